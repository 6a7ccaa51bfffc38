//! The verdicts that travel from the last rank to the others.

use crate::Iteration;
use crate::stop::End;

/// What the last rank tells all others. A last verdict and the end are one message: a rank that
/// heard the verdict alone would go on from its result, and overwrite it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct News {
    /// An iteration that is now whole.
    pub judged: Option<Iteration>,
    /// Whether to save the last iteration that was judged.
    pub checkpoint: bool,
    /// Set if the solve ends with that iteration.
    pub end: Option<End>,
}

impl News {
    pub const WORDS: usize = 5;
    const NONE: f64 = -1.0;

    pub fn ended(end: End) -> Self {
        Self {
            judged: None,
            checkpoint: matches!(end, End::Stopped(_)),
            end: Some(end),
        }
    }

    pub fn words(self) -> [f64; Self::WORDS] {
        let [number, measure, residual] = self.judged.map_or([Self::NONE; 3], |it| {
            [it.number as f64, it.measure, it.residual]
        });
        [
            number,
            measure,
            residual,
            self.checkpoint.into(),
            self.end.map_or(Self::NONE, End::word),
        ]
    }

    pub fn from_words([number, measure, residual, checkpoint, end]: [f64; Self::WORDS]) -> Self {
        Self {
            judged: (number != Self::NONE)
                .then(|| Iteration::new(number as usize, measure, residual)),
            checkpoint: checkpoint != 0.0,
            end: (end != Self::NONE).then(|| End::from_word(end)),
        }
    }
}
