//! One rank's part of a solve.

use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use atmgrit::timing::{Collector, Options};
use atmgrit::{Error, Event, Job, Output, Registry, RunFile, Solution, Stop, World};
use numpy::IntoPyArray;
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::link::Link;
use crate::mpi4py::Mpi4py;
use crate::pipes::Pipes;
use crate::session::{Model, Session, lock};
use crate::stepper::PLUGIN;

/// What the run file is called in messages. `_errors.py` takes it out of them.
const FILE: &str = "keywords";
/// The least time between two words of plain time stepping, which may cost more than its steps.
const PAUSE: Duration = Duration::from_millis(50);

/// The attributes of `_ranks.Place`.
#[derive(FromPyObject)]
pub(crate) struct Place<'py> {
    rank: usize,
    size: usize,
    on_node: usize,
    transport: Bound<'py, PyAny>,
    tell: Py<PyAny>,
}

impl Place<'_> {
    fn world(&self, session: &Arc<Session>) -> PyResult<World> {
        let session = session.clone();
        if self.size == 1 {
            return Ok(World::threads());
        }
        if let Ok(pipes) = self.transport.cast::<Pipes>() {
            let link = pipes.get().link(self.rank, session)?;
            return Ok(World::of(Box::new(link), "processes", self.on_node));
        }
        let messages = self.transport.clone().unbind();
        let link = Link::new(Mpi4py { messages, session }, self.rank, self.size);
        Ok(World::of(Box::new(link), "mpi", self.on_node))
    }
}

/// Passes events and logged warnings on to Python.
struct Teller<'a> {
    tell: &'a Py<PyAny>,
    session: &'a Session,
    /// The log may be written by a thread that must not wait for the GIL.
    warnings: Arc<Mutex<Vec<String>>>,
    next_word: Mutex<Instant>,
}

impl<'a> Teller<'a> {
    fn new(tell: &'a Py<PyAny>, session: &'a Session, collector: &Collector) -> Self {
        let warnings = Arc::new(Mutex::new(Vec::new()));
        let kept = warnings.clone();
        collector.log_through(move |line| {
            match String::from_utf8_lossy(line).trim().strip_prefix("WARN ") {
                Some(warning) => lock(&kept).push(warning.into()),
                None => drop(std::io::stderr().write_all(line)),
            }
        });
        Self {
            tell,
            session,
            warnings,
            next_word: Instant::now().into(),
        }
    }

    fn say(&self, arguments: impl for<'py> PyCallArgs<'py>) {
        if let Err(error) = Python::attach(|py| self.tell.call1(py, arguments)) {
            self.session.abort(error);
        }
    }

    fn pass_warnings(&self) {
        let warnings = std::mem::take(&mut *lock(&self.warnings));
        warnings
            .into_iter()
            .for_each(|it| self.say(("warning", it)));
    }

    fn hear(&self, event: Event) {
        self.pass_warnings();
        match event {
            Event::Note(text) => self.say(("note", text)),
            Event::Started {
                hierarchy, method, ..
            } => {
                let goal = (method.stop != Stop::Iterations).then_some(method.tolerance);
                self.say((
                    "started",
                    hierarchy.times().steps(),
                    method.max_iterations,
                    goal,
                ));
            }
            Event::Iteration(it) => self.say(("iteration", it.number, it.measure)),
            Event::Reached(point) if Instant::now() >= *lock(&self.next_word) => {
                self.say(("reached", point));
                *lock(&self.next_word) = Instant::now() + PAUSE;
            }
            _ => {}
        }
    }
}

/// Solves the run file `text` with `model`. `out` is a folder, whether to resume, and whether to force.
#[pyfunction]
pub(crate) fn solve<'py>(
    py: Python<'py>,
    text: &str,
    model: Model,
    place: Place,
    out: Option<(PathBuf, bool, bool)>,
) -> PyResult<Bound<'py, PyDict>> {
    let session = Session::new(model);
    let world = place.world(&session)?;
    let (subscriber, collector) = atmgrit::timing::subscriber(Options::default());
    let teller = Teller::new(&place.tell, &session, &collector);
    let (mut times, mut states) = (Vec::new(), Vec::new());
    let run = || {
        let mut registry = Registry::new(&[&PLUGIN])?;
        let file = RunFile::from_text(FILE, text).map_err(Error::from);
        let job = world.agree(file.and_then(|file| Job::new(&file, &mut registry, &[])))?;
        let mut solver =
            (job.solver().interrupt(&session.interrupt)).on_event(|it| teller.hear(it));
        if place.size == 1 {
            solver = solver.threads(1);
        }
        solver = match out {
            Some((folder, resume, force)) => {
                let output = Output::new(folder).resume(resume).force(force);
                solver.output(output.timings(&collector, false))
            }
            None => solver.record(&collector).on_state(|state| {
                times.push(state.time);
                states.extend_from_slice(state.values);
            }),
        };
        job.solve(&solver, &world)
    };
    let solved = session.enter(|| tracing::subscriber::with_default(subscriber, run));
    teller.pass_warnings();
    if let Some(error) = session.take_abort() {
        return Err(error);
    }

    let part = PyDict::new(py);
    part.set_item("times", times.into_pyarray(py))?;
    part.set_item("states", states.into_pyarray(py))?;
    if let Err(error) = &solved {
        let message = error.to_string();
        let cause = session.take_cause(&message).map(|it| it.into_value(py));
        part.set_item("cause", cause)?;
        part.set_item("failure", (error.exit_code(), message))?;
    }
    if let Some(solution) = solved.as_ref().map_or_else(Error::solution, Some) {
        describe(solution, &session.model.names, &part)?;
    }
    Ok(part)
}

fn describe(solution: &Solution, names: &[String], part: &Bound<PyDict>) -> PyResult<()> {
    let py = part.py();
    let column = |name: &String| {
        let rows = solution.observable(name).into_iter().flatten();
        Vec::from_iter(rows.map(|(_, value)| value)).into_pyarray(py)
    };
    part.set_item("observables", Vec::from_iter(names.iter().map(column)))?;
    let rows = names.first().and_then(|name| solution.observable(name));
    let times = Vec::from_iter(rows.into_iter().flatten().map(|(time, _)| time));
    part.set_item("observed_times", times.into_pyarray(py))?;
    if let Some(record) = solution.record() {
        let mut timeline = Vec::new();
        record.timeline.write(&mut timeline)?;
        let files = PyDict::new(py);
        for (name, bytes) in [
            ("summary.json", record.summary.to_json().into_bytes()),
            ("run.toml", record.run.to_toml().into_bytes()),
            ("timeline.json", timeline),
        ] {
            files.set_item(name, PyBytes::new(py, &bytes))?;
        }
        part.set_item("files", files)?;
    }
    Ok(())
}
