//! The failures of an integrator.

use std::fmt;

/// What kind of failure an [`Error`] is, which decides what the solver does about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The configuration is wrong. The command exits with 2.
    Invalid,
    /// The step did not succeed, but a shorter one might: a coarse level retries it in halves.
    StepFailed,
    /// Nothing can be done: a missing program, a dead child, a panic. Never retried.
    Fatal,
    /// The call ended early because the solver no longer wants its result.
    Cancelled,
    /// The integrator lacks this optional ability.
    Unsupported,
}

/// A failure, with a message for the user that says what was wrong and what to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

// Boxed, so that a step's result fits in a register.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    message: String,
    key: Option<String>,
    step: Option<usize>,
}

impl Error {
    /// A failure of any kind.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            key: None,
            step: None,
        }))
    }

    /// The value of `key` cannot be used. The host adds the file and the line of that key.
    pub fn invalid(key: impl Into<String>, message: impl Into<String>) -> Self {
        let mut error = Self::new(ErrorKind::Invalid, message);
        error.0.key = Some(key.into());
        error
    }

    /// See [`ErrorKind::StepFailed`].
    pub fn step_failed(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::StepFailed, message)
    }

    /// See [`ErrorKind::Fatal`].
    pub fn fatal(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Fatal, message)
    }

    /// See [`ErrorKind::Cancelled`].
    pub fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "cancelled")
    }

    /// See [`ErrorKind::Unsupported`].
    pub fn unsupported(ability: &str) -> Self {
        Self::new(
            ErrorKind::Unsupported,
            format!("the integrator has no {ability}"),
        )
    }

    /// Records which step of a many-step call failed, counted from 0.
    #[must_use]
    pub fn at_step(mut self, index: usize) -> Self {
        self.0.step = Some(index);
        self
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message, without the key.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The key whose value was refused, if that is the cause.
    pub fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }

    /// Which step of a many-step call failed, if known.
    pub fn step(&self) -> Option<usize> {
        self.0.step
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.key() {
            Some(key) => write!(f, "{key}: {}", self.message()),
            None => f.write_str(self.message()),
        }
    }
}

impl std::error::Error for Error {}
