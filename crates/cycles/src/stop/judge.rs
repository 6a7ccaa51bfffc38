//! The stopping tests.

use super::{End, Tally};
use crate::{Iteration, Method, Stop, Stopped};

/// A resumed iterate's residual may differ by this fraction from the stored one, as it does with
/// another number of ranks in space, and still count as the same.
const SAME: f64 = 0.01;

/// A first residual above this may be the work of an unstable coarse step, and nonsense is small
/// beside it. A relative test then also holds the residual against the size of the iterate.
const BLOWN_UP: f64 = 1e6;

pub(crate) struct Judge<'a> {
    method: &'a Method,
    first_residual: Option<f64>,
    /// The iteration that a checkpoint ended with, whose change cannot be measured again.
    resumed: Option<Iteration>,
}

impl<'a> Judge<'a> {
    pub fn new(method: &'a Method, history: &[Iteration]) -> Self {
        Self {
            method,
            first_residual: history.first().map(|first| first.residual),
            resumed: history.last().copied(),
        }
    }

    /// How iteration `number` went, and whether it is the last.
    pub fn judge(&mut self, number: usize, tally: &Tally) -> (Iteration, Option<End>) {
        let residual = tally.residual.value();
        if number == 0 {
            return (Iteration::new(0, f64::INFINITY, residual), None);
        }
        let first = *self.first_residual.get_or_insert(residual);
        let measure = match self.method.stop {
            Stop::Residual | Stop::Iterations => residual,
            Stop::RelativeResidual if residual == 0.0 => 0.0,
            Stop::RelativeResidual if first > BLOWN_UP => {
                residual / first.min(tally.extra.value().max(1.0))
            }
            Stop::RelativeResidual => residual / first,
            Stop::Jump | Stop::Observable(_) if self.resumed.is_some() => f64::INFINITY,
            Stop::Jump | Stop::Observable(_) => tally.extra.value(),
        };
        // Steps can change in ways that no checkpoint records, so its word alone is not enough.
        let confirmed =
            |stored: &Iteration| (residual - stored.residual).abs() <= SAME * stored.residual;
        let iteration = self
            .resumed
            .take()
            .filter(confirmed)
            .unwrap_or(Iteration::new(number, measure, residual));
        let counted = self.method.stop == Stop::Iterations;
        let end = if !iteration.residual.is_finite() {
            Some(End::Diverged)
        } else if !counted && iteration.measure < self.method.tolerance {
            Some(End::Stopped(Stopped::Tolerance))
        } else if number >= self.method.max_iterations {
            Some(End::Stopped(if counted {
                Stopped::Iterations
            } else {
                Stopped::MaxIterations
            }))
        } else {
            None
        };
        (iteration, end)
    }
}
