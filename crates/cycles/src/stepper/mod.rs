//! One level's integrator as the solver calls it: by the level's rule, with a check of every result
//! and the halving of failed coarse steps.

mod calls;
mod extrapolation;
mod halving;

use atmgrit_comm::Communicator;
use atmgrit_grid::{Hierarchy, Span, StepRule};
use atmgrit_problem::{self as problem, Integrator};

use crate::error::{Halt, agree};
use crate::watch::Watch;
use crate::{Error, Work, vector};
pub(crate) use extrapolation::Target;
use extrapolation::Weights;

/// The most steps in one call, which bounds the lists of times.
const CALL: usize = 4096;
/// Ranks in space can agree to stop only between calls, so theirs are short.
const CALL_IN_SPACE: usize = 8;

pub(crate) struct Stepper<'a> {
    pub integrator: Box<dyn Integrator + 'a>,
    pub size: usize,
    /// The number of observables.
    pub width: usize,
    pub work: Work,
    /// While this is set, a coarse step that fails gives NaN, and so does one from NaN.
    pub tolerant: bool,
    /// The first failure that was tolerated.
    pub tolerated: Option<Halt>,
    /// Whether the solve has extrapolation or secants, on any level.
    pub is_accelerated: bool,
    hierarchy: &'a Hierarchy,
    space: &'a dyn Communicator,
    in_space: bool,
    rank: usize,
    level: usize,
    /// The points of level 0 in a step, if all coarsening down to here is by factors.
    stride: Option<usize>,
    rule: StepRule,
    /// For a rule with several marches.
    weights: Option<Weights>,
    /// The most steps of this level in one call.
    call: usize,
    own_norm: bool,
    scratch: Vec<f64>,
    times: Vec<f64>,
    dts: Vec<f64>,
    /// The observables of the last call. There is always room, so a step may write them unasked.
    rows: Vec<f64>,
}

impl<'a> Stepper<'a> {
    pub fn new(
        mut integrator: Box<dyn Integrator + 'a>,
        hierarchy: &'a Hierarchy,
        space: &'a dyn Communicator,
        (rank, level): (usize, usize),
        rule: StepRule,
    ) -> Self {
        let (size, width, in_space) = (
            integrator.size(),
            integrator.observables().len(),
            space.size() > 1,
        );
        let scratch = vec![0.0; size];
        Self {
            own_norm: level == 0 && integrator.norm(&scratch).is_some(),
            call: (if in_space { CALL_IN_SPACE } else { CALL } / rule.cost()).max(1),
            stride: hierarchy.stride(level),
            work: Work::default(),
            weights: None,
            is_accelerated: false,
            tolerant: false,
            tolerated: None,
            times: Vec::new(),
            dts: Vec::new(),
            rows: vec![0.0; width],
            integrator,
            size,
            width,
            hierarchy,
            space,
            in_space,
            rank,
            level,
            rule,
            scratch,
        }
    }

    /// Changes how a coarse level makes its step. A sum of marches needs a `target`.
    pub fn set_rule(&mut self, rule: StepRule, target: Option<Target>) {
        (self.rule, self.weights) = (rule, target.map(Weights::new));
    }

    /// The integrator's steps in the longest march of a step.
    pub fn parts(&self) -> usize {
        self.rule.parts()
    }

    /// Calls the integrator for anything but a step.
    pub fn ask(
        &mut self,
        doing: &'static str,
        call: impl FnOnce(&mut dyn Integrator) -> Result<(), problem::Error>,
    ) -> Result<(), Error> {
        let (rank, level) = (self.rank, self.level);
        let outcome = call(&mut *self.integrator).map_err(|cause| Error::Integrator {
            rank,
            level,
            doing,
            cause,
        });
        agree(self.space, outcome)
    }

    /// The square of the norm of `x - y`, over this rank's part.
    #[inline]
    pub fn squared_distance(&mut self, x: &[f64], y: &[f64]) -> f64 {
        if !self.own_norm {
            return vector::squared_distance(x, y);
        }
        self.scratch.copy_from_slice(x);
        vector::subtract(&mut self.scratch, y);
        self.integrator
            .norm(&self.scratch)
            .map_or(f64::NAN, |norm| norm * norm)
    }

    /// Steps on level 0 from point `first` to point `last`. `observables` gets a row for each
    /// step, unless it is empty.
    #[inline]
    pub fn advance(
        &mut self,
        (first, last): (usize, usize),
        from: &[f64],
        to: &mut [f64],
        observables: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        let mut carried = Vec::new();
        let mut point = first;
        loop {
            let count = self.call.min(last - point);
            self.list_steps(point, count);
            let from = if point == first { from } else { &carried };
            self.many(from, to, watch)?;
            if !observables.is_empty() {
                let parts = self.rule.cost();
                let rows = self.rows.chunks(self.width).skip(parts - 1).step_by(parts);
                let kept = observables[(point - first) * self.width..].chunks_mut(self.width);
                kept.zip(rows)
                    .for_each(|(kept, row)| kept.copy_from_slice(row));
            }
            point += count;
            if point == last {
                return Ok(());
            }
            to.clone_into(&mut carried);
        }
    }

    /// The points of level 0 that the step to `point` goes between.
    #[inline]
    fn ends(&self, point: usize) -> (usize, usize) {
        let fine = |point| match self.stride {
            Some(stride) => point * stride,
            None => self.hierarchy.fine_point(self.level, point),
        };
        (fine(point - 1), fine(point))
    }

    /// The times of the step to `point`.
    #[inline]
    pub fn span(&self, point: usize) -> Span {
        let ((from, to), times) = (self.ends(point), self.hierarchy.times());
        Span {
            start: times.time(from),
            stop: times.time(to),
            dt: times.dt(from, to),
        }
    }

    /// One march through `span` in one call, of which no step is redone.
    #[inline]
    pub fn march(
        &mut self,
        span: Span,
        parts: usize,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        if parts == 1 {
            return self.single(span, from, to, watch);
        }
        self.make_room(parts);
        self.list_parts(0, span, StepRule::in_parts(parts));
        self.many(from, to, watch)
    }

    /// Lists the integrator's steps for the `count` steps of level 0 after `first`.
    #[inline]
    fn list_steps(&mut self, first: usize, count: usize) {
        let parts = self.rule.parts();
        self.make_room(count * parts);
        if parts == 1 {
            let times = self.hierarchy.times();
            return times.fill(first, &mut self.times, &mut self.dts);
        }
        for i in 0..count {
            self.list_parts(i * parts, self.span(first + 1 + i), self.rule);
        }
    }

    #[inline]
    fn list_parts(&mut self, place: usize, span: Span, rule: StepRule) {
        for index in 0..rule.parts() {
            let (i, part) = (place + index, rule.part(span, index));
            (self.times[i], self.times[i + 1], self.dts[i]) = (part.start, part.stop, part.dt);
        }
    }

    #[inline]
    fn make_room(&mut self, steps: usize) {
        if self.dts.len() != steps {
            self.dts.resize(steps, 0.0);
            self.times.resize(steps + 1, 0.0);
            self.rows.resize(steps.max(1) * self.width, 0.0);
        }
    }
}
