//! Why a solve gives no solution.

use crate::Solution;

/// Why a solve gives no solution. With MPI, every rank gets one with the same message.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The times or the coarsening are wrong.
    #[error(transparent)]
    Grid(#[from] atmgrit_grid::Error),
    /// A setting is wrong, or an integrator failed.
    #[error(transparent)]
    Solve(#[from] atmgrit_cycles::Error),
    /// More than one thread was asked of an integrator that allows only one.
    #[error("the integrator cannot run on {threads} threads: {advice}")]
    OneThread {
        /// The number asked for.
        threads: usize,
        /// The integrator's own words.
        advice: String,
    },
    /// The stopping test had not passed after `max_iterations`. This holds the last iterate.
    #[error(
        "not converged after {} iterations: the stopping measure is {:e}",
        .0.outcome().history.len(),
        .0.outcome().history.last().map_or(f64::NAN, |last| last.measure)
    )]
    NotConverged(Box<Solution>),
}

impl From<atmgrit_comm::Error> for Error {
    fn from(error: atmgrit_comm::Error) -> Self {
        Self::Solve(error.into())
    }
}
