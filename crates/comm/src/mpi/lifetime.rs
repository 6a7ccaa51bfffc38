//! When a thread other than the rank's own may call MPI.

use std::ffi::{c_int, c_void};
use std::sync::{LazyLock, PoisonError, RwLock};
use std::{mem, ptr};

use mpi::{Threading, environment, ffi};

static IS_FINALISED: RwLock<bool> = RwLock::new(false);

/// Whether any thread may call MPI at any time, from now until it is finalised.
pub fn allows_threads() -> bool {
    static ALLOWS: LazyLock<bool> = LazyLock::new(|| {
        environment::threading_support() == Threading::Multiple && await_finalising()
    });
    *ALLOWS
}

/// A caller may finalise MPI with a group still open. MPI first deletes the attributes of
/// `MPI_COMM_SELF`, which is the standard's way to tell a library.
fn await_finalising() -> bool {
    type Value = *mut c_void;
    extern "C" fn delete(_: ffi::MPI_Comm, _: c_int, _: Value, _: Value) -> c_int {
        *IS_FINALISED.write().unwrap_or_else(PoisonError::into_inner) = true;
        0
    }
    unsafe extern "C" fn copy(
        _: ffi::MPI_Comm,
        _: c_int,
        _: Value,
        _: Value,
        _: Value,
        is_copied: *mut c_int,
    ) -> c_int {
        // SAFETY: MPI passes a pointer to its flag.
        unsafe { *is_copied = 0 };
        0
    }
    let mut key = 0;
    // SAFETY: MPI is running, and neither callback reads the null pointers.
    unsafe {
        ffi::MPI_Comm_create_keyval(Some(copy), Some(delete), &mut key, ptr::null_mut()) == 0
            && ffi::MPI_Comm_set_attr(ffi::RSMPI_COMM_SELF, key, ptr::null_mut()) == 0
    }
}

/// A lock around MPI's handles, shared by a rank and its progress thread.
pub struct Shared<T>(T);

// SAFETY: the lock orders all use, and what it holds is tied to a thread by MPI's rules alone. Only
// `visit` is called from another thread, and it checks those.
unsafe impl<T> Send for Shared<std::sync::Mutex<T>> {}
// SAFETY: likewise.
unsafe impl<T> Sync for Shared<std::sync::Mutex<T>> {}

impl<T> Shared<T> {
    pub fn new(value: T) -> Self {
        Self(value)
    }

    /// For the thread that made it.
    pub fn get(&self) -> &T {
        &self.0
    }

    /// For another thread. MPI is not finalised during `work`; if it has been, there is no work.
    pub fn visit<R>(&self, work: impl FnOnce(&T) -> R) -> Option<R> {
        let is_finalised = IS_FINALISED.read().ok()?;
        (!*is_finalised && allows_threads()).then(|| work(&self.0))
    }
}

/// Runs `start` and puts back this process's handler of SIGUSR1, if it had one. MPICH takes the
/// signal for word of a dead rank: one of its channels ignores it, and the others ask the launcher
/// who died. To us it is the batch system's warning.
pub fn keeping_sigusr1<T>(start: impl FnOnce() -> T) -> T {
    // SAFETY: a zeroed action is valid, and the one that is set is the one that was read.
    unsafe {
        let mut ours: libc::sigaction = mem::zeroed();
        libc::sigaction(libc::SIGUSR1, ptr::null(), &mut ours);
        let started = start();
        if ![libc::SIG_DFL, libc::SIG_IGN].contains(&ours.sa_sigaction) {
            libc::sigaction(libc::SIGUSR1, &ours, ptr::null_mut());
        }
        started
    }
}
