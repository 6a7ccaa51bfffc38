//! What a run tells its listener.

use atmgrit_cycles::{Iteration, Method};
use atmgrit_grid::Hierarchy;

/// What a run tells its listener, on the first rank. Warnings go through `tracing`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A sentence for the user that is neither a result nor a fault.
    Note(&'a str),
    /// A solve begins.
    #[non_exhaustive]
    Started {
        /// Its times and levels.
        hierarchy: &'a Hierarchy,
        /// Its method.
        method: &'a Method,
    },
    /// An iteration has been judged.
    Iteration(&'a Iteration),
    /// Plain time stepping has reached this point. It is told about a thousand times at most.
    Reached(usize),
    /// The solve is over, for whatever reason. Its states are saved next.
    Ended,
}
