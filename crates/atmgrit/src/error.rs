//! Why a run gives no solution.

use std::fmt::Display;

use atmgrit_comm::Communicator;
use atmgrit_cycles::{Outcome, Stopped};

use crate::solution::Solution;

/// Why a run gives no solution. With MPI, every rank gets one with the same message.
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
    /// The stopping test had not passed after `max_iterations`, or [`Stopped`] has another reason not to
    /// trust the result. This holds the last iterate, or the chunks that are finished.
    #[error("not converged after {} iterations: {}", .0.outcome().history.len(), shortfall(.0.outcome()))]
    NotConverged(Box<Solution>),
    /// The run was interrupted. This holds the last whole iterate, if there was one.
    #[error("interrupted after {} iterations", .0.outcome().history.len())]
    Interrupted(Box<Solution>),
    /// The run was interrupted while its plugin was starting.
    #[error("interrupted while the plugin was starting")]
    InterruptedEarly,
    /// The run was interrupted while it was choosing its hierarchy.
    #[error("interrupted while the hierarchy was being chosen")]
    InterruptedChoosing,
    /// A run file, a plugin, a folder or another input was refused.
    #[error("{0}")]
    BadInput(String),
    /// Something else failed on the way, such as writing the results.
    #[error("{0}")]
    Failed(String),
}

fn shortfall(outcome: &Outcome) -> String {
    let (chunk, estimate) = (
        outcome.chunks.last(),
        outcome.error_estimate.unwrap_or(f64::NAN),
    );
    match outcome.stopped {
        Stopped::NoSteadyState => outcome.warnings.last().cloned().unwrap_or_default(),
        Stopped::CarriedError => {
            format!("the errors of earlier chunks have grown to about {estimate:.1e}")
        }
        _ => format!(
            "{}the stopping measure is {:e}, and the relative error about {:.1e}",
            chunk.map_or(String::new(), |it| format!(
                "in the chunk from time {} on, ",
                it.start
            )),
            outcome.history.last().map_or(f64::NAN, |last| last.measure),
            chunk.and_then(|it| it.error_estimate).unwrap_or(estimate)
        ),
    }
}

pub(crate) const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const NOT_CONVERGED: u8 = 3;

impl Error {
    /// An [`Error::BadInput`].
    pub fn bad_input(message: impl Display) -> Self {
        Self::BadInput(message.to_string())
    }

    /// An [`Error::Failed`].
    pub fn failed(message: impl Display) -> Self {
        Self::Failed(message.to_string())
    }

    /// The command's exit code: 1 for a failure, 2 for bad input, 3 for no convergence.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Solve(error) => exit_code(error),
            Self::Grid(_) | Self::OneThread { .. } | Self::BadInput(_) => BAD_INPUT,
            Self::NotConverged(_) | Self::Interrupted(_) => NOT_CONVERGED,
            Self::InterruptedEarly | Self::InterruptedChoosing => NOT_CONVERGED,
            Self::Failed(_) => FAILED,
        }
    }

    /// The last iterate of a run that ended without converging.
    pub fn solution(&self) -> Option<&Solution> {
        match self {
            Self::NotConverged(solution) | Self::Interrupted(solution) => Some(solution),
            _ => None,
        }
    }

    #[cfg(feature = "output")]
    pub(crate) fn with_code(code: u8, message: impl Display) -> Self {
        match code {
            BAD_INPUT => Self::bad_input(message),
            _ => Self::failed(message),
        }
    }

    /// Whether it only follows from another rank's failure.
    pub(crate) fn is_echo(&self) -> bool {
        use atmgrit_cycles::Error::{Communication, Elsewhere};
        matches!(self, Self::Solve(Elsewhere { .. } | Communication(_)))
    }
}

pub(crate) fn exit_code(error: &atmgrit_cycles::Error) -> u8 {
    use atmgrit_comm::Error::{Spawn, Split};
    match error {
        atmgrit_cycles::Error::Communication(Split { .. } | Spawn { .. }) => BAD_INPUT,
        _ if error.is_bad_input() => BAD_INPUT,
        _ => FAILED,
    }
}

/// Lets all ranks succeed together, or fail with the lowest rank's failure.
pub(crate) fn agree<T>(
    comm: &dyn Communicator,
    outcome: Result<T, impl Into<Error>>,
) -> Result<T, Error> {
    let outcome = outcome.map_err(Into::into);
    atmgrit_comm::agree_typed(comm, outcome, Error::exit_code, Into::into)
}

impl From<atmgrit_comm::Error> for Error {
    fn from(error: atmgrit_comm::Error) -> Self {
        Self::Solve(match error {
            atmgrit_comm::Error::Failed {
                code: NOT_CONVERGED,
                ..
            } => return Self::InterruptedEarly,
            atmgrit_comm::Error::Failed { code, text, .. } => atmgrit_cycles::Error::Elsewhere {
                bad_input: code == BAD_INPUT,
                message: text,
            },
            _ => error.into(),
        })
    }
}

/// Takes over the message and the exit code of another crate's error.
macro_rules! from {
    ($($feature:literal: $source:ty => $code:expr;)*) => {$(
        #[cfg(feature = $feature)]
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self::with_code($code(&error), error)
            }
        }
    )*};
}

from! {
    "output": atmgrit_runfile::Error => |_| BAD_INPUT;
    "output": atmgrit_results::Error => atmgrit_results::Error::exit_code;
    "output": atmgrit_checkpoint::Error => atmgrit_checkpoint::Error::exit_code;
    "output": atmgrit_report::Error => atmgrit_report::Error::exit_code;
    "plugins": atmgrit_plugin::LoadError => |_| BAD_INPUT;
}
