//! `summary.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::number;

/// The version of the whole output folder. New fields and files do not change it.
pub const FORMAT: u64 = 1;

/// What a run did. Start from [`Summary::default`] and set the fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of the folder: [`FORMAT`].
    pub format: u64,
    /// The plugin's name.
    #[serde(default)]
    pub problem: String,
    /// The shape of a state on level 0.
    #[serde(default)]
    pub shape: Vec<usize>,
    /// Whether the stopping test was met.
    pub converged: bool,
    /// Why the iteration ended.
    #[serde(default)]
    pub stopped_by: String,
    /// The stopping test, as the run file names it.
    #[serde(default)]
    pub stop: String,
    /// Its tolerance.
    #[serde(default, with = "number")]
    pub tolerance: f64,
    /// The estimated relative distance from plain time stepping, in the worst field.
    #[serde(default, with = "number")]
    pub error_estimate: Option<f64>,
    /// The iterations made, those taken from a checkpoint included.
    pub iterations: usize,
    /// The stopping measure after each iteration.
    #[serde(with = "number")]
    pub residuals: Vec<f64>,
    /// The norm of the residual after each iteration, under every stopping test.
    #[serde(default, with = "number")]
    pub residual_norms: Vec<f64>,
    /// In a run of several chunks, each that was begun. The lists above have their iterations in turn.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chunks: Vec<Chunk>,
    /// The iterations taken from a checkpoint.
    pub resumed_from: usize,
    /// The number of ranks.
    pub ranks: usize,
    /// How many of them share each state.
    #[serde(default = "one")]
    pub space_ranks: usize,
    /// `"threads"` or `"mpi"`.
    #[serde(default)]
    pub communicator: String,
    /// Wall time.
    pub seconds: Seconds,
    /// An estimate of the time that plain time stepping takes.
    #[serde(default, with = "number")]
    pub sequential_seconds: Option<f64>,
    /// The levels, from the finest.
    pub levels: Vec<Level>,
    /// Steps made ahead for an iteration that was then not needed, on all ranks.
    #[serde(default)]
    pub dropped_steps: u64,
    /// What the solver warned of.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The versions of atmgrit and of the libraries that it ran with, by name.
    #[serde(default)]
    pub versions: BTreeMap<String, String>,
}

fn one() -> usize {
    1
}

/// How one chunk went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Chunk {
    /// Its first time.
    pub start: f64,
    /// Its last time.
    pub stop: f64,
    /// Its iterations.
    pub iterations: usize,
    /// Whether it passed its own test.
    pub converged: bool,
    /// The estimated relative error in it, with what it inherited from earlier chunks.
    #[serde(default, with = "number")]
    pub error_estimate: Option<f64>,
}

/// The wall time of a run's stages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Starting MPI, PETSc and the plugins.
    #[serde(with = "number")]
    pub start: f64,
    /// Choosing for `coarsening = "auto"`, with any solve that was given up.
    #[serde(default, with = "number")]
    pub planning: f64,
    /// The initial guess.
    #[serde(with = "number")]
    pub setup: f64,
    /// The iterations, until the last rank is done.
    #[serde(with = "number")]
    pub solve: f64,
    /// `setup + solve`.
    #[serde(with = "number")]
    pub total: f64,
    /// Estimating the result's error after the iterations, unless they include that.
    #[serde(default, with = "number")]
    pub estimate: f64,
    /// Writing the results.
    #[serde(with = "number")]
    pub output: f64,
}

/// The work on one level.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Level {
    /// Its time points.
    pub points: usize,
    /// The steps of all ranks.
    pub steps: u64,
    /// Failed steps that were redone as halves.
    pub retries: u64,
    /// A rank's time by phase: the mean over the ranks.
    pub seconds: BTreeMap<String, f64>,
    /// The least that a rank spent, by phase.
    #[serde(default)]
    pub seconds_min: BTreeMap<String, f64>,
    /// The most that a rank spent, by phase.
    #[serde(default)]
    pub seconds_max: BTreeMap<String, f64>,
}

impl Level {
    /// Records a phase's time over the ranks. A time that is not finite is none, and is left out.
    pub fn set_phase(&mut self, phase: &str, min: f64, mean: f64, max: f64) {
        if (min + mean + max).is_finite() {
            self.seconds_min.insert(phase.into(), min);
            self.seconds.insert(phase.into(), mean);
            self.seconds_max.insert(phase.into(), max);
        }
    }
}

impl Default for Summary {
    fn default() -> Self {
        Self {
            format: FORMAT,
            problem: String::new(),
            shape: Vec::new(),
            converged: false,
            stopped_by: String::new(),
            stop: String::new(),
            tolerance: 0.0,
            error_estimate: None,
            iterations: 0,
            residuals: Vec::new(),
            residual_norms: Vec::new(),
            chunks: Vec::new(),
            resumed_from: 0,
            ranks: 1,
            space_ranks: 1,
            communicator: String::new(),
            seconds: Seconds::default(),
            sequential_seconds: None,
            levels: Vec::new(),
            dropped_steps: 0,
            warnings: Vec::new(),
            versions: BTreeMap::new(),
        }
    }
}

impl Summary {
    /// The text of `summary.json`, with its final newline.
    pub fn to_json(&self) -> String {
        let text = serde_json::to_string_pretty(self);
        text.expect("every key is a string") + "\n"
    }
}
