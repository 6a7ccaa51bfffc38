//! How work learns that it is no longer wanted.

use crate::Error;
use crate::error::Halt;

/// Tells a stepper when to give up.
pub(crate) trait Watch {
    /// Asked by the integrator during a call.
    fn cancelled(&self) -> bool;
    /// Asked before each call, by all ranks in space together.
    fn gate(&self) -> Result<(), Halt>;
    /// Hears of a failure that the other ranks in space may never return to learn of.
    fn abandoned(&self, _error: &Error) {}
    /// Hears that they have returned after all.
    fn rejoined(&self) {}
}

/// Never gives up.
pub(crate) struct Unwatched;

impl Watch for Unwatched {
    fn cancelled(&self) -> bool {
        false
    }

    fn gate(&self) -> Result<(), Halt> {
        Ok(())
    }
}
