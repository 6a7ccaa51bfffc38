//! The abilities of a Rust problem. It offers them all, since the trait has a default for each.
//!
//! The functions rely on the host as those of [`super::calls`] do.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_void};
use std::ptr::{from_ref, null};
use std::slice::{from_raw_parts, from_raw_parts_mut};

use super::exported::{Exported, wanted};
use super::guard::{catch, fail, guard, logging};
use super::setup::read_setup;
use crate::abi::*;
use crate::components::Lent;
use crate::convert::{self, Arena, array};
use crate::{Error, Fields, Key, Kind, Problem, Steps, Value};

pub(super) unsafe extern "C" fn ability<P: Problem>(name: *const c_char) -> *const c_void {
    // SAFETY: the host passes a C string.
    let name = unsafe { CStr::from_ptr(name) };
    macro_rules! offer {
        ($name:ident, $ability:ident { $($field:ident),+ }) => {
            if name == $name {
                let ability: &'static $ability = &const { $ability { $($field: Some($field::<P>)),+ } };
                return from_ref(ability).cast();
            }
        };
    }
    offer!(ATMGRIT_KEYS, atmgrit_keys { declare });
    offer!(ATMGRIT_THREADS, atmgrit_threads { refusal });
    offer!(ATMGRIT_MANY_STEPS, atmgrit_many_steps { steps });
    offer!(ATMGRIT_SHAPE, atmgrit_shape { shape });
    offer!(ATMGRIT_FIELDS, atmgrit_fields { labels, scales });
    offer!(ATMGRIT_COMPONENTS, atmgrit_components { describe });
    offer!(ATMGRIT_OBSERVABLES, atmgrit_observables { names, initial });
    offer!(ATMGRIT_NORM, atmgrit_norm { norm });
    offer!(ATMGRIT_TRANSFER, atmgrit_transfer { to_coarse, to_fine });
    offer!(ATMGRIT_WRAP, atmgrit_wrap { wrap });
    offer!(ATMGRIT_COST, atmgrit_cost { step_seconds });
    offer!(ATMGRIT_EXPORT, atmgrit_export { write });
    offer!(ATMGRIT_SHUT_DOWN, atmgrit_shut_down { shut_down });
    if P::RANKS_IN_SPACE {
        offer!(ATMGRIT_SPACE, atmgrit_space { layout });
    }
    if P::SLOW_START {
        offer!(
            ATMGRIT_SLOW_START,
            atmgrit_slow_start {
                prepare,
                is_ready,
                discard
            }
        );
    }
    if P::LISTS_IN_TABLES && name == ATMGRIT_LISTS {
        let ability: &'static _ = &atmgrit_lists { in_tables: true };
        return from_ref(ability).cast();
    }
    null()
}

fn raw_key(key: &Key, arena: &mut Arena) -> Result<atmgrit_key, Error> {
    let name = &key.name;
    let kind = match key.kind {
        Kind::Bool => ATMGRIT_BOOL,
        Kind::Integer => ATMGRIT_INTEGER,
        Kind::Float => ATMGRIT_FLOAT,
        Kind::Text | Kind::Choice(_) => ATMGRIT_TEXT,
        Kind::Path => ATMGRIT_PATH,
        Kind::List => ATMGRIT_LIST,
        Kind::Table => ATMGRIT_TABLE,
        _ => return Err(Error::invalid(name, "is of a type that no host takes")),
    };
    let value = match (&key.default, kind) {
        (None, _) => arena.blank(name, kind)?,
        (&Some(Value::Integer(whole)), ATMGRIT_FLOAT) => {
            arena.value(name, &Value::Float(whole as f64))?
        }
        (Some(default), _) => arena.value(name, default)?,
    };
    if value.kind != kind {
        return Err(Error::invalid(name, "its default is of another type"));
    }
    Ok(atmgrit_key {
        value,
        about: arena.text(name, &key.about)?,
        choices: match &key.kind {
            Kind::Choice(words) => arena.texts(name, words)?,
            _ => null(),
        },
        no_default: key.default.is_none(),
        incidental: key.is_incidental,
    })
}

unsafe extern "C" fn declare<P: Problem>(
    keys: *mut *const atmgrit_key,
    count: *mut usize,
) -> atmgrit_status {
    thread_local! {
        /// The last declaration, which the host copies before its next call.
        static LENT: Cell<Option<(Vec<atmgrit_key>, Arena)>> = const { Cell::new(None) };
    }
    guard(|| {
        let (declared, mut arena) = (P::keys(), Arena::default());
        let raw = declared.iter().map(|key| raw_key(key, &mut arena));
        let raw: Vec<_> = raw.collect::<Result<_, _>>()?;
        // SAFETY: see the module.
        unsafe { (*keys, *count) = (raw.as_ptr(), raw.len()) };
        LENT.set(Some((raw, arena)));
        Ok(())
    })
}

unsafe extern "C" fn refusal<P: Problem>(instance: *mut c_void) -> *const c_char {
    // SAFETY: see the module.
    unsafe { Exported::<P>::at(instance) }.refusal
}

/// One foreign call for the whole loop, into which the compiler can inline the problem's step.
unsafe extern "C" fn steps<P: Problem>(
    instance: *mut c_void,
    steps: *mut atmgrit_steps,
    from: *const f64,
    to: *mut f64,
) -> atmgrit_status {
    // SAFETY: see the module.
    let (it, raw) = unsafe { (Exported::<P>::at(instance), &mut *steps) };
    // SAFETY: see the module.
    let result = catch(|| unsafe {
        let cancelled = || (raw.cancelled)(raw.context);
        let mut steps = Steps::new(
            from_raw_parts(raw.times, raw.count + 1),
            from_raw_parts(raw.dts, raw.count),
            from_raw_parts_mut(raw.scratch, it.size),
        )
        .observing(wanted(raw.observables, raw.count * it.width))
        .cancelled_by(&cancelled);
        let to = from_raw_parts_mut(to, it.size);
        it.problem
            .steps(&mut steps, from_raw_parts(from, it.size), to)
    });
    let Err(error) = result else {
        return ATMGRIT_OK;
    };
    if let Some(index) = error.step() {
        raw.failed_step = index;
    }
    fail(error)
}

unsafe extern "C" fn shape<P: Problem>(instance: *mut c_void, count: *mut usize) -> *const usize {
    // SAFETY: see the module.
    unsafe {
        let shape = &Exported::<P>::at(instance).shape;
        *count = shape.len();
        shape.as_ptr()
    }
}

unsafe extern "C" fn layout<P: Problem>(
    instance: *mut c_void,
    count: *mut usize,
) -> *const atmgrit_run {
    // SAFETY: see the module.
    unsafe {
        let layout = &Exported::<P>::at(instance).layout;
        *count = layout.len();
        layout.as_ptr()
    }
}

unsafe extern "C" fn labels<P: Problem>(instance: *mut c_void) -> *const usize {
    // SAFETY: see the module.
    let fields = unsafe { Exported::<P>::at(instance) }.fields.as_ref();
    fields.map_or(null(), |fields| fields.labels().as_ptr())
}

unsafe extern "C" fn scales<P: Problem>(instance: *mut c_void, count: *mut usize) -> *const f64 {
    // SAFETY: see the module.
    unsafe {
        let fields = Exported::<P>::at(instance).fields.as_ref();
        let scales = fields.map_or(&[][..], Fields::scales);
        *count = scales.len();
        scales.as_ptr()
    }
}

unsafe extern "C" fn describe<P: Problem>(
    instance: *mut c_void,
    description: *mut atmgrit_description,
) -> atmgrit_status {
    // SAFETY: see the module.
    let (it, description) = unsafe { (Exported::<P>::at(instance), &mut *description) };
    let described = catch(|| {
        let Some(components) = it.problem.components()? else {
            return Ok(ATMGRIT_UNSUPPORTED);
        };
        components.check(&it.shape)?;
        let lent = it.components.insert(Lent::new(components));
        lent.describe(description).map(|()| ATMGRIT_OK)
    });
    described.unwrap_or_else(fail)
}

unsafe extern "C" fn names<P: Problem>(instance: *mut c_void) -> *const *const c_char {
    // SAFETY: see the module.
    unsafe { Exported::<P>::at(instance) }.names
}

unsafe extern "C" fn initial<P: Problem>(
    instance: *mut c_void,
    time: f64,
    state: *const f64,
    observables: *mut f64,
) -> atmgrit_status {
    // SAFETY: see the module.
    guard(|| unsafe {
        let it = Exported::<P>::at(instance);
        let (state, observables) = (array(state, it.size), wanted(observables, it.width));
        it.problem.initial_observables(time, state, observables)
    })
}

unsafe extern "C" fn norm<P: Problem>(
    instance: *mut c_void,
    difference: *const f64,
    norm: *mut f64,
) -> atmgrit_status {
    // SAFETY: see the module.
    let (it, norm) = unsafe { (Exported::<P>::at(instance), &mut *norm) };
    // SAFETY: see the module.
    match catch(|| Ok(it.problem.norm(unsafe { array(difference, it.size) }))) {
        Ok(Some(value)) => {
            *norm = value;
            ATMGRIT_OK
        }
        Ok(None) => ATMGRIT_UNSUPPORTED,
        Err(error) => fail(error),
    }
}

unsafe extern "C" fn wrap<P: Problem>(
    instance: *mut c_void,
    last: *const f64,
    first: *mut f64,
) -> atmgrit_status {
    // SAFETY: see the module.
    guard(|| unsafe {
        let it = Exported::<P>::at(instance);
        it.problem
            .wrap(array(last, it.size), wanted(first, it.size))
    })
}

unsafe extern "C" fn to_coarse<P: Problem>(
    instance: *mut c_void,
    grid: *const atmgrit_coarse_grid,
    fine: *const f64,
    coarse: *mut f64,
) -> atmgrit_status {
    // SAFETY: see the module.
    guard(|| unsafe {
        let (it, grid) = (Exported::<P>::at(instance), &*grid);
        let shape = array(grid.shape, grid.dimensions);
        it.problem
            .restrict(array(fine, it.size), shape, wanted(coarse, grid.size))
    })
}

unsafe extern "C" fn to_fine<P: Problem>(
    instance: *mut c_void,
    grid: *const atmgrit_coarse_grid,
    coarse: *const f64,
    fine: *mut f64,
) -> atmgrit_status {
    // SAFETY: see the module.
    guard(|| unsafe {
        let (it, grid) = (Exported::<P>::at(instance), &*grid);
        let shape = array(grid.shape, grid.dimensions);
        it.problem
            .interpolate(array(coarse, grid.size), shape, wanted(fine, it.size))
    })
}

unsafe extern "C" fn step_seconds<P: Problem>(instance: *mut c_void, dt: f64) -> f64 {
    // SAFETY: see the module.
    let it = unsafe { Exported::<P>::at(instance) };
    let seconds = logging(|| it.problem.step_seconds(dt));
    seconds.flatten().unwrap_or(-1.0)
}

unsafe extern "C" fn write<P: Problem>(
    instance: *mut c_void,
    time: f64,
    state: *const f64,
    stem: *const c_char,
) -> atmgrit_status {
    // SAFETY: see the module.
    guard(|| unsafe {
        let it = Exported::<P>::at(instance);
        it.problem
            .export(time, array(state, it.size), &convert::path(stem))
    })
}

unsafe extern "C" fn shut_down<P: Problem>() {
    logging(P::shut_down);
}

unsafe extern "C" fn prepare<P: Problem>(setup: *const atmgrit_setup) {
    // SAFETY: see the module. A setup that cannot be read is refused by `create`.
    logging(|| unsafe { read_setup(setup) }.map(|setup| P::prepare(&setup)));
}

unsafe extern "C" fn is_ready<P: Problem>(level: usize) -> bool {
    logging(|| P::is_ready(level)).unwrap_or(true)
}

unsafe extern "C" fn discard<P: Problem>() {
    logging(P::discard);
}
