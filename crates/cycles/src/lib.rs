//! Parareal, MGRIT and AT-MGRIT on any communicator.
#![forbid(unsafe_code)]

mod method;
mod saved;
mod store;

pub use method::{
    Block, Cycle, Guess, MAX_SUBSTEPS, MAX_SWEEPS, Method, MethodError, Norm, PerLevel, Stop,
};
pub use saved::Saved;
pub use store::{Iteration, Part, Store, StoreError, Stored};
