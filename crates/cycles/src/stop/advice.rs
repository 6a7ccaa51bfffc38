//! Warnings about a history that is going nowhere. Each is given once.

use crate::schedule::Schedule;
use crate::{Iteration, Method, Stop};

/// Growth by this factor is worth a warning whatever the window.
const STEEP: f64 = 100.0;
/// So is a residual of this size, even if it falls.
const ENORMOUS: f64 = 1e30;

pub(crate) struct Advisor<'a> {
    method: &'a Method,
    /// The iterations in which information crosses the windows. The residual may rise meanwhile.
    crossing: usize,
    is_weighted: bool,
    grew: bool,
    stalled: bool,
}

impl<'a> Advisor<'a> {
    pub fn new(schedule: Schedule<'a>) -> Self {
        let (method, intervals) = (
            schedule.method,
            schedule.hierarchy.points(schedule.hierarchy.coarsest()) - 1,
        );
        let crossing = method.window.map_or(0, |window| intervals.div_ceil(window));
        Self {
            method,
            crossing,
            is_weighted: (0..schedule.hierarchy.coarsest())
                .any(|level| method.weight.on(level) != 1.0),
            grew: false,
            stalled: false,
        }
    }

    /// A new warning about the end of `history`. `converged` says that the test has just passed.
    pub fn after(&mut self, history: &[Iteration], converged: bool) -> Option<String> {
        let (method, last) = (self.method, history.last()?);
        // Whether each of the last `count` iterations changed the residual by a factor within these.
        let factors = |count: usize, within: std::ops::Range<f64>| {
            history.len() > count
                && history
                    .windows(2)
                    .rev()
                    .take(count)
                    .all(|pair| within.contains(&(pair[1].residual / pair[0].residual)))
        };
        let is_odd =
            || history.len() > self.crossing || last.residual > STEEP * history[0].residual;
        let grows = is_odd() && last.residual > method.tolerance && factors(3, 1.05..f64::INFINITY);
        if !self.grew && (grows || last.residual > ENORMOUS) {
            self.grew = true;
            let weight = match self.is_weighted {
                true => "Try a weight nearer to 1. Or else the",
                false => "The",
            };
            return Some(format!(
                "the residual has grown to {:.2e}. {weight} coarse steps are too unlike the fine ones: \
                 coarsen less, use more cf_sweeps, or give the coarse levels substeps or an implicit method",
                last.residual
            ));
        }
        // A test on the change alone passes just as well where the iteration is stuck.
        let passed_on_change = converged && matches!(method.stop, Stop::Jump | Stop::Observable(_));
        if passed_on_change && history.len() == 1 && last.residual > method.tolerance {
            return Some(format!(
                "the test on the change passed in the first iteration, while the residual is {:.2e}. \
                 Make sure that what it watches depends on the solution",
                last.residual
            ));
        }
        let stuck = factors(3, 0.99..1.01) || passed_on_change && factors(1, 0.9..1.1);
        if !self.stalled && stuck && last.residual > method.tolerance {
            self.stalled = true;
            return Some(format!(
                "the residual stalls at {:.2e}, so a small change between iterations does not mean a solution. \
                 Coarsening in space needs cf_sweeps of 1 or more; a short window needs many iterations; \
                 and no tolerance below the accuracy of a step can be met",
                last.residual
            ));
        }
        None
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
