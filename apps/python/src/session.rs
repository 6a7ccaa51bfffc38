//! What the parts of one call of `solve` share: the model, and the exceptions on their way out.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use atmgrit::problem::Error;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

/// So many exceptions are kept, with their frames. The solver may get over some before one counts.
const KEPT: usize = 8;

pyo3::import_exception!(atmgrit._helper, StepFailed);
pyo3::import_exception!(bdb, BdbQuit);

/// The attributes of `_model.Model`, which describes them.
#[derive(FromPyObject)]
pub(crate) struct Model {
    pub steps: [(Py<PyAny>, bool); 2],
    pub values: Py<numpy::PyArray1<f64>>,
    pub shape: Vec<usize>,
    pub array_shape: Option<Vec<usize>>,
    pub is_complex: bool,
    pub labels: Option<Vec<usize>>,
    pub scales: Vec<f64>,
    pub names: Vec<String>,
    pub components: Option<String>,
    pub convert: Py<PyAny>,
    pub observe: Py<PyAny>,
    pub wrap: Py<PyAny>,
}

pub(crate) struct Session {
    pub model: Model,
    /// Set once `abort` holds an exception.
    pub interrupt: AtomicBool,
    abort: Mutex<Option<PyErr>>,
    /// The steps' latest exceptions, each with the words by which the solver knows it.
    raised: Mutex<VecDeque<(String, PyErr)>>,
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<Session>>> = const { RefCell::new(None) };
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Session {
    pub fn new(model: Model) -> Arc<Self> {
        Arc::new(Self {
            model,
            interrupt: false.into(),
            abort: Mutex::default(),
            raised: Mutex::default(),
        })
    }

    /// That of the solve on this thread, for the plugin, which the registry can give nothing else.
    pub fn current() -> Option<Arc<Self>> {
        CURRENT.with_borrow(Clone::clone)
    }

    /// Does `work` with this as the current session. A step may solve in turn.
    pub fn enter<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(Some(self.clone()));
        let result = work();
        CURRENT.set(outer);
        result
    }

    /// Ends the solve as soon as it can be, with its checkpoint, to raise `error`.
    pub fn abort(&self, error: PyErr) {
        lock(&self.abort).get_or_insert(error);
        self.interrupt.store(true, Relaxed);
    }

    /// Runs Python's signal handlers, and says whether the solve is still wanted.
    #[inline]
    pub fn goes_on(&self, py: Python) -> bool {
        if let Err(error) = py.check_signals() {
            self.abort(error);
        }
        !self.interrupt.load(Relaxed)
    }

    /// A step's exception as the solver's failure.
    #[cold]
    pub fn failure(&self, py: Python, error: PyErr) -> Error {
        if !error.is_instance_of::<PyException>(py) || error.is_instance_of::<BdbQuit>(py) {
            self.abort(error);
            return interrupted();
        }
        let text = error.to_string();
        let line = text.split(['\n', '\0']).next().unwrap_or_default();
        let words = line.trim_end_matches(|it: char| it.is_whitespace() || ".:".contains(it));
        let failure = match error.is_instance_of::<StepFailed>(py) {
            true => Error::step_failed(words),
            false => Error::fatal(words),
        };
        let mut raised = lock(&self.raised);
        raised.truncate(KEPT - 1);
        raised.push_front((words.into(), error));
        failure
    }

    /// The exception that ended the solve from outside, if any.
    pub fn take_abort(&self) -> Option<PyErr> {
        lock(&self.abort).take()
    }

    /// This rank's exception that the solver's `message` tells of, if any.
    pub fn take_cause(&self, message: &str) -> Option<PyErr> {
        let mut raised = lock(&self.raised);
        let index = raised
            .iter()
            .position(|(words, _)| message.contains(words))?;
        raised.remove(index).map(|(_, error)| error)
    }
}

/// How a step fails once the solve has been aborted.
pub(crate) fn interrupted() -> Error {
    Error::fatal("interrupted")
}
