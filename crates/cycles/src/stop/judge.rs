//! The stopping tests.

use super::{End, Tally};
use crate::{Iteration, Method, Stop, Stopped};

/// What the last rank tells all others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum News {
    /// An iteration is whole, and whether to save it.
    Judged {
        iteration: Iteration,
        checkpoint: bool,
    },
    /// The solve ends with the last iteration that was judged.
    Ended(End),
}

impl News {
    pub const WORDS: usize = 4;

    pub fn words(self) -> [f64; Self::WORDS] {
        match self {
            Self::Judged {
                iteration,
                checkpoint,
            } => [
                checkpoint.into(),
                iteration.number as f64,
                iteration.measure,
                iteration.residual,
            ],
            Self::Ended(end) => [2.0, end.word(), 0.0, 0.0],
        }
    }

    pub fn from_words([kind, number, measure, residual]: [f64; Self::WORDS]) -> Self {
        match kind {
            2.0 => Self::Ended(End::from_word(number)),
            _ => Self::Judged {
                iteration: Iteration::new(number as usize, measure, residual),
                checkpoint: kind == 1.0,
            },
        }
    }
}

pub(super) struct Judge<'a> {
    method: &'a Method,
    first_residual: Option<f64>,
    /// The iteration that a checkpoint ended with, which keeps the measure that it had.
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
            Stop::RelativeResidual => residual / first,
            Stop::Jump | Stop::Observable(_) => tally.change.value(),
        };
        let iteration = self
            .resumed
            .take()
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
