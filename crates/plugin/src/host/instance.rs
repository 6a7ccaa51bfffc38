//! A plugin's instance as an [`Integrator`].

use std::ffi::c_void;
use std::path::Path;
use std::ptr::null_mut;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::calls::Calls;
use super::services::{HOST, failure, outcome};
use crate::abi::*;
use crate::convert::{Arena, array, text, texts};
use crate::{Components, Error, Fields, Integrator, Layout, Setup, Step, Steps, ThreadSafety};

/// An instance of a plugin's problem. It stays on the thread that made it.
///
/// Every call checks the lengths of its slices, since the plugin gets bare pointers.
#[derive(Debug)]
pub struct Instance {
    owned: Owned,
    calls: Calls,
    size: usize,
    observables: Vec<String>,
    shape: Vec<usize>,
    layout: Layout,
    fields: Option<Fields>,
    thread_safety: ThreadSafety,
}

/// What `create` returned. It counts among the problem's `instances` until it is destroyed on drop.
#[derive(Debug)]
pub(super) struct Owned {
    pointer: *mut c_void,
    destroy: Option<unsafe extern "C" fn(*mut c_void)>,
    instances: Arc<AtomicUsize>,
}

impl Owned {
    pub fn new(pointer: *mut c_void, calls: &Calls, instances: &Arc<AtomicUsize>) -> Self {
        instances.fetch_add(1, SeqCst);
        Self {
            pointer,
            destroy: calls.destroy,
            instances: instances.clone(),
        }
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        if let Some(destroy) = self.destroy {
            // SAFETY: the pointer came from this problem's `create` on this thread.
            unsafe { destroy(self.pointer) };
        }
        self.instances.fetch_sub(1, SeqCst);
    }
}

const UNDECLARED: &str = "the plugin does not say that it is thread-safe. Run it under mpirun, or \
                          give it the ability ATMGRIT_THREADS if its instances share nothing";

impl Instance {
    pub(super) fn new(owned: Owned, calls: Calls, setup: &Setup) -> Result<Self, Error> {
        let (it, mut count) = (owned.pointer, 0);
        // SAFETY: `it` is an instance of the problem that `calls` belongs to, and what each
        // function returns is copied before the next is called.
        let mut instance = unsafe {
            let size = (calls.size)(it);
            Self {
                size,
                shape: match calls.shape.shape {
                    Some(shape) => array(shape(it, &mut count), count).to_vec(),
                    None => vec![size],
                },
                layout: match calls.space.layout {
                    Some(layout) => {
                        let runs = array(layout(it, &mut count), count);
                        Layout::from_runs(runs.iter().map(|run| run.start..run.end))
                    }
                    None => Layout::whole(size),
                },
                fields: None,
                observables: (calls.observables.names).map_or(Vec::new(), |names| texts(names(it))),
                thread_safety: match calls.threads.map(|threads| threads.refusal.map(|f| f(it))) {
                    None => ThreadSafety::OneThread(UNDECLARED.into()),
                    Some(Some(why)) if !why.is_null() => ThreadSafety::OneThread(text(why)),
                    Some(_) => ThreadSafety::Safe,
                },
                owned,
                calls,
            }
        };
        instance.validate(setup.space.is_some_and(|space| space.ranks > 1))?;
        instance.fields = instance.declared_fields()?;
        Ok(instance)
    }

    fn declared_fields(&self) -> Result<Option<Fields>, Error> {
        let (it, calls, mut count) = (self.owned.pointer, self.calls.fields, 0);
        // SAFETY: as in `new`, and the size is valid.
        let fields = unsafe {
            let Some(labels) = calls.labels.map(|f| f(it)).filter(|first| !first.is_null()) else {
                return Ok(None);
            };
            let fields = Fields::new(array(labels, self.size).iter().copied());
            let scales = calls.scales.map(|f| array(f(it, &mut count), count));
            fields.with_scales(scales.unwrap_or_default().iter().copied())
        };
        let is_scale = |scale: &&f64| (0.0..f64::INFINITY).contains(*scale);
        let most = Fields::MOST - 1;
        let cause = if let Some(label) = fields.labels().iter().find(|&&label| label > most) {
            format!("the plugin puts a value in field {label}: count its fields from 0 to {most}")
        } else if let Some(scale) = fields.scales().iter().find(|scale| !is_scale(scale)) {
            format!("the plugin gives a field the scale {scale}: give a finite magnitude, or 0")
        } else {
            return Ok(Some(fields));
        };
        Err(Error::fatal(cause))
    }

    /// Refuses a description that contradicts itself, before anything is indexed by it.
    fn validate(&self, spread: bool) -> Result<(), Error> {
        let (size, shape, runs) = (self.size, &self.shape, self.layout.runs());
        let whole = shape.iter().try_fold(1_usize, |n, &m| n.checked_mul(m));
        let held = runs.iter().try_fold(0_usize, |n, m| n.checked_add(m.len()));
        let cause = if size == 0 && !spread || size > isize::MAX as usize / size_of::<f64>() {
            format!("the plugin's size is {size}: return the number of values in a state")
        } else if !spread && whole != Some(size) {
            format!("the plugin's shape {shape:?} does not hold the {size} values of its size")
        } else if held != Some(size) || runs.iter().any(|run| Some(run.end) > whole) {
            format!("the plugin's layout does not place {size} values within its shape {shape:?}")
        } else {
            return Ok(());
        };
        Err(Error::fatal(cause))
    }

    #[inline]
    fn fits(&self, state: &[f64]) -> Result<(), Error> {
        match state.len() == self.size {
            true => Ok(()),
            false => Err(misfit("a state", state.len(), self.size)),
        }
    }

    /// Where the plugin writes `rows` rows of observables: NULL if they are not wanted.
    #[inline]
    fn rows(&self, observables: &mut [f64], rows: usize) -> Result<*mut f64, Error> {
        match (
            observables.len(),
            rows.saturating_mul(self.observables.len()),
        ) {
            (0, _) => Ok(null_mut()),
            (given, needed) if given == needed => Ok(observables.as_mut_ptr()),
            (given, needed) => Err(misfit("the observables", given, needed)),
        }
    }

    fn coarse_grid(&self, shape: &[usize], size: usize) -> Result<atmgrit_coarse_grid, Error> {
        let whole = shape.iter().fold(1, |n: usize, &m| n.saturating_mul(m));
        if self.calls.space.layout.is_none() && whole != size {
            return Err(misfit("a coarse state", size, whole));
        }
        Ok(atmgrit_coarse_grid {
            struct_size: size_of::<atmgrit_coarse_grid>(),
            shape: shape.as_ptr(),
            dimensions: shape.len(),
            size,
        })
    }
}

#[cold]
fn misfit(what: &str, given: usize, needed: usize) -> Error {
    Error::fatal(format!(
        "the plugin was given {given} values for {what}, but needs {needed}"
    ))
}

fn no_transfer() -> Error {
    Error::unsupported("transfer between spatial grids")
}

unsafe extern "C" fn step_cancelled(context: *const c_void) -> bool {
    // SAFETY: `step` passes its `Step`, which outlives the call into the plugin.
    unsafe { &*context.cast::<Step>() }.cancelled()
}

unsafe extern "C" fn steps_cancelled(context: *const c_void) -> bool {
    // SAFETY: `steps` passes its `Steps`, which outlives the call into the plugin.
    unsafe { &*context.cast::<Steps>() }.cancelled()
}

impl Integrator for Instance {
    #[inline]
    fn size(&self) -> usize {
        self.size
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        self.fits(state)?;
        // SAFETY: the length is checked.
        outcome(unsafe { (self.calls.initial)(self.owned.pointer, time, state.as_mut_ptr()) })
    }

    #[inline]
    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.fits(from)?;
        self.fits(to)?;
        let raw = atmgrit_step {
            struct_size: size_of::<atmgrit_step>(),
            host: &HOST,
            start: step.start,
            stop: step.stop,
            dt: step.dt,
            observables: self.rows(step.observables, 1)?,
            cancelled: step_cancelled,
            context: (&raw const *step).cast(),
        };
        let (from, to) = (from.as_ptr(), to.as_mut_ptr());
        // SAFETY: the lengths are checked.
        outcome(unsafe { (self.calls.step)(self.owned.pointer, &raw, from, to) })
    }

    #[inline]
    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let Some(call) = self.calls.many_steps.steps else {
            return steps.one_by_one(from, to, |step, from, to| self.step(step, from, to));
        };
        self.fits(from)?;
        self.fits(to)?;
        self.fits(steps.scratch)?;
        let count = steps.count();
        if count == 0 || steps.times.len() != count + 1 {
            return Err(misfit("the times", steps.times.len(), count.max(1) + 1));
        }
        let mut raw = atmgrit_steps {
            struct_size: size_of::<atmgrit_steps>(),
            host: &HOST,
            count,
            times: steps.times.as_ptr(),
            dts: steps.dts.as_ptr(),
            observables: self.rows(steps.observables, count)?,
            scratch: steps.scratch.as_mut_ptr(),
            cancelled: steps_cancelled,
            context: (&raw const *steps).cast(),
            failed_step: usize::MAX,
        };
        // SAFETY: the lengths are checked.
        match unsafe { call(self.owned.pointer, &mut raw, from.as_ptr(), to.as_mut_ptr()) } {
            ATMGRIT_OK => Ok(()),
            status if raw.failed_step < count => Err(failure(status).at_step(raw.failed_step)),
            status => Err(failure(status)),
        }
    }

    fn shape(&self) -> Vec<usize> {
        self.shape.clone()
    }

    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn fields(&self) -> Option<Fields> {
        self.fields.clone()
    }

    fn components(&mut self) -> Result<Option<Components>, Error> {
        let Some(call) = self.calls.components.describe else {
            return Ok(None);
        };
        let mut raw = atmgrit_description {
            struct_size: size_of::<atmgrit_description>(),
            ..atmgrit_description::default()
        };
        // SAFETY: the pointer is this problem's instance, and what it lends is copied at once.
        unsafe {
            match call(self.owned.pointer, &mut raw) {
                ATMGRIT_OK => crate::components::read(&raw).map(Some),
                ATMGRIT_UNSUPPORTED => Ok(None),
                status => Err(failure(status)),
            }
        }
    }

    fn observables(&self) -> Vec<String> {
        self.observables.clone()
    }

    fn initial_observables(
        &mut self,
        time: f64,
        state: &[f64],
        observables: &mut [f64],
    ) -> Result<(), Error> {
        self.fits(state)?;
        let row = self.rows(observables, 1)?;
        match self.calls.observables.initial {
            Some(call) if !row.is_null() => {
                // SAFETY: the lengths are checked.
                outcome(unsafe { call(self.owned.pointer, time, state.as_ptr(), row) })
            }
            _ => Ok(()),
        }
    }

    /// A failure is logged and gives NaN, which no stopping test accepts.
    #[inline]
    fn norm(&mut self, difference: &[f64]) -> Option<f64> {
        let call = self.calls.norm.norm?;
        let mut norm = f64::NAN;
        // SAFETY: the length is checked.
        let status = (self.fits(difference))
            .map(|()| unsafe { call(self.owned.pointer, difference.as_ptr(), &mut norm) });
        match status {
            Ok(ATMGRIT_OK) => Some(norm),
            Ok(ATMGRIT_UNSUPPORTED) => None,
            Ok(status) => Some(failed_norm(&failure(status))),
            Err(error) => Some(failed_norm(&error)),
        }
    }

    fn wrap(&mut self, last: &[f64], first: &mut [f64]) -> Result<(), Error> {
        self.fits(last).and(self.fits(first))?;
        first.copy_from_slice(last);
        self.calls.wrap.wrap.map_or(Ok(()), |call| {
            // SAFETY: the lengths are checked.
            outcome(unsafe { call(self.owned.pointer, last.as_ptr(), first.as_mut_ptr()) })
        })
    }

    fn restrict(
        &mut self,
        fine: &[f64],
        coarse_shape: &[usize],
        coarse: &mut [f64],
    ) -> Result<(), Error> {
        let call = self.calls.transfer.to_coarse.ok_or_else(no_transfer)?;
        self.fits(fine)?;
        let grid = self.coarse_grid(coarse_shape, coarse.len())?;
        // SAFETY: the lengths are checked or passed on.
        outcome(unsafe {
            call(
                self.owned.pointer,
                &grid,
                fine.as_ptr(),
                coarse.as_mut_ptr(),
            )
        })
    }

    fn interpolate(
        &mut self,
        coarse: &[f64],
        coarse_shape: &[usize],
        fine: &mut [f64],
    ) -> Result<(), Error> {
        let call = self.calls.transfer.to_fine.ok_or_else(no_transfer)?;
        self.fits(fine)?;
        let grid = self.coarse_grid(coarse_shape, coarse.len())?;
        // SAFETY: the lengths are checked or passed on.
        outcome(unsafe {
            call(
                self.owned.pointer,
                &grid,
                coarse.as_ptr(),
                fine.as_mut_ptr(),
            )
        })
    }

    fn thread_safety(&self) -> ThreadSafety {
        self.thread_safety.clone()
    }

    fn step_seconds(&self, dt: f64) -> Option<f64> {
        // SAFETY: the pointer is this problem's instance.
        let seconds = unsafe { self.calls.cost.step_seconds?(self.owned.pointer, dt) };
        (seconds >= 0.0).then_some(seconds)
    }

    fn export(&mut self, time: f64, state: &[f64], stem: &Path) -> Result<(), Error> {
        let unsupported = || Error::unsupported("export of fields");
        let call = self.calls.export.write.ok_or_else(unsupported)?;
        self.fits(state)?;
        let mut arena = Arena::default();
        let stem = arena.text("stem", stem)?;
        // SAFETY: the length is checked, and the arena outlives the call.
        outcome(unsafe { call(self.owned.pointer, time, state.as_ptr(), stem) })
    }
}

#[cold]
fn failed_norm(error: &Error) -> f64 {
    tracing::error!("the plugin's norm failed: {error}");
    f64::NAN
}
