//! The functions of a plugin's problem, read from its table.

use std::ffi::{CStr, c_void};

use crate::abi::*;

/// The problem's functions, with its abilities looked up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Calls {
    pub create:
        Option<unsafe extern "C" fn(*const atmgrit_setup, *mut *mut c_void) -> atmgrit_status>,
    pub destroy: Option<unsafe extern "C" fn(*mut c_void)>,
    pub size: unsafe extern "C" fn(*mut c_void) -> usize,
    pub initial: unsafe extern "C" fn(*mut c_void, f64, *mut f64) -> atmgrit_status,
    pub step: unsafe extern "C" fn(
        *mut c_void,
        *const atmgrit_step,
        *const f64,
        *mut f64,
    ) -> atmgrit_status,
    pub threads: Option<atmgrit_threads>,
    pub many_steps: atmgrit_many_steps,
    pub shape: atmgrit_shape,
    pub space: atmgrit_space,
    pub fields: atmgrit_fields,
    pub components: atmgrit_components,
    pub observables: atmgrit_observables,
    pub norm: atmgrit_norm,
    pub wrap: atmgrit_wrap,
    pub transfer: atmgrit_transfer,
    pub cost: atmgrit_cost,
    pub export: atmgrit_export,
    pub shut_down: atmgrit_shut_down,
    pub lists: atmgrit_lists,
    pub slow_start: atmgrit_slow_start,
}

/// # Safety
/// The problem keeps the ABI, and `T` is the struct of the ability called `name`.
pub(super) unsafe fn ability<T: Copy>(problem: &atmgrit_problem, name: &CStr) -> Option<T> {
    // SAFETY: the caller's promise.
    unsafe { problem.ability?(name.as_ptr()).cast::<T>().as_ref() }.copied()
}

impl Calls {
    /// # Safety
    /// The problem keeps the ABI.
    pub unsafe fn read(raw: &atmgrit_problem) -> Result<Self, String> {
        let missing = |function: &str| format!("lacks the function `{function}`");
        // SAFETY: each name goes with the struct that the ABI gives it.
        unsafe {
            Ok(Self {
                create: raw.create,
                destroy: raw.destroy,
                size: raw.size.ok_or_else(|| missing("size"))?,
                initial: raw.initial.ok_or_else(|| missing("initial"))?,
                step: raw.step.ok_or_else(|| missing("step"))?,
                threads: ability(raw, ATMGRIT_THREADS),
                many_steps: ability(raw, ATMGRIT_MANY_STEPS).unwrap_or_default(),
                shape: ability(raw, ATMGRIT_SHAPE).unwrap_or_default(),
                space: ability(raw, ATMGRIT_SPACE).unwrap_or_default(),
                fields: ability(raw, ATMGRIT_FIELDS).unwrap_or_default(),
                components: ability(raw, ATMGRIT_COMPONENTS).unwrap_or_default(),
                observables: ability(raw, ATMGRIT_OBSERVABLES).unwrap_or_default(),
                norm: ability(raw, ATMGRIT_NORM).unwrap_or_default(),
                wrap: ability(raw, ATMGRIT_WRAP).unwrap_or_default(),
                transfer: ability(raw, ATMGRIT_TRANSFER).unwrap_or_default(),
                cost: ability(raw, ATMGRIT_COST).unwrap_or_default(),
                export: ability(raw, ATMGRIT_EXPORT).unwrap_or_default(),
                shut_down: ability(raw, ATMGRIT_SHUT_DOWN).unwrap_or_default(),
                lists: ability(raw, ATMGRIT_LISTS).unwrap_or_default(),
                slow_start: ability(raw, ATMGRIT_SLOW_START).unwrap_or_default(),
            })
        }
    }
}
