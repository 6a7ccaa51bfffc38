//! Why a solve fails.

use atmgrit_comm::Communicator;
use atmgrit_problem::ErrorKind;

use crate::{MethodError, Position, StoreError};

/// Why a solve failed. Every rank gets one, with the same message.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "each message says what the variant and its fields mean"
)]
pub enum Error {
    #[error(transparent)]
    Method(#[from] MethodError),
    #[error("the integrator of level {level} {fault}")]
    Unfit { level: usize, fault: String },
    #[error("{cause}")]
    Create {
        level: usize,
        cause: atmgrit_problem::Error,
    },
    #[error("rank {rank}, level {level}: {doing} failed: {cause}")]
    Integrator {
        rank: usize,
        level: usize,
        doing: &'static str,
        cause: atmgrit_problem::Error,
    },
    #[error("a step failed on {position}: {}.{advice}", cause.to_string().trim_end().trim_end_matches('.'))]
    Step {
        position: Position,
        cause: atmgrit_problem::Error,
        advice: &'static str,
    },
    #[error("a panic on rank {rank}{}: {message}", position.map(|at| format!(" (last step: {at})")).unwrap_or_default())]
    Panic {
        rank: usize,
        position: Option<Position>,
        message: String,
    },
    #[error(
        "the solve diverged: the residual after iteration {iteration} is not finite. Coarsen less, \
         or give the coarse levels substeps or an implicit method"
    )]
    Diverged { iteration: usize },
    #[error("the solve was still far from converging after {iteration} iterations")]
    Stalled { iteration: usize },
    #[error("{0}")]
    GivenUp(&'static str),
    #[error(
        "the step is not a pure function of its arguments: repeating one changed a field by \
         {difference:.1e} of its size, which would spoil the result. Steps are made more than once, in \
         any order and on several ranks, so keep earlier states and counters in the state, and make random \
         numbers depend on the time alone. `atmgrit check` tells more; solver.check_purity = false runs it anyway"
    )]
    Impure { difference: f64 },
    #[error("the solve was interrupted before it had a solution")]
    Interrupted,
    /// The failure of a [`Store`](crate::Store), or of another of the caller's hooks.
    #[error("{0}")]
    Hook(StoreError),
    #[error(transparent)]
    Communication(#[from] atmgrit_comm::Error),
    /// Another rank's failure.
    #[error("{message}")]
    Elsewhere { bad_input: bool, message: String },
}

impl Error {
    /// Whether the cause is a setting, not something that happened while running.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Method(_) | Self::Unfit { .. } | Self::Impure { .. } => true,
            Self::Create { cause, .. }
            | Self::Integrator { cause, .. }
            | Self::Step { cause, .. } => cause.kind() == ErrorKind::Invalid,
            Self::Elsewhere { bad_input, .. } => *bad_input,
            _ => false,
        }
    }

    /// Whether a step failed that a shorter one, or one from another state, might not.
    pub(crate) fn is_failed_step(&self) -> bool {
        matches!(self, Self::Step { cause, .. } if cause.kind() == ErrorKind::StepFailed)
    }

    /// Whether another iterate might have avoided it.
    pub(crate) fn is_avoidable(&self) -> bool {
        self.is_failed_step() || matches!(self, Self::Diverged { .. })
    }

    pub(crate) fn from_panic(rank: usize, payload: &(dyn std::any::Any + Send)) -> Self {
        let text = payload
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(payload.downcast_ref::<&str>().copied());
        Self::Panic {
            rank,
            position: Position::current(),
            message: text.unwrap_or("no message").into(),
        }
    }
}

/// Lets the ranks of `comm` succeed together, or fail with the error of the lowest that failed.
pub(crate) fn agree<T>(comm: &dyn Communicator, outcome: Result<T, Error>) -> Result<T, Error> {
    if comm.size() == 1 {
        return outcome;
    }
    let heard = |error| match error {
        atmgrit_comm::Error::Failed { code, text, .. } => Error::Elsewhere {
            bad_input: code == 1,
            message: text,
        },
        lost => lost.into(),
    };
    atmgrit_comm::agree_typed(comm, outcome, |error| error.is_bad_input().into(), heard)
}

/// Why a rank leaves its work.
#[derive(Debug)]
pub(crate) enum Halt {
    /// The solve is over, so the work is not needed.
    Ended,
    Failed(Box<Error>),
}

impl Halt {
    pub fn is_failed_step(&self) -> bool {
        matches!(self, Self::Failed(error) if error.is_failed_step())
    }
}

impl<E: Into<Error>> From<E> for Halt {
    #[cold]
    fn from(error: E) -> Self {
        Self::Failed(Box::new(error.into()))
    }
}
