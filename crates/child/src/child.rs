//! A running program.

use std::io::{self, ErrorKind, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use crate::error::describe_signal;
use crate::keeper::{Keeper, Launch};
use crate::output::Output;
use crate::system::{poll, set_nonblocking};
use crate::{Cause, Error, Watch};

/// The time between two questions whether the wait is cancelled.
const TICK: Duration = Duration::from_millis(5);
/// How long a program that has closed its pipe has to end, and so tell why.
const LAST_WORDS: Duration = Duration::from_secs(2);

/// A running program. Dropping it kills the program and its descendants, and so does any error.
///
/// The program finds the descriptors of two pipes in the variables `ATMGRIT_REQUEST_FD`, to read
/// from, and `ATMGRIT_REPLY_FD`, to write to. They are apart from its standard streams, so nothing
/// that it prints can get into them. Its standard input is empty.
///
/// It starts with SIGINT and SIGUSR1 ignored, and inside a batch job SIGTERM too: a batch system sends
/// its warning to every process.
#[derive(Debug)]
pub struct Child {
    name: String,
    keeper: Keeper,
    /// With the reading end, which stays open here so that no write can raise SIGPIPE.
    requests: Option<(PipeReader, PipeWriter)>,
    replies: PipeReader,
    prints: Option<PipeReader>,
    output: Output,
    last_asked: Instant,
}

impl Child {
    pub(crate) fn start(mut launch: Launch, name: String) -> io::Result<Self> {
        let requests = io::pipe()?;
        let (replies, their_replies) = io::pipe()?;
        let (prints, their_prints) = io::pipe()?;
        set_nonblocking(&requests.1)?;
        set_nonblocking(&replies)?;
        set_nonblocking(&prints)?;
        let theirs = [
            their_prints.as_fd(),
            their_prints.as_fd(),
            requests.0.as_fd(),
            their_replies.as_fd(),
        ];
        for (name, number) in [("ATMGRIT_REQUEST_FD", "3"), ("ATMGRIT_REPLY_FD", "4")] {
            launch.variables.retain(|(other, _)| other != name);
            launch.variables.push((name.into(), number.into()));
        }
        Ok(Self {
            name,
            keeper: Keeper::spawn(&launch, theirs)?,
            requests: Some(requests),
            replies,
            prints: Some(prints),
            output: Output::default(),
            last_asked: Instant::now(),
        })
    }

    /// Writes all of `bytes` to the program.
    pub fn send(&mut self, mut bytes: &[u8], watch: &mut Watch) -> Result<(), Error> {
        while let (Some((_, pipe)), false) = (&mut self.requests, bytes.is_empty()) {
            let writable = (pipe.as_raw_fd(), libc::POLLOUT);
            match pipe.write(bytes) {
                Ok(count) => bytes = &bytes[count..],
                Err(error) if is_transient(&error) => self.wait_for(writable, watch)?,
                Err(error) => return Err(self.system_error(&error, watch)),
            }
        }
        Ok(())
    }

    /// Fills `bytes` with what the program writes.
    pub fn receive(&mut self, mut bytes: &mut [u8], watch: &mut Watch) -> Result<(), Error> {
        let readable = (self.replies.as_raw_fd(), libc::POLLIN);
        while !bytes.is_empty() {
            // Waiting first also reads what was printed before the reply was written.
            self.wait_for(readable, watch)?;
            match self.replies.read(bytes) {
                Ok(0) => return Err(self.closed_pipe(watch)),
                Ok(count) => bytes = &mut bytes[count..],
                Err(error) if is_transient(&error) => {}
                Err(error) => return Err(self.system_error(&error, watch)),
            }
        }
        Ok(())
    }

    /// Fails if the program has ended. It does not wait.
    pub fn check(&mut self) -> Result<(), Error> {
        let ending = (self.keeper.as_raw_fd(), libc::POLLIN);
        if let Ok([true]) = poll([Some(ending)], Duration::ZERO) {
            let status = self.end(&mut Watch::new());
            return Err(self.exit_error(status));
        }
        Ok(())
    }

    /// Closes the program's request pipe and waits for its end. Returns the last 16 KiB of its
    /// standard output and error. Any exit code but 0 is an error.
    pub fn finish(mut self, watch: &mut Watch) -> Result<String, Error> {
        self.requests = None;
        while !self.tick(None, watch)?.ended {}
        match self.end(watch) {
            status if status.success() => Ok(self.output.tail()),
            status => Err(self.exit_error(status)),
        }
    }

    fn wait_for(&mut self, wanted: (RawFd, i16), watch: &mut Watch) -> Result<(), Error> {
        loop {
            match self.tick(Some(wanted), watch)? {
                Events { ready: true, .. } => return Ok(()),
                Events { ended: true, .. } => {
                    let status = self.end(watch);
                    return Err(self.exit_error(status));
                }
                _ => {}
            }
        }
    }

    /// Waits a moment for `wanted` or the program's end, reads its output, and obeys the watch.
    fn tick(&mut self, wanted: Option<(RawFd, i16)>, watch: &mut Watch) -> Result<Events, Error> {
        let prints = self.prints.as_ref();
        let interests = [
            wanted,
            Some((self.keeper.as_raw_fd(), libc::POLLIN)),
            prints.map(|pipe| (pipe.as_raw_fd(), libc::POLLIN)),
        ];
        let [ready, ended, printed] =
            poll(interests, TICK).map_err(|error| self.system_error(&error, watch))?;
        if printed {
            self.read_prints(watch);
        }
        if ready || ended {
            return Ok(Events { ready, ended });
        }
        if let Some(limit) = watch.passed_limit() {
            let seconds = limit.as_secs_f64();
            let what = format!("passed its time limit of {seconds} s and was killed");
            return Err(self.kill(Cause::TimeLimit, &what, watch));
        }
        if self.last_asked.elapsed() >= TICK {
            self.last_asked = Instant::now();
            if watch.is_cancelled() {
                return Err(self.kill(Cause::Cancelled, "was cancelled", watch));
            }
        }
        Ok(Events { ready, ended })
    }

    /// Reads what is in the pipe, but no more than it can hold: a flood must not keep us here.
    fn read_prints(&mut self, watch: &mut Watch) {
        let mut bytes = [0; 16 * 1024];
        for _ in 0..64 {
            match self.prints.as_mut().map(|pipe| pipe.read(&mut bytes)) {
                Some(Ok(count @ 1..)) => self.output.push(&bytes[..count], watch),
                Some(Err(error)) if is_transient(&error) => return,
                _ => return self.prints = None,
            }
        }
    }

    fn end(&mut self, watch: &mut Watch) -> ExitStatus {
        let status = self.keeper.end();
        self.read_prints(watch);
        self.output.end(watch);
        status
    }

    fn closed_pipe(&mut self, watch: &mut Watch) -> Error {
        let start = Instant::now();
        while start.elapsed() < LAST_WORDS {
            match self.tick(None, watch) {
                Ok(Events { ended: false, .. }) => {}
                Ok(_) => {
                    let status = self.end(watch);
                    return self.exit_error(status);
                }
                Err(error) => return error,
            }
        }
        self.kill(Cause::ClosedPipe, "closed its pipe without a reply", watch)
    }

    fn system_error(&mut self, error: &io::Error, watch: &mut Watch) -> Error {
        self.kill(Cause::System, &format!("cannot be reached: {error}"), watch)
    }

    fn kill(&mut self, cause: Cause, what: &str, watch: &mut Watch) -> Error {
        self.end(watch);
        self.error(cause, what)
    }

    fn exit_error(&self, status: ExitStatus) -> Error {
        match (status.signal(), status.code().unwrap_or(0)) {
            (Some(signal), _) => {
                let what = format!("was killed by {}", describe_signal(signal));
                self.error(Cause::Signal(signal), &what)
            }
            (None, 0) => self.error(Cause::Exit(0), "ended without a reply, with exit code 0"),
            (None, code) => self.error(Cause::Exit(code), &format!("ended with exit code {code}")),
        }
    }

    fn error(&self, cause: Cause, what: &str) -> Error {
        Error::new(cause, format!("{} {what}", self.name)).quoting(self.output.tail())
    }
}

struct Events {
    ready: bool,
    ended: bool,
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}
