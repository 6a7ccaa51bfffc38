//! Model problems: to learn with, to test the solver on, and to measure it by.
//!
//! Each is a [`Problem`], whose `Default` has its keys' defaults.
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

mod advection;
mod allen_cahn;
mod arenstorf;
mod brusselator;
mod dahlquist;
mod delay;
mod diffusion;
mod heat_1d;
mod heat_1d_bdf2;
mod heat_2d;
mod runge_kutta;
mod square;
mod transfer;

pub use advection::Advection;
pub use allen_cahn::AllenCahn;
pub use arenstorf::Arenstorf;
pub use brusselator::Brusselator;
pub use dahlquist::Dahlquist;
pub use delay::Delay;
pub use heat_1d::Heat1d;
pub use heat_1d_bdf2::Heat1dBdf2;
pub use heat_2d::Heat2d;

use atmgrit_plugin::Table;
use atmgrit_problem::{Problem, Setup, Values};

/// Lists the models in the entry table, and gives each the defaults that its keys declare.
macro_rules! models {
    ($($model:ty),*) => {
        /// The entry table of the plugin, for a program that links it.
        pub static PLUGIN: Table = atmgrit_plugin::table![$($model),*];

        $(impl Default for $model {
            fn default() -> Self {
                Self::create(&Setup::new(Values::defaults(&Self::keys())))
                    .expect("the defaults of a model's keys are valid")
            }
        })*
    };
}

models![
    Dahlquist,
    Delay,
    Brusselator,
    Arenstorf,
    Heat1d,
    Heat1dBdf2,
    Heat2d,
    Advection,
    AllenCahn
];
