//! Warnings about a history that is going nowhere. Each is given once.

use crate::{Iteration, Method, Stop};

#[derive(Default)]
pub(super) struct Advisor {
    grew: bool,
    stalled: bool,
}

impl Advisor {
    /// A new warning about the end of `history`. `converged` says that the test has just passed.
    pub fn after(
        &mut self,
        history: &[Iteration],
        method: &Method,
        converged: bool,
    ) -> Option<String> {
        let last = history.last()?;
        // Whether each of the last `count` iterations changed the residual by a factor within these.
        let factors = |count: usize, within: std::ops::Range<f64>| {
            history.len() > count
                && history
                    .windows(2)
                    .rev()
                    .take(count)
                    .all(|pair| within.contains(&(pair[1].residual / pair[0].residual)))
        };
        if !self.grew && last.residual > method.tolerance && factors(3, 1.05..f64::INFINITY) {
            self.grew = true;
            return Some(format!(
                "the residual has grown for three iterations, to {:.2e}. The coarse steps are too unlike the fine ones: \
                 coarsen less, use more cf_sweeps, or give the coarse levels substeps or an implicit method",
                last.residual
            ));
        }
        // A test on the change alone passes just as well where the iteration is stuck.
        let passed_on_change = converged && matches!(method.stop, Stop::Jump | Stop::Observable(_));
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
pub(crate) fn warnings(history: &[Iteration], method: &Method, converged: bool) -> Vec<String> {
    let mut advisor = Advisor::default();
    let after = |count| {
        advisor.after(
            &history[..count],
            method,
            converged && count == history.len(),
        )
    };
    (1..=history.len()).filter_map(after).collect()
}
