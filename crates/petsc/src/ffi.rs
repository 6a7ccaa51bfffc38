//! The declarations of `shim.c`.

use std::ffi::{c_char, c_int, c_void};

#[repr(C)]
pub(crate) struct Settings {
    pub absolute: f64,
    pub relative: f64,
    pub linear_relative: f64,
    pub iterations: c_int,
    pub linear_iterations: c_int,
    pub row_entries: c_int,
    pub krylov: *const c_char,
    pub line_search: *const c_char,
}

#[repr(C)]
pub(crate) struct Outcome {
    pub converged: c_int,
    pub by_residual: c_int,
    pub iterations: c_int,
    pub residual: f64,
    pub reason: *const c_char,
}

type Operator = unsafe extern "C" fn(*mut c_void, *const f64, *const f64, *mut f64) -> c_int;

#[repr(C)]
pub(crate) struct Callbacks {
    pub system: *mut c_void,
    pub residual: unsafe extern "C" fn(*mut c_void, *const f64, *mut f64) -> c_int,
    pub linearise: unsafe extern "C" fn(*mut c_void, *const f64, f64, *mut c_void) -> c_int,
    pub multiply: Operator,
    pub precondition: Operator,
}

unsafe extern "C" {
    pub safe fn atmgrit_petsc_version() -> *const c_char;
    pub fn atmgrit_petsc_message(code: c_int) -> *const c_char;
    pub safe fn atmgrit_petsc_mpi_has_ended() -> c_int;
    pub fn atmgrit_petsc_is_running() -> c_int;
    pub fn atmgrit_petsc_start(count: c_int, arguments: *mut *mut c_char) -> c_int;
    pub fn atmgrit_petsc_end() -> c_int;
    pub fn atmgrit_petsc_world_rank() -> c_int;

    pub fn atmgrit_petsc_options_insert(count: c_int, arguments: *mut *mut c_char) -> c_int;
    pub fn atmgrit_petsc_option(name: *const c_char, value: *mut *const c_char) -> c_int;
    pub fn atmgrit_petsc_options_unused(
        each: unsafe extern "C" fn(*mut c_void, *const c_char),
        context: *mut c_void,
    ) -> c_int;

    pub fn atmgrit_petsc_comm_self() -> c_int;
    pub fn atmgrit_petsc_comm_create(
        outer: c_int,
        inner: *mut c_int,
        tags: *mut [c_int; 2],
    ) -> c_int;
    pub fn atmgrit_petsc_comm_destroy(inner: c_int) -> c_int;
    pub fn atmgrit_petsc_comm_exchange(
        inner: c_int,
        tags: *const [c_int; 2],
        count: c_int,
        send: *const f64,
        receive: *mut f64,
    ) -> c_int;

    pub fn atmgrit_petsc_mat_add(
        matrix: *mut c_void,
        row: i64,
        count: c_int,
        columns: *const i64,
        values: *const f64,
    ) -> c_int;

    pub fn atmgrit_petsc_snes_create(
        inner: c_int,
        size: i64,
        settings: *const Settings,
        made: *mut *mut c_void,
    ) -> c_int;
    pub fn atmgrit_petsc_snes_destroy(solver: *mut c_void) -> c_int;
    pub fn atmgrit_petsc_snes_run(
        solver: *mut c_void,
        callbacks: *const Callbacks,
        x: *mut f64,
        outcome: *mut Outcome,
    ) -> c_int;
}
