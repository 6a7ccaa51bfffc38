//! A cheap test that the step of level 0 is a pure function of its arguments.
//!
//! One rank repeats the first two steps while the others begin the solve, which finds the worst
//! early. Every rank also makes a few steps of its own before its first sweep, and again after the
//! solve. That shows memory that builds up slowly or acts late.

mod verdict;

use atmgrit_comm::{Communicator, all_reduce};

use crate::error::Halt;
use crate::levels::Levels;
use crate::schedule::Schedule;
use crate::solution::Share;
use crate::states::States;
use crate::watch::{Watch, together};
use crate::{Error, Guess, Hooks, spans};
use verdict::Seen;

/// A rank keeps one step, and a second if it has more intervals than this and the state is small.
const FEW_INTERVALS: usize = 4;
const SMALL_STATE: usize = 1 << 14;

/// A step that was made before the solve.
struct Sample {
    point: usize,
    from: Vec<f64>,
    to: Vec<f64>,
}

pub(crate) struct Purity<'r> {
    schedule: Schedule<'r>,
    time: &'r dyn Communicator,
    /// The result of the first step, on the rank that made it.
    first: Option<Vec<f64>>,
    samples: Vec<Sample>,
    fields: Vec<Seen>,
}

impl<'r> Purity<'r> {
    pub fn new(schedule: Schedule<'r>, levels: &Levels, time: &'r dyn Communicator) -> Self {
        let unseen = |field: &crate::fields::Field| Seen {
            size: field.scale,
            ..Seen::default()
        };
        Self {
            fields: levels.fields.iter().map(unseen).collect(),
            first: None,
            samples: Vec::new(),
            schedule,
            time,
        }
    }

    /// The early test, on the rank that can best spare the time. Collective over the ranks in space.
    pub fn before_guess(&mut self, levels: &mut Levels, watch: &impl Watch) -> Result<(), Halt> {
        // The last rank has to wait for a march through all others. The first has the shortest windows.
        let tester = match (self.schedule.method.initial_guess, self.schedule.windows) {
            (Guess::NestedGlobal, _) | (Guess::Nested, None) => {
                self.schedule.partition.active() - 1
            }
            _ => 0,
        };
        if self.schedule.rank != tester {
            return Ok(());
        }
        let _span = spans::task(0, "purity", 0);
        let initial = levels.initial[0].clone();
        let first = step(levels, 0, &initial, watch)?;
        if self.schedule.hierarchy.times().steps() > 1 {
            let [second, again] = [
                step(levels, 1, &first, watch)?,
                step(levels, 1, &first, watch)?,
            ];
            self.compare(levels, &second, &again, |seen| &mut seen.jitter);
        }
        let again = step(levels, 0, &initial, watch)?;
        self.compare(levels, &first, &again, |seen| &mut seen.jitter);
        self.first = Some(first);
        self.join(levels.space)?;
        let largest = levels
            .fields
            .iter()
            .map(|field| field.size(&initial, &initial).max(field.scale));
        let largest = all_reduce(levels.space, vec![largest.fold(0.0, f64::max)], f64::max)?[0];
        Ok(verdict::early(&self.fields, largest, self.schedule)?)
    }

    /// Makes the samples, from the rank's C-points of the initial guess.
    pub fn before_sweep(
        &mut self,
        levels: &mut Levels,
        c_points: &States,
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        let _span = spans::task(0, "purity", 0);
        let (hierarchy, own) = (self.schedule.hierarchy, self.schedule.stored(0));
        let is_small = levels.shapes[0].iter().product::<usize>() <= SMALL_STATE;
        let count = own.len().min(1) + usize::from(own.len() > FEW_INTERVALS && is_small);
        for j in (1..=count).map(|sample| own.start + own.len() * sample / (count + 1)) {
            let (point, from) = (hierarchy.c_point(0, j), c_points.get(j).to_vec());
            if point < hierarchy.times().steps() {
                let to = step(levels, point, &from, watch)?;
                self.samples.push(Sample { point, from, to });
            }
        }
        Ok(())
    }

    /// The test after the solve, which left this rank its `share`. Returns a warning, if there is
    /// reason for one. Collective over all ranks.
    pub fn after(
        &mut self,
        levels: &mut Levels,
        share: &Share,
        hooks: &mut Hooks,
    ) -> Result<Option<String>, Error> {
        let size = levels.steppers[0].size;
        for state in share.states.chunks(size.max(1)) {
            for (field, seen) in levels.fields.iter().zip(&mut self.fields) {
                seen.size = seen.size.max(field.size(state, state));
            }
        }
        // The one rank's result plus zeros, so that instances that differ show too.
        let to = all_reduce(
            self.time,
            self.first.take().unwrap_or_else(|| vec![0.0; size]),
            |a, b| a + b,
        )?;
        let mut samples = std::mem::take(&mut self.samples);
        if self.schedule.rank < self.schedule.partition.active() {
            samples.push(Sample {
                point: 0,
                from: levels.initial[0].clone(),
                to,
            });
        }
        together(self.time, levels.space, hooks, |watch| {
            for sample in &mut samples {
                let again = step(levels, sample.point, &sample.from, watch)?;
                self.compare(levels, &again, &sample.to, |seen| &mut seen.drift);
                sample.to = again;
            }
            // Each now follows another step than before.
            for sample in samples.iter().rev().skip(1) {
                let again = step(levels, sample.point, &sample.from, watch)?;
                self.compare(levels, &again, &sample.to, |seen| &mut seen.jitter);
            }
            Ok(())
        })?;
        self.join(levels.space)?;
        self.join(self.time)?;
        verdict::last(&self.fields, self.schedule)
    }

    fn compare(&mut self, levels: &Levels, x: &[f64], y: &[f64], kind: fn(&mut Seen) -> &mut f64) {
        for (field, seen) in levels.fields.iter().zip(&mut self.fields) {
            seen.size = seen.size.max(field.size(x, y));
            *kind(seen) = kind(seen).max(field.distance(x, y));
        }
    }

    /// Gives the ranks of `comm` the same figures.
    fn join(&mut self, comm: &dyn Communicator) -> Result<(), Error> {
        let words = self
            .fields
            .iter()
            .flat_map(|seen| [seen.size, seen.jitter, seen.drift]);
        let words = all_reduce(comm, words.collect(), f64::max)?;
        let seen = |&[size, jitter, drift]: &[f64; 3]| Seen {
            size,
            jitter,
            drift,
        };
        self.fields = words.as_chunks().0.iter().map(seen).collect();
        Ok(())
    }
}

/// One step from `point`, which is no work of the solve.
fn step(
    levels: &mut Levels,
    point: usize,
    from: &[f64],
    watch: &impl Watch,
) -> Result<Vec<f64>, Halt> {
    let (stepper, mut to) = (&mut levels.steppers[0], vec![0.0; from.len()]);
    let work = stepper.work;
    let outcome = stepper.advance((point, point + 1), from, &mut to, &mut [], watch);
    stepper.work = work;
    outcome.map(|()| to)
}
