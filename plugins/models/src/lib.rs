//! Model problems: to learn with, to test the solver on, and to measure it by.
//!
//! Each is a [`Problem`](atmgrit_problem::Problem), whose `Default` has its keys' defaults.
//!
//! ```
//! use atmgrit_models::Dahlquist;
//! use atmgrit_problem::{Error, Integrator, Step};
//!
//! let mut next = [0.0];
//! Dahlquist::default().step(&mut Step::new(0.0, 1.0, 1.0), &[1.0], &mut next)?;
//! assert_eq!(next, [0.5]);
//! # Ok::<(), Error>(())
//! ```
#![forbid(unsafe_code)]

mod brusselator;
mod dahlquist;
mod delay;
mod diffusion;
mod heat_1d;
mod runge_kutta;
mod transfer;

pub use brusselator::Brusselator;
pub use dahlquist::Dahlquist;
pub use delay::Delay;
pub use heat_1d::Heat1d;

use atmgrit_plugin::Table;
use atmgrit_problem::{Problem, Setup, Values};

/// The entry table of the plugin, for a program that links it.
pub static PLUGIN: Table = atmgrit_plugin::table![Dahlquist, Delay, Brusselator, Heat1d];

/// Implements `Default` from the defaults that the keys declare, so that they stand once.
macro_rules! default_from_keys {
    ($($model:ty),*) => {$(
        impl Default for $model {
            fn default() -> Self {
                Self::create(&Setup::new(Values::defaults(&Self::keys())))
                    .expect("the defaults of a model's keys are valid")
            }
        }
    )*};
}

default_from_keys!(Brusselator, Dahlquist, Delay, Heat1d);
