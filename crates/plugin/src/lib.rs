//! The boundary between atmgrit and a plugin: a versioned C ABI, the macros that put a Rust
//! [`Problem`] behind it and, with the feature `host`, the loader.
//!
//! [`table!`] makes a plugin's entry table, an ordinary item that a program can link. In a crate
//! of type `cdylib`, [`export!`] gives it the symbol that the loader looks for.
//!
//! ```
//! use atmgrit_plugin::{Error, Integrator, Problem, Setup, Step, Table};
//!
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
//! impl Problem for Decay {
//!     const NAME: &str = "decay";
//!     const ABOUT: &str = "Backward Euler for u' = -u";
//!     fn create(_setup: &Setup) -> Result<Self, Error> {
//!         Ok(Self)
//!     }
//! }
//!
//! pub static PLUGIN: Table = atmgrit_plugin::table![Decay];
//! atmgrit_plugin::export!(PLUGIN);
//!
//! let plugin = atmgrit_plugin::Plugin::linked(&PLUGIN)?;
//! let mut decay = plugin.problems()[0].create(&Setup::default())?;
//! let mut next = [0.0];
//! decay.step(&mut Step::new(0.0, 1.0, 1.0), &[1.0], &mut next)?;
//! assert_eq!(next, [0.5]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![allow(unsafe_code)]

pub mod abi;
mod components;
mod convert;
mod export;
#[cfg(feature = "host")]
mod host;
#[doc(hidden)]
pub mod sources;

pub use atmgrit_problem::{
    Components, Error, ErrorKind, Fields, Integrator, Key, Kind, Layout, Mesh, Problem, Setup,
    Space, Step, Steps, ThreadSafety, Times, Value, Values,
};
#[doc(hidden)]
pub use export::Entry;
pub use export::{Table, span};
#[cfg(feature = "host")]
pub use host::{Factory, Instance, LoadError, Plugin, Registry};
