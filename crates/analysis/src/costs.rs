//! What steps and messages cost.

use crate::curve::Curve;

/// How long a message takes from one rank to another.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Network {
    /// The seconds of an empty message.
    pub latency: f64,
    /// Bytes a second.
    pub bandwidth: f64,
}

impl Network {
    /// A latency in seconds, and a bandwidth in bytes a second.
    pub fn new(latency: f64, bandwidth: f64) -> Self {
        Self { latency, bandwidth }
    }
}

/// The measured cost of one level's integrator.
#[derive(Clone, Debug)]
pub(crate) struct LevelCost {
    /// The values in a state.
    pub size: usize,
    /// The length of the step that was timed.
    pub dt: f64,
    /// The seconds of that step, over the simulated time.
    pub step: Curve,
    /// The seconds of one pass of the solver over a state.
    pub pass: f64,
}

/// The measured costs of a problem.
#[derive(Clone, Debug)]
pub(crate) struct Costs {
    /// For each level of the run as written, and at least two. Level 0 is timed within a long call,
    /// and a coarse step in a call of its own.
    pub levels: Vec<LevelCost>,
    /// What a call of level 0 costs beyond its steps, such as the start of a process.
    pub call: f64,
    /// The logarithm of a step's seconds over the logarithm of its length.
    pub ladder: Curve,
}

impl Costs {
    /// A level that the run as written lacks has the integrator of its coarsest.
    pub(crate) fn level(&self, level: usize) -> &LevelCost {
        &self.levels[level.min(self.levels.len() - 1)]
    }

    /// The mean seconds of one step of length `dt` between two times.
    pub(crate) fn step(&self, level: usize, dt: f64, (from, to): (f64, f64)) -> f64 {
        let cost = self.level(level);
        let growth = self.ladder.at(dt.ln()) - self.ladder.at(cost.dt.ln());
        cost.step.mean(from, to) * growth.exp()
    }
}
