//! The convergence [`theory`] of AT-MGRIT, and the planning of a run before it is made.
//!
//! A [`Probe`] makes a few steps of the real integrator. It times them, and fits a handful of scalar
//! modes to what they do to errors. Any hierarchy is then judged without the integrator: the real
//! solver run on those modes gives the iterations, and its real schedule played in simulated time
//! gives the wall time.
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
mod costs;
mod curve;
mod estimate;
mod iterations;
mod lengths;
mod plan;
mod playback;
mod probe;
mod scheme;
mod search;
mod surrogate;
pub mod theory;

pub use costs::Network;
pub use estimate::{Earlier, Estimate};
pub use plan::{MAX_RANKS, Plan};
pub use probe::Probe;
pub use search::BreakEven;
