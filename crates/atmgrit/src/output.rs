//! The settings of an output folder, and what a run recorded there.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;

use atmgrit_problem::{Value, Values};
use atmgrit_results::{Existing, Summary};
use atmgrit_timing::{Collector, Table, Timeline};

/// An output folder, with checkpoints. What is not set here is as the run file has it, if there is
/// one, and otherwise as a run file's default.
#[derive(Clone)]
#[must_use]
pub struct Output {
    pub(crate) path: PathBuf,
    pub(crate) resume: bool,
    pub(crate) force: bool,
    pub(crate) vtk: Option<bool>,
    pub(crate) fields: Option<bool>,
    pub(crate) checkpoint_seconds: Option<f64>,
    pub(crate) collector: Option<Collector>,
    pub(crate) trace: bool,
    pub(crate) parameters: Values,
    pub(crate) versions: BTreeMap<String, String>,
}

impl Output {
    /// This folder, which is refused if it holds results or a checkpoint.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            resume: false,
            force: false,
            vtk: None,
            fields: None,
            checkpoint_seconds: None,
            collector: None,
            trace: false,
            parameters: Values::default(),
            versions: versions(),
        }
    }

    /// Whether to go on from the folder's checkpoint, or start afresh if there is none.
    pub fn resume(mut self, resume: bool) -> Self {
        self.resume = resume;
        self
    }

    /// Whether to replace the folder's results.
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Whether the saved states are also written for ParaView.
    pub fn vtk(mut self, vtk: bool) -> Self {
        self.vtk = Some(vtk);
        self
    }

    /// Whether the integrator also exports the saved states for its own viewer.
    pub fn fields(mut self, fields: bool) -> Self {
        self.fields = Some(fields);
        self
    }

    /// The seconds between checkpoints; 0 is every iteration.
    pub fn checkpoint_seconds(mut self, seconds: f64) -> Self {
        self.checkpoint_seconds = Some(seconds);
        self
    }

    /// Records where the time goes, from the collector of the process's
    /// [subscriber](crate::timing::install), which serves one run at a time. `trace` also writes
    /// `trace.json`.
    pub fn timings(mut self, collector: &Collector, trace: bool) -> Self {
        (self.collector, self.trace) = (Some(collector.clone()), trace);
        self
    }

    /// Records a parameter of your own integrator in `run.toml`. A resumed run must have the same:
    /// nothing else can tell that a checkpoint is of another problem.
    pub fn parameter(mut self, name: &str, value: impl Display) -> Self {
        self.parameters.set(name, Value::Text(value.to_string()));
        self
    }

    /// Adds the versions of further libraries to the summary, by name.
    pub fn versions(mut self, versions: impl IntoIterator<Item = (String, String)>) -> Self {
        self.versions.extend(versions);
        self
    }

    pub(crate) fn existing(&self) -> Existing {
        match (self.resume, self.force) {
            (true, _) => Existing::Resume,
            (false, true) => Existing::Replace,
            (false, false) => Existing::Refuse,
        }
    }
}

/// The versions of atmgrit and, with that feature, of the MPI library, by name.
pub fn versions() -> BTreeMap<String, String> {
    BTreeMap::from([
        ("atmgrit".into(), env!("CARGO_PKG_VERSION").into()),
        #[cfg(feature = "mpi")]
        ("mpi".into(), atmgrit_comm::mpi::library_version()),
    ])
}

/// What a run recorded, in its output folder or [in memory](crate::Solver::record).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// The contents of `summary.json`.
    pub summary: Summary,
    /// The time by level and phase; empty without [`Output::timings`].
    pub table: Table,
    /// False without an output folder, or if the run was cut off before it had any state, and so
    /// left earlier results in place.
    pub is_published: bool,
    /// The settings, as `run.toml` has them.
    pub run: atmgrit_runfile::Run,
    /// What each rank did when, as `timeline.json` has it.
    pub timeline: Timeline,
}
