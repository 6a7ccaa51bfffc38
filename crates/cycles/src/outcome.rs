//! How a solve went, the same on every rank.

use crate::Iteration;

/// Why a solve stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stopped {
    /// The stopping test passed.
    Tolerance,
    /// [`Stop::Iterations`](crate::Stop::Iterations) made its iterations.
    Iterations,
    /// The test had not passed after `max_iterations`.
    MaxIterations,
    /// Plain time stepping reached the end.
    Stepped,
    /// The caller interrupted it.
    Interrupted,
    /// The test had not passed, but the residual is down to rounding errors in every field.
    Rounding,
    /// A periodic solve found no steady state. The last warning says why.
    NoSteadyState,
    /// Every chunk passed its test, but their errors have grown beyond the limit in later chunks.
    CarriedError,
}

/// How one chunk of a run went.
#[derive(Clone, Copy, Debug, PartialEq)]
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
    pub error_estimate: Option<f64>,
}

/// The work on one level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// The integrator's steps, substeps and failed ones included.
    pub steps: u64,
    /// The failed steps that were redone as two halves.
    pub retries: u64,
    /// The extrapolated steps in which a march failed, and the longest was taken alone.
    pub fallbacks: u64,
}

/// How a solve went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether the test passed or the residual reached rounding level, with an error estimate within
    /// its limit, or plain time stepping reached the end.
    pub converged: bool,
    /// Why it stopped.
    pub stopped: Stopped,
    /// The estimated relative distance from plain time stepping, in the worst field. There is none
    /// for plain time stepping itself, nor as a rule after an interrupt.
    pub error_estimate: Option<f64>,
    /// Every iteration, with those of a resumed checkpoint.
    pub history: Vec<Iteration>,
    /// In a run of several chunks, each that was begun. The history has their iterations in turn.
    pub chunks: Vec<Chunk>,
    /// How many iterations came from a checkpoint.
    pub resumed_from: usize,
    /// By level, the work of all time ranks that the result needed.
    pub work: Vec<Work>,
    /// By level, the order that its extrapolation used, as given or measured.
    pub order: Vec<Option<usize>>,
    /// Steps that ranks made ahead of the verdict and then dropped, and those before a
    /// [fallback](Iteration::fell_back).
    pub dropped_steps: u64,
    /// The seconds until the last rank had its initial guess.
    pub setup_seconds: f64,
    /// The seconds until the last rank was done, setup included.
    pub total_seconds: f64,
    /// The seconds after that for the result's error estimate, or the tests of a steady state. It is 0 where the iterations
    /// include the estimate, as under [`Stop::Error`](crate::Stop::Error).
    pub estimate_seconds: f64,
    /// What the user should know. Each was logged once, too.
    pub warnings: Vec<String>,
}
