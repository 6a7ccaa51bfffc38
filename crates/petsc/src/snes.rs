//! PETSc's nonlinear solver, with its Krylov method and preconditioner.

use std::ffi::{CStr, c_void};
use std::ptr::{null, null_mut};

use crate::comm::may_destroy;
use crate::error::{Error, check};
use crate::system::with_callbacks;
use crate::{Comm, Petsc, System, ffi};

/// How a [`Snes`] is set up before PETSc's options have their say.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// `-snes_atol`.
    pub absolute: f64,
    /// `-snes_rtol`.
    pub relative: f64,
    /// `-snes_max_it`.
    pub iterations: u16,
    /// `-snes_linesearch_type`.
    pub line_search: &'static CStr,
    /// `-ksp_type`.
    pub krylov: &'static CStr,
    /// `-ksp_rtol`.
    pub linear_relative: f64,
    /// `-ksp_max_it`. Newton's method goes on with what so many iterations give.
    pub linear_iterations: u16,
    /// The most entries in a row of an assembled Jacobian, which PETSc's preconditioners can work
    /// on. With 0 it is matrix-free, and [`System::precondition`] is the preconditioner.
    pub row_entries: u16,
}

impl Default for Settings {
    /// PETSc's own defaults, but matrix-free.
    fn default() -> Self {
        Self {
            absolute: 1e-50,
            relative: 1e-8,
            iterations: 50,
            line_search: c"bt",
            krylov: c"gmres",
            linear_relative: 1e-5,
            linear_iterations: 10000,
            row_entries: 0,
        }
    }
}

/// How a solve ended. It is the same on all ranks.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether and why it counts as converged.
    pub convergence: Convergence,
    /// PETSc's name for the reason, such as `DIVERGED_LINE_SEARCH`.
    pub reason: &'static str,
    /// The number of Newton iterations.
    pub iterations: usize,
    /// The 2-norm of the last iterate's residual.
    pub residual: f64,
}

/// Whether a solve converged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Convergence {
    /// The residual met the absolute or the relative tolerance.
    Residual,
    /// PETSc is content for another reason, as with `-snes_type ksponly`.
    Other,
    /// It did not.
    Diverged,
}

/// A nonlinear solver. Its vectors and matrix are made once, and serve every solve.
#[derive(Debug)]
pub struct Snes {
    solver: *mut c_void,
    size: usize,
    /// Set if an error or a panic cut a call short: PETSc may still point to the caller's vector.
    broken: bool,
    _petsc: Petsc,
}

impl Snes {
    /// A solver for vectors of which this rank holds `size` values. All ranks of `comm` must make
    /// this and every later call together.
    ///
    /// # Panics
    /// If `size` is 0.
    pub fn new(comm: &Comm, size: usize, settings: &Settings) -> Result<Self, Error> {
        assert!(size > 0, "every rank needs an unknown");
        let settings = ffi::Settings {
            absolute: settings.absolute,
            relative: settings.relative,
            linear_relative: settings.linear_relative,
            iterations: settings.iterations.into(),
            linear_iterations: settings.linear_iterations.into(),
            row_entries: settings.row_entries.into(),
            krylov: settings.krylov.as_ptr(),
            line_search: settings.line_search.as_ptr(),
        };
        let mut snes = Self {
            solver: null_mut(),
            size,
            broken: false,
            _petsc: comm.petsc.clone(),
        };
        // SAFETY: PETSc is this thread's, and copies what it needs of the settings.
        check(unsafe {
            ffi::atmgrit_petsc_snes_create(comm.inner, size as i64, &settings, &mut snes.solver)
        })?;
        Ok(snes)
    }

    /// Builds the preconditioner at `x` without solving, so that unfit options fail early.
    ///
    /// # Panics
    /// If `x` has the wrong size.
    pub fn set_up(&mut self, system: &mut dyn System, x: &mut [f64]) -> Result<(), Error> {
        self.run(system, x, None)
    }

    /// Solves `F(x) = 0` in place, from the guess in `x`.
    ///
    /// # Panics
    /// If `x` has the wrong size.
    pub fn solve(&mut self, system: &mut dyn System, x: &mut [f64]) -> Result<Outcome, Error> {
        let mut outcome = ffi::Outcome {
            converged: 0,
            by_residual: 0,
            iterations: 0,
            residual: 0.0,
            reason: null(),
        };
        self.run(system, x, Some(&mut outcome))?;
        // SAFETY: after a solve without an error this is one of PETSc's string literals.
        let reason = unsafe { CStr::from_ptr(outcome.reason) };
        Ok(Outcome {
            convergence: match (outcome.converged, outcome.by_residual) {
                (0, _) => Convergence::Diverged,
                (_, 0) => Convergence::Other,
                _ => Convergence::Residual,
            },
            reason: reason.to_str().unwrap_or_default(),
            iterations: outcome.iterations as usize,
            residual: outcome.residual,
        })
    }

    fn run(
        &mut self,
        system: &mut dyn System,
        x: &mut [f64],
        outcome: Option<&mut ffi::Outcome>,
    ) -> Result<(), Error> {
        assert_eq!(x.len(), self.size, "the size of the vector");
        if std::mem::replace(&mut self.broken, true) {
            return Err(Error::Broken);
        }
        let outcome = outcome.map_or(null_mut(), std::ptr::from_mut);
        // SAFETY: `x` has the solver's size. The shim lets go of it before it returns success, and
        // after a failure the solver is never touched again.
        with_callbacks(system, self.size, |callbacks| unsafe {
            ffi::atmgrit_petsc_snes_run(self.solver, callbacks, x.as_mut_ptr(), outcome)
        })?;
        self.broken = false;
        Ok(())
    }
}

impl Drop for Snes {
    fn drop(&mut self) {
        if !self.broken && may_destroy() {
            // SAFETY: the solver is null or was made by `new`, and is not used again.
            unsafe { ffi::atmgrit_petsc_snes_destroy(self.solver) };
        }
    }
}
