//! The equations that a solver is given, and how PETSc calls them.

use std::any::Any;
use std::ffi::{c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::NonNull;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use crate::error::{Error, check};
use crate::ffi;

/// A nonlinear system `F(x) = 0` with Jacobian `J`. Each slice is this rank's part of a vector.
pub trait System {
    /// Writes `f = F(x)`.
    fn residual(&mut self, x: &[f64], f: &mut [f64]);

    /// Announces a new Newton iterate, whose residual has this norm.
    fn linearise(&mut self, at: &[f64], norm: f64) {
        let _ = (at, norm);
    }

    /// Writes `y = J(at) x`. Called only if the Jacobian is matrix-free.
    fn multiply(&mut self, at: &[f64], x: &[f64], y: &mut [f64]);

    /// Writes an approximation of `y = J(at)⁻¹ x`. Called only if the Jacobian is matrix-free.
    fn precondition(&mut self, at: &[f64], x: &[f64], y: &mut [f64]);

    /// Adds this rank's rows of `J(at)` to a matrix of zeros. Called only if it is assembled.
    fn assemble(&mut self, at: &[f64], jacobian: &mut Matrix) -> Result<(), Error>;
}

/// A sparse matrix that is being assembled. Indices count through all ranks' parts in turn.
#[derive(Debug)]
pub struct Matrix(NonNull<c_void>);

impl Matrix {
    /// Adds up to 64 values to one of this rank's rows. A column may come more than once.
    pub fn add<const N: usize>(
        &mut self,
        row: usize,
        columns: [usize; N],
        values: [f64; N],
    ) -> Result<(), Error> {
        let (row, columns) = (row as i64, columns.map(|column| column as i64));
        let (matrix, count) = (self.0.as_ptr(), N as c_int);
        // SAFETY: a `Matrix` exists only during a callback. The shim checks the indices.
        check(unsafe {
            ffi::atmgrit_petsc_mat_add(matrix, row, count, columns.as_ptr(), values.as_ptr())
        })
    }
}

/// A system during one call into PETSc.
struct Call<'a> {
    system: &'a mut dyn System,
    size: usize,
    /// What cannot cross C waits here until PETSc has returned.
    failure: Option<Result<Error, Box<dyn Any + Send>>>,
}

/// Runs `call` with callbacks to `system`, whose vectors have `size` values on this rank.
pub(crate) fn with_callbacks(
    system: &mut dyn System,
    size: usize,
    call: impl FnOnce(&ffi::Callbacks) -> c_int,
) -> Result<(), Error> {
    let mut state = Call {
        system,
        size,
        failure: None,
    };
    let code = call(&ffi::Callbacks {
        system: (&raw mut state).cast(),
        residual,
        linearise,
        multiply,
        precondition,
    });
    match state.failure {
        None => check(code),
        Some(Ok(error)) => Err(error),
        Some(Err(panic)) => resume_unwind(panic),
    }
}

/// # Safety
/// `call` is the pointer that [`with_callbacks`] gave out. Each of `inputs` and `output`, unless
/// that is null, points to a vector's values, and `output` to none of the inputs.
unsafe fn enter<const N: usize>(
    call: *mut c_void,
    inputs: [*const f64; N],
    output: *mut f64,
    work: impl FnOnce(&mut dyn System, [&[f64]; N], &mut [f64]) -> Result<(), Error>,
) -> c_int {
    // SAFETY: the caller's promise. PETSc makes one callback at a time.
    let (call, inputs, output) = unsafe {
        let call = &mut *call.cast::<Call>();
        let size = call.size;
        let output = if output.is_null() {
            &mut []
        } else {
            from_raw_parts_mut(output, size)
        };
        (
            call,
            inputs.map(|input| from_raw_parts(input, size)),
            output,
        )
    };
    match catch_unwind(AssertUnwindSafe(|| work(call.system, inputs, output))) {
        Ok(Ok(())) => return 0,
        Ok(Err(error)) => call.failure = Some(Ok(error)),
        Err(panic) => call.failure = Some(Err(panic)),
    }
    1
}

unsafe extern "C" fn residual(call: *mut c_void, x: *const f64, f: *mut f64) -> c_int {
    // SAFETY: the shim passes the arrays of distinct vectors.
    unsafe {
        enter(call, [x], f, |system, [x], f| {
            system.residual(x, f);
            Ok(())
        })
    }
}

unsafe extern "C" fn linearise(
    call: *mut c_void,
    at: *const f64,
    norm: f64,
    matrix: *mut c_void,
) -> c_int {
    // SAFETY: the shim passes a vector's array, and null or a matrix that outlives the call.
    unsafe {
        enter(call, [at], std::ptr::null_mut(), |system, [at], _| {
            system.linearise(at, norm);
            NonNull::new(matrix).map_or(Ok(()), |matrix| system.assemble(at, &mut Matrix(matrix)))
        })
    }
}

unsafe extern "C" fn multiply(
    call: *mut c_void,
    at: *const f64,
    x: *const f64,
    y: *mut f64,
) -> c_int {
    // SAFETY: the shim passes the arrays of vectors, and `y` is neither of the others.
    unsafe {
        enter(call, [at, x], y, |system, [at, x], y| {
            system.multiply(at, x, y);
            Ok(())
        })
    }
}

unsafe extern "C" fn precondition(
    call: *mut c_void,
    at: *const f64,
    x: *const f64,
    y: *mut f64,
) -> c_int {
    // SAFETY: the shim passes the arrays of vectors, and `y` is neither of the others.
    unsafe {
        enter(call, [at, x], y, |system, [at, x], y| {
            system.precondition(at, x, y);
            Ok(())
        })
    }
}
