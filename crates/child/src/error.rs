//! The failures of a program or a scratch folder.

use std::fmt;

/// Why an [`Error`] happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// There is no such program, or it is not executable.
    NotFound,
    /// The program ended with this exit code: not 0, or while it was still needed.
    Exit(i32),
    /// This signal ended the program.
    Signal(i32),
    /// The program passed its time limit, and was killed.
    TimeLimit,
    /// The caller no longer wanted the result, so the program was killed.
    Cancelled,
    /// The program closed its pipe but went on running, and was killed.
    ClosedPipe,
    /// The operating system refused something.
    System,
}

/// A failure. It prints as its message, followed by the program's last lines of output.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    cause: Cause,
    message: String,
    output: String,
}

const QUOTED_LINES: usize = 30;

impl Error {
    pub(crate) fn new(cause: Cause, message: String) -> Self {
        Self {
            cause,
            message,
            output: String::new(),
        }
    }

    pub(crate) fn quoting(self, output: String) -> Self {
        Self { output, ..self }
    }

    /// Why it happened.
    pub fn cause(&self) -> Cause {
        self.cause
    }

    /// What happened, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The last 16 KiB of what the program printed.
    pub fn output(&self) -> &str {
        &self.output
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        let lines: Vec<_> = self.output.trim_end().lines().collect();
        if !lines.is_empty() {
            f.write_str(". Its last output:")?;
        }
        lines[lines.len().saturating_sub(QUOTED_LINES)..]
            .iter()
            .try_for_each(|line| write!(f, "\n  | {line}"))
    }
}

impl std::error::Error for Error {}

impl From<Error> for atmgrit_problem::Error {
    fn from(error: Error) -> Self {
        match error.cause {
            Cause::Cancelled => Self::cancelled(),
            _ => Self::fatal(error.to_string()),
        }
    }
}

/// A signal's name, with what usually lies behind it.
pub(crate) fn describe_signal(signal: i32) -> String {
    match signal {
        libc::SIGABRT => "SIGABRT (it aborted)",
        libc::SIGALRM => "SIGALRM",
        libc::SIGBUS => "SIGBUS (a bad memory access)",
        libc::SIGFPE => "SIGFPE (an arithmetic fault)",
        libc::SIGHUP => "SIGHUP",
        libc::SIGILL => "SIGILL (an illegal instruction)",
        libc::SIGINT => "SIGINT",
        libc::SIGKILL => "SIGKILL (by someone, or for lack of memory)",
        libc::SIGPIPE => "SIGPIPE",
        libc::SIGQUIT => "SIGQUIT",
        libc::SIGSEGV => "SIGSEGV (a segmentation fault)",
        libc::SIGSYS => "SIGSYS",
        libc::SIGTERM => "SIGTERM",
        libc::SIGTRAP => "SIGTRAP",
        libc::SIGUSR1 => "SIGUSR1",
        libc::SIGUSR2 => "SIGUSR2",
        libc::SIGXCPU => "SIGXCPU (the limit on processor time)",
        libc::SIGXFSZ => "SIGXFSZ (the limit on file size)",
        _ => return format!("signal {signal}"),
    }
    .into()
}
