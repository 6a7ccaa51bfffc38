//! One level's integrator as the solver calls it: with substeps, a check of every result, and the
//! halving of failed coarse steps.

use std::time::{Duration, Instant};

use atmgrit_comm::Communicator;
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{self as problem, ErrorKind, Integrator, Step, Steps};

use crate::error::{Halt, agree};
use crate::watch::Watch;
use crate::{Error, Position, Work, vector};

/// A failed coarse step is halved this often, so down to 1/64.
const HALVINGS: u32 = 6;
/// The most steps in one call, which bounds the lists of times.
const CALL: usize = 4096;
/// Ranks in space can agree to stop only between calls, so theirs are short.
const CALL_IN_SPACE: usize = 8;
/// How long to look for the step that made a value non-finite.
const SEARCH: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
struct Span {
    start: f64,
    stop: f64,
    dt: f64,
}

impl Span {
    /// Number `index` of `count` equal parts.
    fn part(self, index: usize, count: usize) -> Self {
        let dt = self.dt / count as f64;
        let time = |i: usize| {
            if i == count {
                self.stop
            } else {
                self.start + i as f64 * dt
            }
        };
        Self {
            start: time(index),
            stop: time(index + 1),
            dt,
        }
    }
}

pub(crate) struct Stepper<'a> {
    pub integrator: Box<dyn Integrator + 'a>,
    pub size: usize,
    /// The number of observables.
    pub width: usize,
    pub work: Work,
    hierarchy: &'a Hierarchy,
    space: &'a dyn Communicator,
    in_space: bool,
    rank: usize,
    level: usize,
    substeps: usize,
    /// The most steps of this level in one call.
    call: usize,
    own_norm: bool,
    scratch: Vec<f64>,
    times: Vec<f64>,
    dts: Vec<f64>,
    /// The observables of the last call. There is always room, so a step may write them unasked.
    rows: Vec<f64>,
}

fn is_retryable(halt: &Halt) -> bool {
    matches!(halt, Halt::Failed(error) if matches!(&**error, Error::Step { cause, .. } if cause.kind() == ErrorKind::StepFailed))
}

impl<'a> Stepper<'a> {
    pub fn new(
        mut integrator: Box<dyn Integrator + 'a>,
        hierarchy: &'a Hierarchy,
        space: &'a dyn Communicator,
        (rank, level): (usize, usize),
        substeps: usize,
    ) -> Self {
        let (size, width, in_space) = (
            integrator.size(),
            integrator.observables().len(),
            space.size() > 1,
        );
        let scratch = vec![0.0; size];
        Self {
            own_norm: level == 0 && integrator.norm(&scratch).is_some(),
            call: (if in_space { CALL_IN_SPACE } else { CALL } / substeps).max(1),
            work: Work::default(),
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
            substeps,
            scratch,
        }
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
                let rows = self
                    .rows
                    .chunks(self.width)
                    .skip(self.substeps - 1)
                    .step_by(self.substeps);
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

    /// The step of a coarse level that ends at `point`.
    #[inline]
    pub fn step(
        &mut self,
        point: usize,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        let span = self.span(point);
        if self.substeps == 1 {
            return self.halving(span, 0, from, to, watch);
        }
        self.list_steps(point - 1, 1);
        match self.many(from, to, watch) {
            Err(halt) if is_retryable(&halt) => {
                self.in_parts(span, self.substeps, 0, from, to, watch)
            }
            outcome => outcome,
        }
    }

    #[inline]
    fn span(&self, point: usize) -> Span {
        let [from, to] =
            [point - 1, point].map(|point| self.hierarchy.fine_point(self.level, point));
        let times = self.hierarchy.times();
        Span {
            start: times.time(from),
            stop: times.time(to),
            dt: times.dt(from, to),
        }
    }

    /// Lists the integrator's steps for the `count` steps after `first`.
    #[inline]
    fn list_steps(&mut self, first: usize, count: usize) {
        let total = count * self.substeps;
        if self.dts.len() != total {
            self.dts.resize(total, 0.0);
            self.times.resize(total + 1, 0.0);
            self.rows.resize(total * self.width, 0.0);
        }
        if self.level == 0 && self.substeps == 1 {
            return self
                .hierarchy
                .times()
                .fill(first, &mut self.times, &mut self.dts);
        }
        for i in 0..total {
            let part = self
                .span(first + 1 + i / self.substeps)
                .part(i % self.substeps, self.substeps);
            (self.times[i], self.times[i + 1], self.dts[i]) = (part.start, part.stop, part.dt);
        }
    }

    /// One step that has been halved `halvings` times, and is halved again if it fails.
    #[inline]
    fn halving(
        &mut self,
        span: Span,
        halvings: u32,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        match self.single(span, from, to, watch) {
            Err(halt) if halvings < HALVINGS && is_retryable(&halt) => {
                self.work.retries += 1;
                self.in_parts(span, 2, halvings + 1, from, to, watch)
            }
            outcome => outcome,
        }
    }

    #[cold]
    fn in_parts(
        &mut self,
        span: Span,
        count: usize,
        halvings: u32,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        let mut state = from.to_vec();
        for index in 0..count {
            self.halving(span.part(index, count), halvings, &state, to, watch)?;
            state.copy_from_slice(to);
        }
        Ok(())
    }

    #[inline]
    fn position(&self, start: f64, stop: f64) -> Position {
        Position {
            rank: self.rank,
            level: self.level,
            start,
            stop,
        }
    }

    #[inline]
    fn single(
        &mut self,
        span: Span,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        watch.gate()?;
        let position = self.position(span.start, span.stop);
        position.enter();
        let cancelled = || watch.cancelled();
        let mut step = Step::new(span.start, span.stop, span.dt)
            .observing(&mut self.rows[..self.width])
            .cancelled_by(&cancelled);
        let outcome = self.integrator.step(&mut step, from, to);
        self.work.steps += u64::from(!is_cancelled(&outcome));
        if outcome.is_ok() && !self.in_space && vector::is_finite(to) {
            return Ok(());
        }
        self.conclude(position, outcome, to, watch)
    }

    /// The listed steps, in one call.
    #[inline]
    fn many(&mut self, from: &[f64], to: &mut [f64], watch: &impl Watch) -> Result<(), Halt> {
        watch.gate()?;
        let count = self.dts.len();
        let mut position = self.position(self.times[0], self.times[count]);
        position.enter();
        let cancelled = || watch.cancelled();
        let mut steps = Steps::new(&self.times, &self.dts, &mut self.scratch)
            .observing(&mut self.rows)
            .cancelled_by(&cancelled);
        let outcome = self.integrator.steps(&mut steps, from, to);
        match &outcome {
            Ok(()) => {
                self.work.steps += count as u64;
                if !self.in_space {
                    if vector::is_finite(to) {
                        return Ok(());
                    }
                    if self.level == 0 && count > 1 {
                        position.start = self.find_failure(from, watch)?;
                    }
                }
            }
            Err(error) => {
                if let Some(i) = error.step().filter(|&i| i < count) {
                    self.work.steps += i as u64 + u64::from(!is_cancelled(&outcome));
                    position = self.position(self.times[i], self.times[i + 1]);
                }
            }
        }
        self.conclude(position, outcome, to, watch)
    }

    /// Repeats the listed steps singly, for a while, to fail at the very step. Otherwise returns
    /// the time up to which all is well.
    #[cold]
    fn find_failure(&mut self, from: &[f64], watch: &impl Watch) -> Result<f64, Halt> {
        let (began, mut state, mut next) = (Instant::now(), from.to_vec(), from.to_vec());
        for i in 0..self.dts.len() {
            if began.elapsed() > SEARCH {
                return Ok(self.times[i]);
            }
            self.single(
                Span {
                    start: self.times[i],
                    stop: self.times[i + 1],
                    dt: self.dts[i],
                },
                &state,
                &mut next,
                watch,
            )?;
            std::mem::swap(&mut state, &mut next);
        }
        Ok(self.times[0])
    }

    /// Turns the outcome of a call into one that all ranks in space share.
    #[inline(never)]
    fn conclude(
        &self,
        position: Position,
        outcome: Result<(), problem::Error>,
        to: &[f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        if is_cancelled(&outcome) {
            watch.gate()?;
        }
        let outcome = outcome.and_then(|()| match vector::is_finite(to) {
            true => Ok(()),
            false => Err(problem::Error::step_failed(
                "its result is not finite (NaN or infinity)",
            )),
        });
        let fatal = |cause: &problem::Error| cause.kind() != ErrorKind::StepFailed;
        if !self.in_space {
            return outcome.map_err(|cause| self.failure(position, cause).into());
        }
        if let Err(cause) = &outcome
            && fatal(cause)
        {
            watch.abandoned(&self.failure(position, cause.clone()));
        }
        match atmgrit_comm::agree(self.space, outcome, |cause| fatal(cause).into()) {
            Err(atmgrit_comm::Error::Failed { code, text, .. }) => {
                let kind = if code == 0 {
                    ErrorKind::StepFailed
                } else {
                    ErrorKind::Fatal
                };
                Err(self
                    .failure(position, problem::Error::new(kind, text))
                    .into())
            }
            outcome => Ok(outcome?),
        }
    }

    fn failure(&self, position: Position, cause: problem::Error) -> Error {
        let advice = match (cause.kind(), self.level, self.hierarchy.levels()) {
            (ErrorKind::StepFailed, 0, 1) => " Try more time steps.",
            (ErrorKind::StepFailed, 0, _) => {
                " If plain time stepping (coarsening = []) gets past this time, the iterate was too far \
                 from the solution: coarsen less, or give the coarse levels substeps. If not, try more time steps."
            }
            (ErrorKind::StepFailed, ..) => {
                " That was 1/64 of a coarse step. Coarsen less, give this level substeps, or try another initial_guess."
            }
            _ => "",
        };
        Error::Step {
            position,
            cause,
            advice,
        }
    }
}

#[inline]
fn is_cancelled(outcome: &Result<(), problem::Error>) -> bool {
    matches!(outcome, Err(error) if error.kind() == ErrorKind::Cancelled)
}
