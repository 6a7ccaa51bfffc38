//! A thin, safe binding to PETSc: SNES with its KSP and PC, a matrix-free or assembled Jacobian,
//! and the options database. Vectors are plain slices, which PETSc works on in place.
//!
//! A C shim, compiled against the installed headers, hides what differs between PETSc's versions.
//! The build looks for PETSc under `PETSC_DIR` and `PETSC_ARCH`, or else asks pkg-config.
//!
//! ```
//! use atmgrit_petsc::{Comm, Convergence, Error, Matrix, Petsc, Settings, Snes, System};
//!
//! /// `x² = 2`.
//! struct Root;
//!
//! impl System for Root {
//!     fn residual(&mut self, x: &[f64], f: &mut [f64]) {
//!         f[0] = x[0] * x[0] - 2.0;
//!     }
//!     fn multiply(&mut self, at: &[f64], x: &[f64], y: &mut [f64]) {
//!         y[0] = 2.0 * at[0] * x[0];
//!     }
//!     fn precondition(&mut self, at: &[f64], x: &[f64], y: &mut [f64]) {
//!         y[0] = x[0] / (2.0 * at[0]);
//!     }
//!     fn assemble(&mut self, at: &[f64], jacobian: &mut Matrix) -> Result<(), Error> {
//!         jacobian.add(0, [0], [2.0 * at[0]])
//!     }
//! }
//!
//! let petsc = Petsc::start(&["-snes_rtol".into(), "1e-14".into()])?;
//! let mut snes = Snes::new(&Comm::alone(&petsc)?, 1, &Settings::default())?;
//! let mut x = [1.0];
//! assert_eq!(snes.solve(&mut Root, &mut x)?.convergence, Convergence::Residual);
//! assert!((x[0] - 2f64.sqrt()).abs() < 1e-14);
//! drop((snes, petsc));
//! Petsc::end()?;
//! # Ok::<(), Error>(())
//! ```
#![allow(unsafe_code)]

mod comm;
mod error;
mod ffi;
mod session;
mod snes;
mod system;

pub use comm::Comm;
pub use error::Error;
pub use session::{Petsc, version};
pub use snes::{Convergence, Outcome, Settings, Snes};
pub use system::{Matrix, System};
