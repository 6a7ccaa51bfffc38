//! The core of the ABI for a Rust problem.
//!
//! Each function relies on the host's side of the ABI: `instance` came from `create::<P>` and is
//! used by one thread, and the other pointers are valid for the sizes that the instance gave.

use std::ffi::c_void;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use super::exported::{Exported, wanted};
use super::guard::{guard, logging};
use super::setup::read_setup;
use crate::abi::*;
use crate::convert::c_text;
use crate::{Problem, Step};

pub(super) fn problem<P: Problem>() -> atmgrit_problem {
    atmgrit_problem {
        struct_size: size_of::<atmgrit_problem>(),
        name: c_text(P::NAME).into_raw(),
        about: c_text(P::ABOUT).into_raw(),
        create: Some(create::<P>),
        destroy: Some(destroy::<P>),
        size: Some(size::<P>),
        initial: Some(initial::<P>),
        step: Some(step::<P>),
        ability: Some(super::abilities::ability::<P>),
    }
}

unsafe extern "C" fn create<P: Problem>(
    setup: *const atmgrit_setup,
    instance: *mut *mut c_void,
) -> atmgrit_status {
    guard(|| {
        super::refresh_filter();
        // SAFETY: see the module.
        let setup = unsafe { read_setup(setup) }?;
        let exported = Box::new(Exported::new(P::create(&setup)?)?);
        tracing::debug!(
            problem = P::NAME,
            level = setup.level,
            size = exported.size,
            "made an instance"
        );
        // SAFETY: see the module.
        unsafe { *instance = Box::into_raw(exported).cast() };
        Ok(())
    })
}

unsafe extern "C" fn destroy<P: Problem>(instance: *mut c_void) {
    // SAFETY: `create` made this box, and the host destroys it once.
    logging(|| drop(unsafe { Box::<Exported<P>>::from_raw(instance.cast()) }));
}

unsafe extern "C" fn size<P: Problem>(instance: *mut c_void) -> usize {
    // SAFETY: see the module.
    unsafe { Exported::<P>::at(instance) }.size
}

unsafe extern "C" fn initial<P: Problem>(
    instance: *mut c_void,
    time: f64,
    state: *mut f64,
) -> atmgrit_status {
    // SAFETY: see the module.
    guard(|| unsafe {
        let it = Exported::<P>::at(instance);
        it.problem.initial(time, from_raw_parts_mut(state, it.size))
    })
}

unsafe extern "C" fn step<P: Problem>(
    instance: *mut c_void,
    step: *const atmgrit_step,
    from: *const f64,
    to: *mut f64,
) -> atmgrit_status {
    // SAFETY: see the module.
    guard(|| unsafe {
        let (it, raw) = (Exported::<P>::at(instance), &*step);
        let cancelled = || (raw.cancelled)(raw.context);
        let mut step = Step::new(raw.start, raw.stop, raw.dt)
            .observing(wanted(raw.observables, it.width))
            .cancelled_by(&cancelled);
        let to = from_raw_parts_mut(to, it.size);
        it.problem
            .step(&mut step, from_raw_parts(from, it.size), to)
    })
}
