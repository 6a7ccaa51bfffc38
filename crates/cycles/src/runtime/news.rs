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
    pub const WORDS: usize = 2 + Iteration::WORDS;
    const NONE: f64 = -1.0;

    pub fn ended(end: End) -> Self {
        Self {
            judged: None,
            checkpoint: matches!(end, End::Stopped(_)),
            end: Some(end),
        }
    }

    pub fn words(self) -> [f64; Self::WORDS] {
        let mut words = [Self::NONE; Self::WORDS];
        (words[0], words[1]) = (
            self.checkpoint.into(),
            self.end.map_or(Self::NONE, End::word),
        );
        if let Some(iteration) = self.judged {
            words[2..].copy_from_slice(&iteration.words());
        }
        words
    }

    pub fn from_words([checkpoint, end, iteration @ ..]: [f64; Self::WORDS]) -> Self {
        Self {
            judged: (iteration[0] != Self::NONE).then(|| Iteration::from_words(iteration)),
            checkpoint: checkpoint != 0.0,
            end: (end != Self::NONE).then(|| End::from_word(end)),
        }
    }
}
