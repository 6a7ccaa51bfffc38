//! Warnings about a history that is going nowhere. Each is given once.

use crate::schedule::Schedule;
use crate::{Iteration, Stop};

/// Growth by this factor is worth a warning whatever the window.
const STEEP: f64 = 100.0;
/// So is a residual of this size, even if it falls.
const ENORMOUS: f64 = 1e30;
/// The residual stalls if this many iterations have not brought it below `GAIN` times its best.
const PATIENCE: usize = 3;
const GAIN: f64 = 0.7;
/// A stall below this scaled residual is as a rule rounding, which ends the solve.
const NEAR_ROUNDING: f64 = 1e-13;
/// An error above this is more than a user expects of a solve that ends at rounding level.
const AMPLIFIED: f64 = 1e-11;
/// A stall is expected, and soon over, while information crosses up to so many windows.
const FEW_WINDOWS: usize = 16;

pub(crate) struct Advisor<'a> {
    schedule: Schedule<'a>,
    /// The iterations in which information crosses the windows. The residual may rise meanwhile.
    crossing: usize,
    grew: bool,
    stalled: bool,
    held: bool,
}

impl<'a> Advisor<'a> {
    pub fn new(schedule: Schedule<'a>) -> Self {
        Self {
            crossing: schedule.crossing(),
            schedule,
            grew: false,
            stalled: false,
            held: false,
        }
    }

    /// A new warning about the end of `history`. `converged` says that it ends the solve well.
    pub fn after(&mut self, history: &[Iteration], converged: bool) -> Option<String> {
        let last = history.last()?;
        if converged {
            return self.doubt(last);
        }
        // Its residual need not fall steadily, and its end has advice of its own.
        if self.schedule.method.periodic {
            return self.guard(last);
        }
        (self.guard(last))
            .or_else(|| self.growth(history, last))
            .or_else(|| self.stall(history))
    }

    /// Why a solve that has converged may not be what the user wants.
    fn doubt(&self, last: &Iteration) -> Option<String> {
        let method = self.schedule.method;
        let estimate = last.error_estimate?;
        if estimate > method.default_guard()
            && method.guard().is_infinite()
            && method.stop != Stop::Error
        {
            return Some(format!(
                "the result's relative error is about {estimate:.1e}, which solver.max_error = inf lets pass"
            ));
        }
        if method.stop == Stop::Error && estimate > method.tolerance.max(AMPLIFIED) {
            return Some(format!(
                "the problem amplifies rounding errors to about {estimate:.1e}, which is above the tolerance. \
                 No further iteration can mend that"
            ));
        }
        let on_change = matches!(method.stop, Stop::Jump | Stop::Observable(_));
        (on_change && last.number == 1 && last.residual > method.tolerance).then(|| {
            format!(
                "the test on the change passed in the first iteration, while the residual is {:.2e}. \
                 Make sure that what it watches depends on the solution",
                last.residual
            )
        })
    }

    /// Why the solve goes on although its test has passed.
    fn guard(&mut self, last: &Iteration) -> Option<String> {
        let method = self.schedule.method;
        let estimate = last
            .error_estimate
            .filter(|&estimate| estimate > method.guard())?;
        if self.held || last.measure >= method.tolerance {
            return None;
        }
        let cause = match method.stop {
            Stop::Iterations | Stop::Error => return None,
            _ if method.periodic => "A slow mode changes little in one period",
            Stop::Residual => {
                "The residual is in the units of the state, and large values hide small ones"
            }
            Stop::RelativeResidual => "The first residual was too large to measure against",
            Stop::Jump | Stop::Observable(_) => {
                "A small change between iterations does not mean a solution"
            }
        };
        self.held = true;
        let intervals = self.schedule.hierarchy.intervals() as f64;
        let advice = match last.scaled_residual {
            Some(scaled) if 100.0 * intervals * scaled < estimate && !method.periodic => Some(
                "The residuals alone are far smaller: either the problem amplifies errors, or the coarse steps \
                 are unstable over the whole time and the estimate is too high. Then max_error = inf turns it off"
                    .into(),
            ),
            _ => self.window(last),
        };
        let advice = advice.map(|advice| format!(" {advice}."));
        Some(format!(
            "the stopping test has passed, but the relative error is still about {estimate:.1e}, above \
             solver.max_error = {:e}, so this is not yet convergence. {cause}: stop = \"error\" tests the \
             error itself.{}",
            method.guard(),
            advice.unwrap_or_default()
        ))
    }

    /// What to do if the window is what keeps the solve from converging.
    fn window(&self, last: &Iteration) -> Option<String> {
        let window = self
            .schedule
            .method
            .window
            .filter(|_| last.number < self.crossing)?;
        Some(format!(
            "With window = {window}, an error that does not decay takes up to {} iterations to leave the \
             grid: try a longer window, or none",
            self.crossing
        ))
    }

    fn growth(&mut self, history: &[Iteration], last: &Iteration) -> Option<String> {
        let (hierarchy, method) = (self.schedule.hierarchy, self.schedule.method);
        let rises = |pair: &[Iteration]| pair[1].residual >= 1.05 * pair[0].residual;
        let grows = history.len() > PATIENCE
            && history.windows(2).rev().take(PATIENCE).all(rises)
            && (history.len() > self.crossing || last.residual > STEEP * history[0].residual)
            && last
                .scaled_residual
                .is_none_or(|scaled| scaled > NEAR_ROUNDING);
        let enormous =
            last.residual > ENORMOUS && last.scaled_residual.is_none_or(|scaled| scaled > 0.5);
        if self.grew || !(grows || enormous) {
            return None;
        }
        self.grew = true;
        let weight = match (0..hierarchy.coarsest()).any(|level| method.weight.on(level) != 1.0) {
            true => "Try a weight nearer to 1. Or else the",
            false => "The",
        };
        Some(format!(
            "the residual has grown to {:.2e}. {weight} coarse steps are too unlike the fine ones: \
             coarsen less, use more cf_sweeps, or give the coarse levels substeps or an implicit method",
            last.residual
        ))
    }

    fn stall(&mut self, history: &[Iteration]) -> Option<String> {
        let method = self.schedule.method;
        let (earlier, recent) = history.split_at(
            history
                .len()
                .checked_sub(PATIENCE)
                .filter(|&count| count > 0)?,
        );
        let best =
            |part: &[Iteration]| (part.iter().filter_map(|it| it.scaled_residual)).reduce(f64::min);
        let (before, now, last) = (best(earlier)?, best(recent)?, recent.last()?);
        let is_rising = recent.is_sorted_by(|a, b| b.residual >= 1.05 * a.residual);
        let is_expected =
            last.number <= self.crossing && self.crossing <= FEW_WINDOWS.min(method.max_iterations);
        let is_content = method.stop == Stop::Iterations && last.measure < method.tolerance;
        let stalls = now > NEAR_ROUNDING
            && now > GAIN * before
            && (!is_rising || last.number < self.crossing);
        if self.stalled || self.grew || !stalls || is_expected || is_content {
            return None;
        }
        self.stalled = true;
        let cause = if self.schedule.transfers(0) && method.cf_sweeps.on(0) == 0 {
            "Coarsening in space needs cf_sweeps of 1 or more".into()
        } else {
            self.window(last).unwrap_or_else(|| {
                "If a coarse level uses an adaptive solver, its step is not smooth in its input: give it one \
                 fixed step instead, in [level.1.problem]; `atmgrit check` tests this. Otherwise, as for waves \
                 or a model with a switch, coarsen less or give the coarse levels substeps. No tolerance below the \
                 accuracy of a step's own solver can be met, and a field that is only noise needs a declared scale"
                    .into()
            })
        };
        Some(format!(
            "the residual stalls at {:.2e}, which is {now:.1e} of the state. {cause}",
            last.residual
        ))
    }
}

/// Every warning that a whole history gave.
pub(crate) fn warnings(schedule: Schedule, history: &[Iteration], converged: bool) -> Vec<String> {
    let mut advisor = Advisor::new(schedule);
    let after = |count| advisor.after(&history[..count], converged && count == history.len());
    (1..=history.len()).filter_map(after).collect()
}

#[cfg(test)]
mod tests {
    use atmgrit_grid::{Hierarchy, TimeGrid};

    use super::*;
    use crate::Method;
    use crate::schedule::Spaces;

    fn warns_of_growth(window: Option<usize>, residuals: &[f64]) -> bool {
        let hierarchy =
            Hierarchy::new(TimeGrid::uniform(0.0, 1.0, 40).unwrap(), vec![2.into()]).unwrap();
        let (method, spaces) = (
            Method {
                window,
                ..Method::default()
            },
            Spaces::default(),
        );
        let history: Vec<_> = residuals
            .iter()
            .zip(1..)
            .map(|(&residual, number)| Iteration::new(number, residual, residual))
            .collect();
        let warnings = warnings(
            Schedule::new(&hierarchy, &method, &spaces, 0, 1),
            &history,
            false,
        );
        warnings.iter().any(|warning| warning.contains("has grown"))
    }

    #[test]
    fn mild_growth_is_expected_only_while_information_crosses_the_windows() {
        assert!(warns_of_growth(None, &[1.0, 2.0, 3.0, 4.0]));
        assert!(!warns_of_growth(Some(4), &[1.0, 2.0, 3.0, 4.0, 5.0]));
        assert!(warns_of_growth(Some(4), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]));
        assert!(warns_of_growth(Some(4), &[1.0, 10.0, 100.0, 1000.0]));
    }
}
