//! Why the iterations end, also as a word of a message.

use crate::Stopped;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Stopped(Stopped),
    Diverged,
    /// The rank that failed knows why.
    Failed,
}

impl End {
    const ALL: [Self; 7] = [
        Self::Failed,
        Self::Diverged,
        Self::Stopped(Stopped::Tolerance),
        Self::Stopped(Stopped::Iterations),
        Self::Stopped(Stopped::MaxIterations),
        Self::Stopped(Stopped::Stepped),
        Self::Stopped(Stopped::Interrupted),
    ];

    pub fn word(self) -> f64 {
        Self::ALL.iter().position(|&end| end == self).unwrap_or(0) as f64
    }

    pub fn from_word(word: f64) -> Self {
        Self::ALL
            .get(word as usize)
            .copied()
            .unwrap_or(Self::Failed)
    }
}
