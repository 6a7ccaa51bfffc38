//! One call of the integrator, and the check of its result.

use std::time::{Duration, Instant};

use atmgrit_grid::Span;
use atmgrit_problem::{self as problem, ErrorKind, Step, Steps};

use super::Stepper;
use crate::error::Halt;
use crate::watch::Watch;
use crate::{Error, Position, vector};

/// How long to look for the step that made a value non-finite.
const SEARCH: Duration = Duration::from_secs(1);

impl Stepper<'_> {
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
    pub(super) fn single(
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
    pub(super) fn many(
        &mut self,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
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
                watch.rejoined();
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
            (ErrorKind::Fatal, ..) if self.is_accelerated => {
                " Extrapolation and secants can lead to states that no step would. If that is the cause, \
                 report a failed step instead (in Python, raise atmgrit.StepFailed): the solve then goes on without them."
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
