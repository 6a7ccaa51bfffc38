//! The Gray-Scott reaction-diffusion problem of the AT-MGRIT paper: central differences on a
//! periodic square, and backward Euler in time.
//!
//! Each step is solved by one of two Newton solvers on the same SIMD kernels: `builtin`, in pure
//! Rust, or with the feature `petsc`, PETSc's SNES.
//!
//! ```
//! use atmgrit_gray_scott::GrayScott;
//! use atmgrit_problem::{Integrator, Problem, Setup, Step, Value, Values};
//!
//! let values = Values::defaults(&GrayScott::keys()).with("newton", Value::Text("builtin".into()));
//! let mut problem = GrayScott::create(&Setup::new(values))?;
//! let (mut from, mut to) = (vec![0.0; problem.size()], vec![0.0; problem.size()]);
//! problem.initial(0.0, &mut from)?;
//! problem.step(&mut Step::new(0.0, 1.0, 1.0), &from, &mut to)?;
//! assert_eq!(problem.shape(), [2, 128, 128]);
//! assert!(to.iter().all(|&concentration| concentration > -1e-10));
//! # Ok::<(), atmgrit_problem::Error>(())
//! ```

mod buffer;
mod builtin;
mod chebyshev;
mod kernels;
mod model;
mod newton;
mod problem;
#[cfg(feature = "petsc")]
mod snes;
#[cfg(test)]
mod tests;
mod transfer;

pub use problem::GrayScott;

/// The plugin's entry table.
pub static PLUGIN: atmgrit_plugin::Table = atmgrit_plugin::table![GrayScott];
