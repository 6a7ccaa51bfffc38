//! Turns a plugin's errors and panics into statuses with messages.

use std::any::Any;
use std::backtrace::Backtrace;
use std::cell::Cell;
use std::io::Write;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::null;

use super::HOST;
use crate::Error;
use crate::abi::*;
use crate::convert::{STATUSES, c_text};

/// What the panic hook saw, kept for the guard that will catch the panic.
struct Seen {
    place: String,
    message: String,
    backtrace: Backtrace,
}

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
    static SEEN: Cell<Option<Seen>> = const { Cell::new(None) };
}

/// Keeps guarded panics off standard error, since the host reports them. Others print as before.
pub(super) fn install_panic_hook() {
    if cfg!(panic = "abort") || std::thread::panicking() {
        return;
    }
    let previous = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !GUARDED.get() {
            return previous(info);
        }
        // A second panic before the first is caught aborts the process: nobody else will tell.
        if let Some(Seen { place, message, .. }) = SEEN.take() {
            let _ = writeln!(std::io::stderr(), "the plugin panicked{place}: {message}");
            return previous(info);
        }
        SEEN.set(Some(Seen {
            place: info
                .location()
                .map_or_else(String::new, |place| format!(" at {place}")),
            message: message_of(info.payload()).into(),
            backtrace: Backtrace::capture(),
        }));
    }));
}

fn message_of(payload: &(dyn Any + Send)) -> &str {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    text.or(payload.downcast_ref::<&str>().copied())
        .unwrap_or("no message")
}

#[cold]
fn panicked(payload: Box<dyn Any + Send>) -> Error {
    let place = SEEN.take().map_or_else(String::new, |seen| {
        tracing::debug!("the panic's backtrace:\n{}", seen.backtrace);
        seen.place
    });
    let message = message_of(&*payload);
    Error::fatal(format!("the plugin panicked{place}: {message}"))
}

/// Runs the plugin's code; a panic becomes a fatal error.
#[inline(always)]
pub(super) fn catch<T>(call: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let outer = GUARDED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(call));
    GUARDED.set(outer);
    result.unwrap_or_else(|payload| Err(panicked(payload)))
}

/// Gives the host the error's message, and returns its status.
#[cold]
pub(super) fn fail(error: Error) -> atmgrit_status {
    let known = STATUSES.iter().find(|(kind, _)| *kind == error.kind());
    let status = known.map_or(ATMGRIT_FATAL, |&(_, status)| status);
    let Some(host) = HOST.get() else {
        return status;
    };
    let (key, message) = (error.key().map(c_text), c_text(error.message()));
    let key = key.as_ref().map_or(null(), |key| key.as_ptr());
    // SAFETY: both texts outlive the call.
    unsafe { (host.fail)(status, key, message.as_ptr()) }
}

/// Runs a call that returns a status.
#[inline(always)]
pub(super) fn guard(call: impl FnOnce() -> Result<(), Error>) -> atmgrit_status {
    match catch(call) {
        Ok(()) => ATMGRIT_OK,
        Err(error) => fail(error),
    }
}

/// Runs a call that has no way to fail; a panic is logged.
pub(super) fn logging<T>(call: impl FnOnce() -> T) -> Option<T> {
    catch(|| Ok(call()))
        .inspect_err(|error| tracing::error!("{error}"))
        .ok()
}
