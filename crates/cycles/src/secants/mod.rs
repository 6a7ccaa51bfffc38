//! Secants: each interval of the coarsest grid predicts how its defect changes with its start.
//!
//! The right-hand side `g[j]` is the defect of the coarse step from `v[j−1]`. A coarsest solve
//! steps from another state, where the defect is another. Earlier iterations show how the two
//! change together, and least squares carries that over. It makes no step and no sum over time.

mod fit;

use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use atmgrit_comm::Error;

use crate::states::States;
use crate::{SecantSet, StoreError, Stored};
use fit::Fit;
pub(crate) use fit::Metric;

/// An interval also uses the secants of so many intervals before it.
pub(crate) const NEIGHBOURS: usize = 2;

/// The starts and the defects before one coarsest solve, each by the point that ends its interval.
pub(crate) struct Sample([States; 2]);

/// The samples so far, oldest first. Iterates share them.
#[derive(Clone, Default)]
pub(crate) struct Samples(VecDeque<Rc<Sample>>);

impl Samples {
    /// For a checkpoint: the states at the intervals `own`, which end at these `points` of level 0.
    pub fn sets<'a>(
        &'a self,
        own: Range<usize>,
        points: &'a [usize],
        runs: &'a [Range<usize>],
    ) -> Vec<SecantSet<'a>> {
        let all = self.0.iter().flat_map(|sample| &sample.0);
        all.map(|states| SecantSet::new(points, runs, states.many(own.clone())))
            .collect()
    }
}

pub(crate) struct Secants {
    most: usize,
    /// The intervals that the rank has samples of: its own, and those before them that it needs.
    span: Range<usize>,
    size: usize,
    earlier: Samples,
    /// The sample that the next coarsest solve takes up.
    next: Option<Sample>,
    /// By interval of the span, for the solve under way.
    fits: Vec<Option<Fit>>,
    /// The samples that those refer to.
    fitted: Samples,
    scratch: [Vec<f64>; 2],
}

impl Secants {
    pub fn new(most: usize, span: Range<usize>, size: usize) -> Self {
        Self {
            most,
            span,
            size,
            earlier: Samples::default(),
            next: None,
            fits: Vec::new(),
            fitted: Samples::default(),
            scratch: Default::default(),
        }
    }

    fn blank(&self) -> Sample {
        Sample([(); 2].map(|()| States::new(self.span.clone(), self.size)))
    }

    fn next(&mut self) -> &mut [States; 2] {
        let next = self.next.take().unwrap_or_else(|| self.blank());
        &mut self.next.insert(next).0
    }

    /// Notes the defect of the step to point `j`, from `start`.
    #[inline]
    pub fn record(&mut self, j: usize, start: &[f64], defect: &[f64]) {
        if self.most > 0 {
            let [starts, defects] = self.next();
            starts.get_mut(j).copy_from_slice(start);
            defects.get_mut(j).copy_from_slice(defect);
        }
    }

    /// What has been noted of these intervals, as a message.
    pub fn pack(&mut self, intervals: Range<usize>) -> Vec<f64> {
        let [starts, defects] = self.next();
        [starts.many(intervals.clone()), defects.many(intervals)].concat()
    }

    pub fn unpack(&mut self, intervals: Range<usize>, message: &[f64]) {
        let halves = message.chunks(message.len().div_ceil(2).max(1));
        for (states, half) in self.next().iter_mut().zip(halves) {
            states.many_mut(intervals.clone()).copy_from_slice(half);
        }
    }

    /// Takes up what has been noted, and fits the `intervals`. Collective over the ranks in space.
    pub fn learn(&mut self, intervals: Range<usize>, metric: Metric) -> Result<(), Error> {
        let next = self.next.take().unwrap_or_else(|| self.blank());
        self.earlier.0.push_back(next.into());
        self.fitted = self.earlier.clone();
        if self.earlier.0.len() > self.most {
            self.earlier.0.pop_front();
        }
        self.fits.clear();
        for j in self.span.clone() {
            self.fits.push(match intervals.contains(&j) {
                true => Fit::new(&self.fitted, j, metric, &mut self.scratch)?,
                false => None,
            });
        }
        Ok(())
    }

    /// Adds the predicted change of the defect to a step's `result`, given its `start`. Collective
    /// over the ranks in space.
    #[inline]
    pub fn correct(
        &mut self,
        j: usize,
        start: &[f64],
        result: &mut [f64],
        metric: Metric,
    ) -> Result<(), Error> {
        match self.fits.get(j.wrapping_sub(self.span.start)) {
            Some(Some(fit)) => fit.correct(&self.fitted, start, result, metric, &mut self.scratch),
            _ => Ok(()),
        }
    }

    /// What an iterate has to keep.
    pub fn samples(&self) -> Samples {
        self.earlier.clone()
    }

    /// Goes back to what an iterate kept.
    pub fn restore(&mut self, samples: &Samples) {
        self.earlier = samples.clone();
    }

    /// Reads the samples of a checkpoint. `point` gives the point of level 0 that ends an interval.
    pub fn load(
        &mut self,
        stored: &mut dyn Stored,
        point: impl Fn(usize) -> usize,
        runs: &[Range<usize>],
    ) -> Result<(), StoreError> {
        let count = stored.secant_sets() / 2;
        for age in count.saturating_sub(self.most)..count {
            let mut sample = self.blank();
            for (set, states) in (2 * age..).zip(&mut sample.0) {
                for j in self.span.clone() {
                    stored.read_secants(set, point(j), runs, states.get_mut(j))?;
                }
            }
            self.earlier.0.push_back(sample.into());
        }
        Ok(())
    }
}
