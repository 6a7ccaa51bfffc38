//! Parallel-in-time integration: write one time step, and solve with Parareal, MGRIT or AT-MGRIT
//! on threads or MPI.
//!
//! ```
//! use atmgrit::{Integrator, Solver, Step, problem::Error};
//!
//! struct Decay; // u' = -u, by backward Euler
//!
//! impl Integrator for Decay {
//!     fn size(&self) -> usize { 1 }
//!     fn initial(&mut self, _time: f64, u: &mut [f64]) -> Result<(), Error> {
//!         u[0] = 1.0;
//!         Ok(())
//!     }
//!     fn step(&mut self, step: &mut Step, u: &[f64], next: &mut [f64]) -> Result<(), Error> {
//!         next[0] = u[0] / (1.0 + step.dt);
//!         Ok(())
//!     }
//! }
//!
//! let solution = Solver::new(0.0, 5.0, 1000).coarsening([10, 4]).solve(|_level| Ok(Decay))?;
//! assert!((solution.last().unwrap()[0] - 1.005f64.powi(-1000)).abs() < 1e-7);
//! # Ok::<(), atmgrit::Error>(())
//! ```
//!
//! With the feature `mpi`, `Solver::solve_on_mpi` takes your own communicator.
#![forbid(unsafe_code)]

mod error;
mod launch;
mod solution;
mod solver;

pub use atmgrit_analysis::theory;
#[cfg(feature = "mpi")]
pub use atmgrit_comm::mpi::rsmpi as mpi;
pub use atmgrit_cycles::{
    Block, Cycle, Guess, Iteration, Method, Norm, Outcome, PerLevel, Saved, State, Stop, Stopped,
    Work,
};
pub use atmgrit_grid::Coarsening;
pub use atmgrit_problem as problem;
pub use atmgrit_problem::{Integrator, Step};
pub use error::Error;
pub use solution::Solution;
pub use solver::Solver;
