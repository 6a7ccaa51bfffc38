//! A failure as the user sees it: one message and an exit code.

use std::fmt::{self, Display};

use atmgrit_comm::Communicator;

pub const FAILED: u8 = 1;
pub const BAD_INPUT: u8 = 2;
pub const NOT_CONVERGED: u8 = 3;

#[derive(Clone, Debug)]
pub struct Failure {
    pub code: u8,
    pub message: String,
}

impl Failure {
    pub fn new(code: u8, message: impl Display) -> Self {
        Self {
            code,
            message: message.to_string(),
        }
    }

    pub fn bad_input(message: impl Display) -> Self {
        Self::new(BAD_INPUT, message)
    }

    pub fn failed(message: impl Display) -> Self {
        Self::new(FAILED, message)
    }
}

/// Lets all ranks succeed together, or fail with the lowest rank's failure.
pub fn agree<T>(
    comm: &dyn Communicator,
    outcome: Result<T, impl Into<Failure>>,
) -> Result<T, Failure> {
    Ok(atmgrit_comm::agree(
        comm,
        outcome.map_err(Into::into),
        |failure: &Failure| failure.code,
    )?)
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl From<atmgrit_comm::Error> for Failure {
    fn from(error: atmgrit_comm::Error) -> Self {
        use atmgrit_comm::Error::{Failed, Spawn, Split};
        match error {
            Failed { code, .. } => Self::new(code, error),
            Split { .. } | Spawn { .. } => Self::bad_input(error),
            _ => Self::failed(error),
        }
    }
}

impl From<atmgrit_cycles::Error> for Failure {
    fn from(error: atmgrit_cycles::Error) -> Self {
        Self::from(&error)
    }
}

impl From<&atmgrit_cycles::Error> for Failure {
    fn from(error: &atmgrit_cycles::Error) -> Self {
        Self::new(
            if error.is_bad_input() {
                BAD_INPUT
            } else {
                FAILED
            },
            error,
        )
    }
}

impl From<atmgrit_runfile::Error> for Failure {
    fn from(error: atmgrit_runfile::Error) -> Self {
        Self::bad_input(error)
    }
}

impl From<atmgrit_plugin::LoadError> for Failure {
    fn from(error: atmgrit_plugin::LoadError) -> Self {
        Self::bad_input(error)
    }
}

impl From<atmgrit_results::Error> for Failure {
    fn from(error: atmgrit_results::Error) -> Self {
        Self::new(error.exit_code(), error)
    }
}

impl From<atmgrit_checkpoint::Error> for Failure {
    fn from(error: atmgrit_checkpoint::Error) -> Self {
        Self::new(error.exit_code(), error)
    }
}

impl From<atmgrit_report::Error> for Failure {
    fn from(error: atmgrit_report::Error) -> Self {
        Self::new(error.exit_code(), error)
    }
}
