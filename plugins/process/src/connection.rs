//! One running program, and the exchange of a request for its reply.

use std::cell::{Cell, OnceCell};
use std::io::{self, Write};
use std::sync::{Arc, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use atmgrit_child::{Cause, Child, Program, Watch};
use atmgrit_problem::Error;

use crate::reply::{Description, Failure, Reply};
use crate::request::Request;
use crate::siblings::{self, Slot};

/// How long a program may take to end by itself once its requests have ended.
const FAREWELL: Duration = Duration::from_secs(2);
/// The longest that a cancelled call is awaited.
const LONGEST_GRACE: Duration = Duration::from_secs(1);
/// How much of a starting program's output is held back.
const HELD_BYTES: usize = 16 * 1024;

#[derive(Debug)]
pub(crate) struct Connection {
    child: Arc<Slot>,
    name: String,
    limit_per_step: Duration,
    /// A cancelled call can only be ended by killing the program, so it is awaited for as long as
    /// a new start would take.
    grace: Duration,
    number: u64,
    message: Vec<u8>,
}

impl Connection {
    /// Starts the program and sends it `setup`.
    pub(crate) fn open(
        program: &Program,
        name: &str,
        limit_per_step: Duration,
        setup: Request,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<(Self, Description), Error> {
        let start = Instant::now();
        let mut connection = Self {
            child: Arc::new(Some(program.start()?).into()),
            name: name.into(),
            limit_per_step,
            grace: Duration::ZERO,
            number: 0,
            message: Vec::new(),
        };
        // A failed start is quoted in its error, so every rank need not print it as well.
        let mut held = String::new();
        let mut hold = |line: &str| {
            held.extend([line, "\n"]);
            if held.len() > HELD_BYTES {
                pass_on(&std::mem::take(&mut held));
            }
        };
        let description = connection.exchange(setup, cancelled, &mut hold, |reply| {
            reply.description(setup.version())
        })?;
        pass_on(&held);
        connection.grace = start.elapsed().min(LONGEST_GRACE);
        Ok((connection, description))
    }

    /// Has this thread look after the program while it is idle.
    pub(crate) fn adopted(self) -> Self {
        siblings::adopt(&self.child);
        self
    }

    pub(crate) fn is_open(&self) -> bool {
        lock(&self.child).is_some()
    }

    /// Sends `request` and fills `parts` with the reply's numbers.
    pub(crate) fn call(
        &mut self,
        request: Request,
        cancelled: &dyn Fn() -> bool,
        parts: &mut [&mut [f64]],
    ) -> Result<(), Error> {
        self.exchange(request, cancelled, &mut pass_on_line, |reply| {
            reply.numbers(parts)
        })
    }

    fn exchange<T>(
        &mut self,
        request: Request,
        cancelled: &dyn Fn() -> bool,
        on_line: &mut dyn FnMut(&str),
        read: impl FnOnce(Reply) -> Result<T, Failure>,
    ) -> Result<T, Error> {
        let mut slot = lock(&self.child);
        siblings::check()?;
        let Some(child) = &mut *slot else {
            return Err(Error::fatal(format!("{} has ended", self.name)));
        };
        self.number += 1;
        request.encode(self.number, &mut self.message)?;

        let (cancelled_at, grace) = (Cell::new(None), self.grace);
        let lost_sibling = OnceCell::new();
        let given_up = || {
            if let Err(error) = siblings::check() {
                lost_sibling.get_or_init(|| error);
                return true;
            }
            if cancelled_at.get().is_none() {
                cancelled_at.set(cancelled().then(Instant::now));
            }
            cancelled_at.get().is_some_and(|at| at.elapsed() >= grace)
        };
        let steps = request.steps();
        let limit = self
            .limit_per_step
            .saturating_mul(steps.try_into().unwrap_or(u32::MAX));
        let mut watch = Watch::new()
            .time_limit(limit)
            .cancelled_by(&given_up)
            .on_line(on_line);
        let sent = child.send(&self.message, &mut watch);
        let result = sent.map_err(Failure::Lost).and_then(|()| {
            read(Reply {
                receive: &mut |bytes| child.receive(bytes, &mut watch).map_err(Failure::Lost),
                number: self.number,
                steps,
            })
        });
        result.map_err(|failure| {
            if !matches!(failure, Failure::Reported(_)) {
                *slot = None;
            }
            lost_sibling
                .get()
                .cloned()
                .unwrap_or_else(|| explain(&self.name, failure))
        })
    }
}

fn lock(slot: &Slot) -> MutexGuard<'_, Option<Child>> {
    slot.lock().unwrap_or_else(PoisonError::into_inner)
}

fn explain(name: &str, failure: Failure) -> Error {
    match failure {
        Failure::Reported(error) => error,
        Failure::Protocol(how) => {
            Error::fatal(format!("{name} does not follow the protocol: {how}"))
        }
        Failure::Lost(error) if error.cause() == Cause::TimeLimit => Error::fatal(format!(
            "{error}\nIf it is only slow, raise `time_limit` in [problem]."
        )),
        Failure::Lost(error) => error.into(),
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(child) = lock(&self.child).take() {
            // Its results are all in, so how it ends no longer matters.
            let _ = child.finish(&mut Watch::new().time_limit(FAREWELL).on_line(&mut pass_on_line));
        }
    }
}

fn pass_on_line(line: &str) {
    pass_on(&format!("{line}\n"));
}

/// To standard error, since standard output is kept for `--json`.
fn pass_on(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}
