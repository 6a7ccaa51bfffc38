//! The ranks that share a vector.

use std::ffi::c_int;

use crate::error::{Error, check};
use crate::{Petsc, ffi};

/// PETSc's private copy of an MPI communicator, so its messages cannot meet anyone else's.
#[derive(Debug)]
pub struct Comm {
    pub(crate) inner: c_int,
    tags: [c_int; 2],
    pub(crate) petsc: Petsc,
}

impl Comm {
    /// This process alone.
    pub fn alone(petsc: &Petsc) -> Result<Self, Error> {
        // SAFETY: a handle shows that MPI is running.
        Self::from_fortran(petsc, unsafe { ffi::atmgrit_petsc_comm_self() })
    }

    /// The communicator with this Fortran handle. All its ranks must call this together.
    pub fn from_fortran(petsc: &Petsc, handle: i32) -> Result<Self, Error> {
        let (mut inner, mut tags) = (0, [0; 2]);
        // SAFETY: PETSc is this thread's. A Fortran handle is an index, which MPI checks.
        check(unsafe { ffi::atmgrit_petsc_comm_create(handle, &mut inner, &mut tags) })?;
        Ok(Self {
            inner,
            tags,
            petsc: petsc.clone(),
        })
    }

    /// Exchanges values with both neighbours on the ring of ranks. The first half of each slice is
    /// for or from the rank before, and the second half for or from the rank after.
    ///
    /// # Panics
    /// Unless the slices have the same even length, below 2³¹.
    pub fn exchange(&self, send: &[f64], receive: &mut [f64]) -> Result<(), Error> {
        let count = c_int::try_from(send.len()).expect("fewer than 2³¹ values") / 2;
        assert!(send.len() == receive.len() && send.len().is_multiple_of(2));
        let (send, receive) = (send.as_ptr(), receive.as_mut_ptr());
        // SAFETY: both hold `2 count` values, and the shim waits for its requests.
        check(unsafe {
            ffi::atmgrit_petsc_comm_exchange(self.inner, &self.tags, count, send, receive)
        })
    }
}

impl Drop for Comm {
    fn drop(&mut self) {
        if may_destroy() {
            // SAFETY: this gives up the one reference that `from_fortran` took.
            unsafe { ffi::atmgrit_petsc_comm_destroy(self.inner) };
        }
    }
}

/// Destroying is collective, so a panicking rank leaks its objects: the others are not coming.
pub(crate) fn may_destroy() -> bool {
    // SAFETY: the caller's handle shows that PETSc is this thread's.
    let running = unsafe { ffi::atmgrit_petsc_is_running() } != 0;
    running && !std::thread::panicking() && ffi::atmgrit_petsc_mpi_has_ended() == 0
}
