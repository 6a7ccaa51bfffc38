//! What a time integrator is: the traits that a simulation implements, and their errors.
//!
//! A state is a slice of `f64` that the solver owns. An [`Integrator`] gives its size, its initial
//! value and one step; everything else is optional. A [`Problem`] is an integrator that can be
//! configured from a run file, which is what a plugin holds.
//!
//! ```
//! use atmgrit_problem::{Error, Integrator, Step};
//!
//! /// Backward Euler for `u' = -u`.
//! struct Decay;
//!
//! impl Integrator for Decay {
//!     fn size(&self) -> usize {
//!         1
//!     }
//!     fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
//!         state[0] = 1.0;
//!         Ok(())
//!     }
//!     fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
//!         to[0] = from[0] / (1.0 + step.dt);
//!         Ok(())
//!     }
//! }
//!
//! let mut next = [0.0];
//! Decay.step(&mut Step::new(0.0, 1.0, 1.0), &[1.0], &mut next)?;
//! assert_eq!(next, [0.5]);
//! # Ok::<(), Error>(())
//! ```
#![forbid(unsafe_code)]

mod components;
mod error;
mod fields;
mod integrator;
mod keys;
mod mesh;
mod problem;
#[doc(hidden)]
pub mod sources;
mod step;
mod times;

pub use components::Components;
pub use error::{Error, ErrorKind};
pub use fields::Fields;
pub use integrator::{Integrator, Layout, ThreadSafety};
pub use keys::{Key, Kind, Value, Values};
pub use mesh::Mesh;
pub use problem::{Problem, Setup, Space};
pub use step::{Step, Steps};
pub use times::Times;
