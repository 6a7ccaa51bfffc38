//! The stopping tests, and the guard against a wrong result.
//!
//! An error estimate costs a coarse solve, so it is asked for only where it may end the solve. A
//! verdict depends on the tally and on the records of earlier iterations alone, and uses no
//! estimate that it would not have asked for. So neither the ranks nor a resume can change it.

use super::astray::{is_astray, is_unsettled};
use super::reading::{Reading, Rounding};
use super::{Depth, End, Tally};
use crate::schedule::Schedule;
use crate::{GivesUp, Iteration, Stop, Stopped};

/// A resumed iterate's residual may differ by this fraction from the stored one, as it does with
/// another number of ranks in space, and still count as the same.
const SAME: f64 = 0.01;

/// A first residual above this may be the work of an unstable coarse step, and nonsense is small
/// beside it. A relative test then also holds the residual against the size of the iterate.
const BLOWN_UP: f64 = 1e6;

pub(crate) struct Judge<'a> {
    schedule: Schedule<'a>,
    history: Vec<Iteration>,
    gives_up: Option<&'a GivesUp<'a>>,
}

impl<'a> Judge<'a> {
    /// The last iteration of `history` may be judged again.
    pub fn new(
        schedule: Schedule<'a>,
        history: &[Iteration],
        gives_up: Option<&'a GivesUp<'a>>,
    ) -> Self {
        Self {
            schedule,
            history: history.into(),
            gives_up,
        }
    }

    /// How iteration `number` went, and whether it is the last.
    pub fn judge(&mut self, number: usize, tally: &Tally) -> (Iteration, Option<End>) {
        let residual = tally.residual.value();
        if number == 0 {
            return (Iteration::new(0, f64::INFINITY, residual), None);
        }
        let stored = self.history.pop_if(|last| last.number == number);
        let mut iteration = self.measure(number, tally, stored);
        let end = match iteration.residual.is_finite() {
            true => self.decide(&mut iteration, tally),
            false => Some(End::Diverged),
        };
        iteration.fell_back = self.schedule.method.is_fallback;
        self.history.push(iteration);
        let end = match end {
            None | Some(End::Stopped(Stopped::MaxIterations))
                if self.gives_up.is_some_and(|asked| asked(&self.history)) =>
            {
                Some(End::Stalled)
            }
            None | Some(End::Stopped(Stopped::MaxIterations | Stopped::Iterations))
                if is_astray(self.schedule, &self.history) =>
            {
                Some(End::Astray)
            }
            None if is_unsettled(self.schedule, &self.history) => {
                Some(End::Stopped(Stopped::NoSteadyState))
            }
            end => end,
        };
        (iteration, end)
    }

    /// `stored` is an earlier record of this iteration, whose change cannot be measured again.
    fn measure(&self, number: usize, tally: &Tally, stored: Option<Iteration>) -> Iteration {
        let residual = tally.residual.value();
        // Steps can change in ways that no checkpoint records, so its word alone is not enough.
        if let Some(stored) =
            stored.filter(|it| (residual - it.residual).abs() <= SAME * it.residual)
        {
            return Iteration::new(number, stored.measure, stored.residual);
        }
        let first = self
            .history
            .first()
            .or(stored.as_ref())
            .map_or(residual, |it| it.residual);
        let measure = match self.schedule.method.stop {
            Stop::Residual | Stop::Iterations | Stop::Error => residual,
            Stop::RelativeResidual if residual == 0.0 => 0.0,
            Stop::RelativeResidual if first > BLOWN_UP => {
                residual / first.min(tally.extra.value().max(1.0))
            }
            Stop::RelativeResidual => residual / first,
            Stop::Jump | Stop::Observable(_) if stored.is_some() => f64::INFINITY,
            Stop::Jump | Stop::Observable(_) => tally.extra.value(),
        };
        Iteration::new(number, measure, residual)
    }

    /// Completes the record of an iteration, and gives the verdict.
    fn decide(&self, iteration: &mut Iteration, tally: &Tally) -> Option<End> {
        let (method, number) = (self.schedule.method, iteration.number);
        // A field can turn into noise as the others converge, so what is known of it expires.
        let review = number.is_power_of_two();
        let small_count = !review && self.history.last().is_some_and(|it| it.small_fields_count);
        let reading = Reading::new(
            tally,
            (self.steps_in_interval(), method.periodic),
            small_count,
        );
        let (probed, last) = (tally.depth == Depth::Noise, number >= method.max_iterations);
        iteration.scaled_residual = Some(reading.residual);
        iteration.small_fields_count = if probed {
            !reading.left_out
        } else {
            small_count
        };

        // How the scaled residual changed in this iteration, and in the one before.
        let scaled = self.history.iter().rev().map_while(|it| it.scaled_residual);
        let scaled: Vec<f64> = [reading.residual]
            .into_iter()
            .chain(scaled)
            .take(3)
            .collect();
        let factor = |age: usize| match scaled.get(age..age + 2) {
            Some(&[new, old]) if new == old => 1.0,
            Some(&[new, old]) => new / old,
            _ => 0.0,
        };
        let rate = [factor(0), factor(1)]
            .into_iter()
            .fold(1.0f64, |rate, by| rate.min(by).min(1.0 / by));

        let checked = self
            .history
            .iter()
            .rev()
            .find_map(|it| Some((it.number, it.error_estimate?, it.scaled_residual?)));
        let expected = match checked {
            Some((_, estimate, residual)) if residual > 0.0 => {
                estimate / residual * reading.residual
            }
            _ => reading.residual,
        };
        let is_near = |limit: f64| expected * factor(0).clamp(0.5, 1.0) <= limit;
        let overdue = checked.map(|(then, ..)| number >= 2 * then);
        let worth = |limit: f64| is_near(limit) || overdue != Some(false);

        let counted = method.stop == Stop::Iterations;
        let passes = !counted && iteration.measure < method.tolerance;
        let settled = !counted && reading.rounding == Rounding::Reached && factor(0) >= 0.5;
        let is_stuck = |age| factor(age) >= 0.8;
        let may_be_settled = !counted
            && reading.rounding == Rounding::Perhaps
            && is_stuck(0)
            && (review || !is_stuck(1));
        let wanted = match method.stop {
            Stop::Error => {
                iteration.measure = expected;
                self.schedule.estimates_always()
                    || is_near(method.tolerance)
                    || overdue == Some(true)
            }
            _ => self.schedule.moves_origin() || passes && worth(method.guard()),
        };
        if !(wanted || last || probed || may_be_settled || settled && worth(method.guard())) {
            return None;
        }
        if tally.depth == Depth::Residual {
            return Some(End::Pause(Depth::Correction));
        }

        // Accelerated periods converge at no steady rate, and their correction allows for slow modes.
        let estimate = reading.estimate(if self.schedule.hierarchy.levels() > 1 {
            rate
        } else {
            0.0
        });
        iteration.error_estimate = Some(estimate);
        let passes = match method.stop {
            Stop::Error => {
                iteration.measure = estimate;
                estimate < method.tolerance
            }
            _ => passes && estimate <= method.guard(),
        };
        let stopped = match () {
            () if passes => Some(Stopped::Tolerance),
            () if settled && estimate <= method.guard() => Some(Stopped::Rounding),
            () if last && counted => Some(Stopped::Iterations),
            () => last.then_some(Stopped::MaxIterations),
        };
        let in_doubt = may_be_settled && !passes || stopped.is_some() && reading.left_out;
        match in_doubt && !probed && !method.is_shadow {
            true => Some(End::Pause(Depth::Noise)),
            false => stopped.map(End::Stopped),
        }
    }

    fn steps_in_interval(&self) -> usize {
        let (hierarchy, method) = (self.schedule.hierarchy, self.schedule.method);
        hierarchy.times().steps() / hierarchy.intervals() * method.step_rule(0).cost()
    }
}
