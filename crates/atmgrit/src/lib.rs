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
//! Whatever the command does, a program can do too. The library prints nothing: it tells a
//! [listener](Solver::on_event). It changes nothing in the process unless asked to.
//!
//! | Feature | Adds |
//! |---|---|
//! | `mpi` | `Solver::solve_on_mpi` and `World::mpi`, on your own communicator; ranks in space. |
//! | `output` | `Output`: the output folder, checkpoints and timings; starting from an earlier one. |
//! | `plugins` | `Job`: a run file with its plugin, to solve, check or plan. |
//! | `signals` | `catch_signals` and `CrashGuard`, which concern the whole process. |

mod auto;
mod collect;
#[cfg(feature = "signals")]
mod crash;
#[cfg(feature = "signals")]
mod ending;
mod error;
mod event;
#[cfg(feature = "output")]
mod folder;
mod forecast;
#[cfg(feature = "plugins")]
mod instances;
#[cfg(feature = "plugins")]
mod job;
mod kept;
mod lend;
#[cfg(feature = "output")]
mod output;
#[cfg(feature = "plugins")]
mod plan;
mod run;
mod sequence;
#[cfg(feature = "signals")]
mod signals;
mod solution;
mod solver;
mod start;
mod trying;
#[cfg(feature = "signals")]
mod watchdog;
mod world;

/// Without the feature, the library never ends the process.
#[cfg(not(feature = "signals"))]
mod watchdog {
    #[derive(Default)]
    pub(crate) struct Watchdog {}

    impl Watchdog {
        pub fn start(&mut self, _: &atmgrit_cycles::Error) {}

        pub fn call_off(&mut self) {}
    }
}

pub use atmgrit_analysis::{self as analysis, theory};
#[cfg(feature = "mpi")]
pub use atmgrit_comm::mpi::rsmpi as mpi;
pub use atmgrit_comm::{self as comm, Launcher};
pub use atmgrit_cycles::{
    Block, Chunk, Cycle, Guess, Iteration, Method, Norm, Outcome, PerLevel, Saved, State, Stop,
    Stopped, Work,
};
pub use atmgrit_grid::{Coarsening, Hierarchy};
pub use atmgrit_problem as problem;
pub use atmgrit_problem::{Integrator, Step};
pub use error::Error;
pub use event::Event;
pub use solution::Solution;
pub use solver::Solver;
pub use world::World;
#[cfg(feature = "plugins")]
pub use {
    atmgrit_check as check, atmgrit_plugin as plugin,
    atmgrit_plugin::Registry,
    atmgrit_runfile::RunFile,
    job::Job,
    plan::{Planned, Planning, Probed, Taken},
};
#[cfg(feature = "output")]
pub use {
    atmgrit_report as report, atmgrit_results as results, atmgrit_runfile as runfile,
    atmgrit_timing as timing,
    output::{Output, Record, versions},
};
#[cfg(feature = "signals")]
pub use {crash::CrashGuard, signals::catch_signals};
