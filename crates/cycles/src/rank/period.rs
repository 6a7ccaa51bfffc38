//! What follows a periodic solve.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use atmgrit_comm::broadcast_bytes;

use super::Rank;
use crate::periodic::{Finding, review};
use crate::watch::together;
use crate::{Error, Hooks, Outcome, Solution, Stopped};

impl Rank<'_> {
    /// Gives point 0 the observables of the state that the solve found there.
    pub(super) fn close_observables(&mut self, solution: &mut Solution) -> Result<(), Error> {
        let (size, width) = (self.levels.steppers[0].size, self.levels.observables.len());
        let Solution { share, .. } = solution;
        let last =
            self.of_the_last(|| share.observables[share.observables.len() - width..].into())?;
        let own = (self.group.time.rank() == 0 && width > 0).then(|| {
            let (first, row, time) = (
                &share.states[..size],
                &mut share.observables[..width],
                self.hierarchy.time(0, 0),
            );
            row.fill(0.0);
            self.levels.steppers[0].ask("the first observables", |it| {
                it.initial_observables(time, first, row)
            })?;
            // Many integrators know their observables only from a step, and leave the zeros.
            if self.levels.wrapped(first)? == first && row.iter().all(|&value| value == 0.0) {
                row.copy_from_slice(&last);
            }
            Ok(())
        });
        self.agree(own.unwrap_or(Ok(())))
    }

    /// The outcome of a solve, which for a periodic one is [`Stopped::NoSteadyState`] if the next
    /// period would be driven otherwise, or if the solution is unstable. That takes steps beyond the
    /// stop time, which an integrator may not survive, so save the states first.
    pub fn review(
        &mut self,
        solution: &Solution,
        interrupt: Option<&AtomicBool>,
    ) -> Result<Outcome, Error> {
        let (mut outcome, time) = (solution.outcome.clone(), self.group.time);
        if !(self.method.periodic && self.method.check_purity)
            || outcome.stopped == Stopped::Interrupted
        {
            return Ok(outcome);
        }
        let (began, sizes, mut finding) = (Instant::now(), self.sizes(solution)?, None);
        let mut hooks = Hooks {
            interrupt,
            ..Hooks::default()
        };
        let tested = together(time, self.group.space, &mut hooks, |watch| {
            if time.rank() == 0 {
                let start = &solution.share.states[..self.levels.steppers[0].size];
                let growing = solution.growing.as_deref().filter(|_| outcome.converged);
                finding = review(
                    &mut self.levels,
                    self.hierarchy,
                    (start, &sizes, growing),
                    watch,
                )?;
            }
            Ok(())
        });
        let warning = match tested {
            Err(lost @ Error::Communication(_)) => return Err(lost),
            Err(cause) => format!(
                "the result could not be tested against the next period, as happens with a table that ends at \
                 time.stop: {}",
                cause.to_string().lines().last().unwrap_or_default()
            ),
            Ok(()) => finding.map(|it| self.explain(it)).unwrap_or_default(),
        };
        let is_wrong = matches!(
            finding,
            Some(Finding::OtherPeriod(_) | Finding::Unstable(..))
        );
        let seconds = began.elapsed().as_secs_f64();
        let [is_wrong, is_cut_off, seconds] =
            self.largest(vec![is_wrong.into(), hooks.interrupted().into(), seconds])?[..]
        else {
            unreachable!("each value has its maximum");
        };
        outcome.estimate_seconds += seconds;
        let warning = broadcast_bytes(time, warning.as_bytes())?;
        if !warning.is_empty() {
            outcome
                .warnings
                .push(String::from_utf8_lossy(&warning).into());
            self.warn(&outcome.warnings[outcome.warnings.len() - 1]);
        }
        if is_wrong + is_cut_off > 0.0 {
            let cause = if is_wrong > 0.0 {
                Stopped::NoSteadyState
            } else {
                Stopped::Interrupted
            };
            (outcome.converged, outcome.stopped) = (false, cause);
        }
        Ok(outcome)
    }

    fn explain(&self, finding: Finding) -> String {
        let times = self.hierarchy.times();
        let length = times.time(times.steps()) - times.time(0);
        match finding {
            Finding::OtherPeriod(time) => format!(
                "no steady state was found: the problem has another period than {length}, or none. Its step from time \
                 {time} differs from the one that much later. Make time.stop - time.start a multiple of the period \
                 of every source, and begin after any ramp"
            ),
            Finding::EndsThere => format!(
                "the problem's sources seem to end at time.stop, so the result is the steady state of repeating them \
                 every {length}"
            ),
            Finding::Unstable(growth, periods) => format!(
                "no steady state was found: the result returns after one period, but it is unstable. A small change \
                 grew {growth:.1}-fold in {periods} periods, so time stepping leads elsewhere: to a limit cycle with a \
                 period of its own, to another steady state (start nearer to it, with time.initial), or to none"
            ),
        }
    }
}
