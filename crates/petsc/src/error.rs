//! What can go wrong. A solve that does not converge is an [`Outcome`](crate::Outcome) instead.

use std::ffi::{CStr, c_int};

use crate::ffi;

/// A failure of PETSc or of its use.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// PETSc reported an error.
    #[error("PETSc: {message}")]
    Petsc {
        /// PETSc's error code.
        code: i32,
        /// PETSc's message.
        message: String,
    },
    /// An argument is neither an option nor the value of one. PETSc would ignore it.
    #[error("{0:?} is neither a PETSc option nor its value: write `-name` or `-name value`")]
    StrayArgument(String),
    /// Another thread is using PETSc.
    #[error("PETSc is not thread-safe, and another thread is using it")]
    OtherThread,
    /// MPI has been finalised, or PETSc failed to start. Neither can start again.
    #[error("PETSc cannot start again in this process")]
    Ended,
    /// An earlier error left the solver in an unknown state.
    #[error("the PETSc solver cannot be used after an error")]
    Broken,
}

/// Turns what the shim has just returned on this thread into a result.
pub(crate) fn check(code: c_int) -> Result<(), Error> {
    if code == 0 {
        return Ok(());
    }
    // SAFETY: the message is a static C string, which only the next error on this thread changes.
    let message = unsafe { CStr::from_ptr(ffi::atmgrit_petsc_message(code)) };
    let message = message.to_string_lossy().trim().into();
    Err(Error::Petsc { code, message })
}
