//! The plugin `python`, whose steps are those of the current session's model.
#![allow(unsafe_code)]

use std::ptr::null_mut;
use std::sync::Arc;

use atmgrit::problem::{Components, Error, Fields, Key, Problem, Setup, Steps, ThreadSafety};
use atmgrit::{Integrator, Step};
use numpy::PyArrayMethods;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use crate::form::Form;
use crate::session::{Session, interrupted};

pub(crate) static PLUGIN: atmgrit_plugin::Table = atmgrit_plugin::table![Stepper];

struct Stepper {
    session: Arc<Session>,
    form: Form,
    is_coarse: bool,
    components: Option<Components>,
}

impl Stepper {
    /// Makes the steps. A state stays Python's object from one to the next.
    #[inline]
    fn march(
        &self,
        py: Python,
        (times, dts): (&[f64], &[f64]),
        cancelled: impl Fn() -> bool,
        from: &[f64],
        to: &mut [f64],
    ) -> Result<(), Error> {
        if !self.session.goes_on(py) {
            return Err(interrupted());
        }
        let (step, takes_stop) = &self.session.model.steps[usize::from(self.is_coarse)];
        let (mut state, mut dt) = (self.form.make(py, from), PyFloat::new(py, dts[0]));
        for i in 0..dts.len() {
            if i > 0 && cancelled() {
                return Err(Error::cancelled());
            }
            if i > 0 && dts[i] != dts[i - 1] {
                dt = PyFloat::new(py, dts[i]);
            }
            let start = PyFloat::new(py, times[i]);
            let stop = takes_stop.then(|| PyFloat::new(py, times[i + 1]));
            let stop = stop.as_ref().map_or(null_mut(), Bound::as_ptr);
            let end = null_mut::<pyo3::ffi::PyObject>();
            let [u, start, length] = [state.as_ptr(), start.as_ptr(), dt.as_ptr()];
            // SAFETY: the objects are alive, and null ends them. PyO3's own call would make a tuple.
            let called = unsafe {
                let result = pyo3::ffi::PyObject_CallFunctionObjArgs(
                    step.as_ptr(),
                    u,
                    start,
                    length,
                    stop,
                    end,
                );
                Bound::from_owned_ptr_or_err(py, result)
            };
            let failed = |error| self.session.failure(py, error).at_step(i);
            state = called.map_err(failed)?;
            if i + 1 == dts.len() {
                self.read(&state, to).map_err(failed)?;
            } else if !self.form.is_like_new(&state) {
                self.read(&state, to).map_err(failed)?;
                state = self.form.make(py, to);
            }
        }
        Ok(())
    }

    #[inline]
    fn read(&self, result: &Bound<PyAny>, values: &mut [f64]) -> PyResult<()> {
        (self.form.read(result, values)).map_or_else(|| self.convert(result, values), Ok)
    }

    /// Reads a result of another form, or raises the error that names what is wrong with it.
    #[cold]
    fn convert(&self, result: &Bound<PyAny>, values: &mut [f64]) -> PyResult<()> {
        let converted = self
            .session
            .model
            .convert
            .bind(result.py())
            .call1((result,))?;
        (self.form.read(&converted, values))
            .ok_or_else(|| PyTypeError::new_err("the step's result cannot be read"))
    }

    fn observe(
        &self,
        states: [&[f64]; 2],
        time: f64,
        dt: f64,
        row: &mut [f64],
    ) -> Result<(), Error> {
        if row.is_empty() {
            return Ok(());
        }
        Python::attach(|py| {
            let [before, after] = states.map(|state| self.form.make(py, state));
            let observed = self
                .session
                .model
                .observe
                .call1(py, (before, after, time, dt));
            let values = observed.and_then(|values| values.extract::<Vec<f64>>(py));
            row.copy_from_slice(&values.map_err(|error| self.session.failure(py, error))?);
            Ok(())
        })
    }
}

impl Integrator for Stepper {
    fn size(&self) -> usize {
        self.session.model.shape.iter().product()
    }

    fn shape(&self) -> Vec<usize> {
        self.session.model.shape.clone()
    }

    fn fields(&self) -> Option<Fields> {
        let model = &self.session.model;
        Some(Fields::new(model.labels.clone()?).with_scales(model.scales.clone()))
    }

    fn components(&mut self) -> Result<Option<Components>, Error> {
        Ok(self.components.clone())
    }

    fn observables(&self) -> Vec<String> {
        match self.is_coarse {
            true => Vec::new(),
            false => self.session.model.names.clone(),
        }
    }

    fn wrap(&mut self, last: &[f64], first: &mut [f64]) -> Result<(), Error> {
        Python::attach(|py| {
            let wrap = self.session.model.wrap.bind(py);
            (wrap.call1((self.form.make(py, last),)))
                .and_then(|wrapped| self.read(&wrapped, first))
                .map_err(|error| self.session.failure(py, error))
        })
    }

    fn thread_safety(&self) -> ThreadSafety {
        ThreadSafety::OneThread("Python's ranks are processes".into())
    }

    fn initial(&mut self, _: f64, state: &mut [f64]) -> Result<(), Error> {
        let values = Python::attach(|py| self.session.model.values.bind(py).to_vec());
        state.copy_from_slice(&values.map_err(|error| Error::fatal(error.to_string()))?);
        Ok(())
    }

    fn initial_observables(
        &mut self,
        time: f64,
        state: &[f64],
        row: &mut [f64],
    ) -> Result<(), Error> {
        self.observe([state, state], time, 1.0, row)
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let (times, dts) = ([step.start, step.stop], [step.dt]);
        Python::attach(|py| self.march(py, (&times, &dts), || false, from, to))?;
        self.observe([from, to], step.stop, step.dt, step.observables)
    }

    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        if !steps.observables.is_empty() {
            return steps.one_by_one(from, to, |step, from, to| self.step(step, from, to));
        }
        // SAFETY: a stepper stays on the thread of its `solve`, which is attached whenever it steps.
        // Attaching again would cost a good part of a scalar step.
        let py = unsafe { Python::assume_attached() };
        self.march(py, (steps.times, steps.dts), || steps.cancelled(), from, to)
    }
}

/// They are checked before the solve, since a report may be made from them after it.
fn components(text: &str, shape: &[usize]) -> Result<Components, Error> {
    let refuse = |cause: &str| Error::invalid("names", cause);
    let read = atmgrit::results::components_from_json(text);
    let components = read.map_err(|cause| refuse(&cause.to_string()))?;
    (components.check(shape)).map_err(|cause| refuse(cause.message()))?;
    Ok(components)
}

impl Problem for Stepper {
    const NAME: &'static str = "python";
    const ABOUT: &'static str = "The step that atmgrit.solve was given";

    /// They only tell one problem from another, for checkpoints and between ranks.
    fn keys() -> Vec<Key> {
        vec![
            Key::text("u0", "", "the initial value's checksum"),
            Key::text("step", "", "the checksum of a few steps"),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let session = Session::current().ok_or_else(|| Error::fatal("no solve is under way"))?;
        let (model, is_coarse) = (&session.model, setup.level > 0);
        let described = model.components.as_deref().filter(|_| !is_coarse);
        let components = described.map(|text| components(text, &model.shape));
        Ok(Self {
            form: Form::new(model.array_shape.clone(), model.is_complex),
            components: components.transpose()?,
            is_coarse,
            session,
        })
    }
}
