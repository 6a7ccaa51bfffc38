//! Why the iterations end, also as a word of a message.

use super::Depth;
use crate::Stopped;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Stopped(Stopped),
    Diverged,
    /// The residual grows or stalls, and extrapolation or secants may be the cause.
    Astray,
    /// The caller has given up.
    Stalled,
    /// The rank that failed knows why.
    Failed,
    /// Not yet: the ranks go back to the last iterate, measure this much of it, and report again.
    Pause(Depth),
}

impl End {
    const ALL: [Self; 13] = [
        Self::Failed,
        Self::Diverged,
        Self::Astray,
        Self::Stalled,
        Self::Stopped(Stopped::Tolerance),
        Self::Stopped(Stopped::Iterations),
        Self::Stopped(Stopped::MaxIterations),
        Self::Stopped(Stopped::Stepped),
        Self::Stopped(Stopped::Interrupted),
        Self::Stopped(Stopped::Rounding),
        Self::Stopped(Stopped::NoSteadyState),
        Self::Pause(Depth::Correction),
        Self::Pause(Depth::Noise),
    ];

    pub fn is_converged(self) -> bool {
        matches!(self, Self::Stopped(Stopped::Tolerance | Stopped::Rounding))
    }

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
