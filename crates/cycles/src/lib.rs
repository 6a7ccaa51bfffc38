//! Parareal, MGRIT and AT-MGRIT on any communicator.
//!
//! The cycle (`cycle.rs`, the paper's Algorithm 2) writes a [`schedule`] of tasks for each rank, an
//! executor runs them, and the stopping test goes on beside them. Nothing here knows MPI, plugins,
//! files or terminals. Most users want the builder of the `atmgrit` crate instead.
//!
//! ```
//! use atmgrit_comm::Alone;
//! use atmgrit_cycles::{Group, Hooks, Method, Rank, Saved};
//! use atmgrit_grid::{Hierarchy, TimeGrid};
//! # use atmgrit_problem::{Error, Integrator, Step};
//! # struct Decay;
//! # impl Integrator for Decay {
//! #     fn size(&self) -> usize { 1 }
//! #     fn initial(&mut self, _: f64, u: &mut [f64]) -> Result<(), Error> { Ok(u[0] = 1.0) }
//! #     fn step(&mut self, step: &mut Step, u: &[f64], next: &mut [f64]) -> Result<(), Error> {
//! #         Ok(next[0] = u[0] / (1.0 + step.dt))
//! #     }
//! # }
//!
//! let hierarchy = Hierarchy::new(TimeGrid::uniform(0.0, 5.0, 100)?, vec![2.into()])?;
//! let (method, time, space) = (Method::default(), Alone::new(), Alone::new());
//! let group = Group { time: &time, space: &space };
//! let mut rank = Rank::new(group, &hierarchy, &method, |_level| Ok(Box::new(Decay)))?;
//! assert!(rank.solve(Saved::Final, Hooks::default())?.outcome().converged);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod acceleration;
mod anderson;
mod chunks;
mod cycle;
mod error;
mod execute;
mod fields;
mod hooks;
mod iterate;
mod levels;
mod memory;
mod method;
mod order;
mod outcome;
mod periodic;
mod position;
mod programs;
mod purity;
mod rank;
mod runtime;
mod saved;
pub mod schedule;
mod secants;
mod solution;
mod spans;
mod states;
mod stepper;
mod stepping;
mod stop;
mod store;
mod threads;
mod time;
mod vector;
mod watch;

pub use chunks::Chunks;
pub use error::Error;
pub use hooks::{GivesUp, Hooks, Observer, Trajectory};
pub use memory::{checkpoint_secants, checkpoint_states, memory};
pub use method::{
    Block, Cycle, Guess, MAX_SUBSTEPS, MAX_SWEEPS, Method, MethodError, Norm, PerLevel, Stop,
};
pub use outcome::{Chunk, Outcome, Stopped, Work};
pub use position::Position;
pub use rank::{Group, Rank};
pub use saved::Saved;
pub use solution::{Solution, State, Visitor};
pub use store::{Extra, Iteration, Part, SecantSet, Store, StoreError, Stored};
pub use threads::{count_threads, wanted_threads};
pub use time::MAX_CHUNKS;
