//! Where this thread is in the solve, for a report of a crash.

use std::cell::Cell;
use std::fmt;

/// The steps that a rank is making, or made last.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Position {
    /// The time rank.
    pub rank: usize,
    /// The level.
    pub level: usize,
    /// The time that they start from.
    pub start: f64,
    /// The time that they end at.
    pub stop: f64,
}

thread_local! {
    static POSITION: Cell<Option<Position>> = const { Cell::new(None) };
}

impl Position {
    /// This thread's latest call of an integrator. It allocates nothing and takes no lock, so a
    /// signal handler may ask.
    pub fn current() -> Option<Self> {
        POSITION.get()
    }

    #[inline]
    pub(crate) fn enter(self) {
        POSITION.set(Some(self));
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Twelve digits tell steps apart, and hide the rounding of `start + i · dt`.
        let short = |time: f64| {
            let scale = 10f64.powi(11 - time.abs().log10().floor().clamp(-10.0, 11.0) as i32);
            (time * scale).round() / scale
        };
        write!(
            f,
            "rank {}, level {}, from time {} to {}",
            self.rank,
            self.level,
            short(self.start),
            short(self.stop)
        )
    }
}
