//! Where a value came from, and what is wrong with it.

use std::fmt;
use std::sync::Arc;

/// Where the user wrote something.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// A file as a whole.
    File(Arc<str>),
    /// A line of a file, counted from 1.
    Line(Arc<str>, usize),
    /// The argument of a `--set`.
    Set(Arc<str>),
}

impl Origin {
    pub(crate) fn is_set(&self) -> bool {
        matches!(self, Self::Set(_))
    }

    pub(crate) fn refuse(&self, key: &str, cause: impl fmt::Display) -> Error {
        Error {
            origin: self.clone(),
            key: key.into(),
            cause: cause.to_string(),
        }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(file) => f.write_str(file),
            Self::Line(file, line) => write!(f, "{file}, line {line}"),
            Self::Set(argument) => write!(f, "--set {}", shown(argument)),
        }
    }
}

/// Bad input. It prints as file and line (or the `--set`), key and cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    origin: Origin,
    key: String,
    cause: String,
}

impl Error {
    /// The line at fault, counted from 1, if there is one.
    pub fn line(&self) -> Option<usize> {
        match self.origin {
            Origin::Line(_, line) => Some(line),
            _ => None,
        }
    }

    /// The dotted key at fault, if there is one.
    pub fn key(&self) -> Option<&str> {
        Some(self.key.as_str()).filter(|key| !key.is_empty())
    }

    /// What is wrong, and what to do.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.key() {
            // Causes from the grid and the method may open with their key.
            Some(key) if !self.cause.starts_with(key) => {
                write!(f, "{}: {}: {}", self.origin, shown(key), self.cause)
            }
            _ => write!(f, "{}: {}", self.origin, self.cause),
        }
    }
}

impl std::error::Error for Error {}

/// A user's text made fit for a message: short, and without control characters for the terminal.
pub(crate) fn shown(text: &str) -> String {
    const MOST: usize = 200;
    let mut shown = String::new();
    for (count, letter) in text.chars().enumerate() {
        match letter {
            _ if count == MOST => return shown + "...",
            _ if letter.is_control() => shown.extend(letter.escape_default()),
            _ => shown.push(letter),
        }
    }
    shown
}
