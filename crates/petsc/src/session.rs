//! Starting and ending PETSc, keeping it on one thread, and its options.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::marker::PhantomData;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use crate::error::{Error, check};
use crate::ffi;

/// Options that PETSc reads only as it ends.
const READ_AT_THE_END: [&str; 9] = [
    "-citations",
    "-get_total_flops",
    "-log_view",
    "-malloc_dump",
    "-malloc_view",
    "-memory_view",
    "-objects_dump",
    "-options_left",
    "-options_view",
];

struct Users {
    thread: Option<ThreadId>,
    handles: usize,
    failed_to_start: bool,
}

fn users() -> MutexGuard<'static, Users> {
    static USERS: Mutex<Users> = Mutex::new(Users {
        thread: None,
        handles: 0,
        failed_to_start: false,
    });
    USERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The right to use PETSc. All handles that exist at a time are on one thread.
#[derive(Debug)]
pub struct Petsc(PhantomData<*const ()>);

impl Petsc {
    /// Starts PETSc unless it is running, and adds `arguments` to the process's options.
    ///
    /// MPI is started too if need be. PETSc gets no signal handlers, its world is this process
    /// alone, so no other rank has to take part, and the BLAS is held to one thread unless
    /// `-blas_num_threads` or its own variable, such as `OPENBLAS_NUM_THREADS`, is set. A PETSc
    /// that someone else started is left as it is.
    pub fn start(arguments: &[String]) -> Result<Self, Error> {
        let arguments = c_arguments(arguments)?;
        let mut users = users();
        let thread = thread::current().id();
        if users.handles > 0 && users.thread != Some(thread) {
            return Err(Error::OtherThread);
        }
        if users.failed_to_start || ffi::atmgrit_petsc_mpi_has_ended() != 0 {
            return Err(Error::Ended);
        }
        // SAFETY: the lock and the test above keep other threads out of PETSc.
        if unsafe { ffi::atmgrit_petsc_is_running() } != 0 {
            let mut pointers: Vec<_> = arguments.iter().map(|a| a.as_ptr().cast_mut()).collect();
            let count = pointers.len() as c_int;
            // SAFETY: likewise; PETSc only reads the `count` strings, and copies them.
            check(unsafe { ffi::atmgrit_petsc_options_insert(count, pointers.as_mut_ptr()) })?;
        } else {
            let ours = [c"atmgrit", c"-no_signal_handler"].map(CString::from);
            let all = ours.into_iter().chain(arguments).map(CString::into_raw);
            let pointers = all.chain([std::ptr::null_mut()]).collect::<Vec<_>>().leak();
            let count = pointers.len() as c_int - 1;
            // SAFETY: likewise; PETSc keeps the strings and their list, so they are leaked.
            check(unsafe { ffi::atmgrit_petsc_start(count, pointers.as_mut_ptr()) })
                .inspect_err(|_| users.failed_to_start = true)?;
        }
        users.thread = Some(thread);
        users.handles += 1;
        Ok(Self(PhantomData))
    }

    /// Finalises PETSc and MPI, each only if [`Petsc::start`] started it. Does nothing while a
    /// handle exists. It is no `Drop`, because MPI cannot start twice.
    pub fn end() -> Result<(), Error> {
        let users = users();
        let never_started = users.thread.is_none() && !users.failed_to_start;
        if users.handles > 0 || never_started {
            return Ok(());
        }
        // SAFETY: no handle exists, so no object does, and the lock keeps it so.
        check(unsafe { ffi::atmgrit_petsc_end() })
    }

    /// This process's rank in `MPI_COMM_WORLD`.
    pub fn world_rank(&self) -> usize {
        // SAFETY: a handle shows that MPI is running.
        unsafe { ffi::atmgrit_petsc_world_rank() as usize }
    }

    /// The value of the option `name`, such as `-pc_type`; empty if it is given without one.
    pub fn option(&self, name: &CStr) -> Result<Option<String>, Error> {
        let mut value = std::ptr::null();
        // SAFETY: a handle shows that PETSc is running and is this thread's. It sets `value` to
        // null or to a string of its own, which is copied at once.
        unsafe {
            check(ffi::atmgrit_petsc_option(name.as_ptr(), &mut value))?;
            Ok((!value.is_null()).then(|| CStr::from_ptr(value).to_string_lossy().into()))
        }
    }

    /// The options that nothing has read so far, with their dashes. Ask after a solve.
    pub fn unused_options(&self) -> Result<Vec<String>, Error> {
        unsafe extern "C" fn collect(names: *mut c_void, name: *const c_char) {
            // SAFETY: the shim passes back the list below, and a C string.
            let (names, name) =
                unsafe { (&mut *names.cast::<Vec<String>>(), CStr::from_ptr(name)) };
            names.push(format!("-{}", name.to_string_lossy()));
        }
        let mut names = Vec::<String>::new();
        // SAFETY: PETSc is this thread's, and calls `collect` only during the call.
        check(unsafe { ffi::atmgrit_petsc_options_unused(collect, (&raw mut names).cast()) })?;
        names.retain(|name| !READ_AT_THE_END.contains(&name.as_str()));
        Ok(names)
    }
}

impl Clone for Petsc {
    fn clone(&self) -> Self {
        users().handles += 1;
        Self(PhantomData)
    }
}

impl Drop for Petsc {
    fn drop(&mut self) {
        users().handles -= 1;
    }
}

/// The version of PETSc that this was built against, such as `3.18.5`.
pub fn version() -> &'static str {
    // SAFETY: the shim returns a string literal.
    let version = unsafe { CStr::from_ptr(ffi::atmgrit_petsc_version()) };
    version.to_str().unwrap_or_default()
}

fn c_arguments(arguments: &[String]) -> Result<Vec<CString>, Error> {
    let mut may_be_value = false;
    let convert = |argument: &String| {
        let stray = || Error::StrayArgument(argument.clone());
        let is_option = argument.starts_with('-') && argument.parse::<f64>().is_err();
        if !std::mem::replace(&mut may_be_value, is_option) && !is_option {
            return Err(stray());
        }
        CString::new(argument.as_str()).map_err(|_| stray())
    };
    arguments.iter().map(convert).collect()
}
