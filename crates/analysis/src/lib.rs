//! The convergence [`theory`] of AT-MGRIT, and the planning of a run before it is made.
//!
//! A [`Probe`] makes steps of all lengths with the real integrator. It times them, and measures what
//! they do to errors. Any hierarchy is then judged without the integrator: the real solver run on
//! those measurements gives the iterations, and its real schedule played in simulated time gives the
//! wall time. [`Probe::plan_with_trials`] tries the best with the integrator too, and [`choose`]
//! picks one in a small part of a solve's time.
//!
//! ```
//! use atmgrit_analysis::{Network, Probe};
//! use atmgrit_cycles::Method;
//! use atmgrit_grid::{Hierarchy, TimeGrid};
//! use atmgrit_models::Heat1d;
//!
//! let hierarchy = Hierarchy::new(TimeGrid::uniform(0.0, 3.0, 4096)?, vec![64.into()])?;
//! let method = Method::default();
//! let mut integrators = [0, 1].map(|_| Box::new(Heat1d::default()) as _);
//! let probe = Probe::new(&mut integrators, &hierarchy, &method, None)?;
//! let estimate = probe.estimate(&hierarchy, &method, 64, Network::new(2e-6, 1e10)).unwrap();
//! assert!(estimate.converges && estimate.iterations < 10);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod candidates;
mod choice;
mod convergence;
mod costs;
mod count;
mod curve;
mod deadline;
mod estimate;
mod evidence;
mod iterations;
mod lengths;
mod matrix;
mod model;
mod others;
mod plan;
mod playback;
mod probe;
mod recipe;
mod search;
mod sequence;
mod surrogate;
pub mod theory;
mod trial;

pub use choice::{Choice, choose};
pub use convergence::iterations_left;
pub use costs::Network;
pub use count::Basis;
pub use estimate::{Earlier, Estimate};
pub use plan::{MAX_RANKS, Plan, Trials};
pub use probe::{Budget, Probe, Probing};
pub use recipe::{Request, describe};
pub use search::BreakEven;
pub use trial::{Trial, Tried};
