//! Ends the process with one message and exit code 1 when a plugin crashes or calls `exit`.
//!
//! A signal handler may neither allocate nor lock, so it only notes what happened and where. A
//! thread that has waited for that note tells the user and tidies up.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Mutex, Once, OnceLock};
use std::time::Duration;
use std::{mem, process, ptr, thread};

use atmgrit_comm::Launcher;
use atmgrit_cycles::Position;
use libc::c_int;

use crate::ending::{self, TOLD, await_turn, exit, lock};
use crate::error::{Error, FAILED};

const SIGNALS: [(c_int, &str); 5] = [
    (
        libc::SIGSEGV,
        "SIGSEGV (a bad memory access, or a stack overflow)",
    ),
    (libc::SIGBUS, "SIGBUS (a bad memory access)"),
    (libc::SIGFPE, "SIGFPE (an arithmetic fault)"),
    (libc::SIGILL, "SIGILL (an illegal instruction)"),
    (libc::SIGABRT, "SIGABRT (an abort, or a failed assertion)"),
];
const EXIT: &str = "a call of exit or STOP. A plugin must return an error instead";
/// How long a crashed thread waits for the reporter, which may need a lock that it holds.
const PATIENCE: Duration = Duration::from_secs(7);

/// The first crash's cause and place.
static CRASH: OnceLock<(&str, Option<Position>)> = OnceLock::new();
/// How each living guard reports.
static REPORTERS: Mutex<Vec<fn(&Error)>> = Mutex::new(Vec::new());
/// The process in which plugins are at work, else 0. A forked process is not ours to report.
static GUARDED: AtomicU32 = AtomicU32::new(0);

/// While it lives, the process ends with one message and exit code 1 if an integrator crashes or
/// calls `exit`. So it does if one rank fails while others are stuck in a step.
#[must_use]
pub struct CrashGuard(());

impl CrashGuard {
    /// `tell` gives that message to the user. Call this after MPI has started, to replace its
    /// handlers, and before a plugin is loaded, which may need handlers of its own.
    pub fn new(tell: fn(&Error)) -> Self {
        static INSTALL: Once = Once::new();
        // Without the thread, crashes end the process as they usually do.
        INSTALL.call_once(|| drop(thread::Builder::new().spawn(report).map(|_| install())));
        let mut reporters = lock(&REPORTERS);
        reporters.push(tell);
        GUARDED.store(process::id(), SeqCst);
        Self(())
    }
}

impl Drop for CrashGuard {
    fn drop(&mut self) {
        let mut reporters = lock(&REPORTERS);
        reporters.pop();
        if reporters.is_empty() {
            GUARDED.store(0, SeqCst);
        }
    }
}

/// Reports `failure` as the newest guard does, and ends the run's processes.
pub fn end(failure: &Error) -> ! {
    let tell = lock(&REPORTERS).last().copied();
    ending::end(failure, tell)
}

fn report() {
    let &(cause, position) = CRASH.wait();
    let place = match (position, Launcher::detect()) {
        (Some(position), _) => format!(" on {position}"),
        (None, Some(launcher)) => format!(" on rank {}", launcher.rank),
        (None, None) => String::new(),
    };
    let _turn = await_turn();
    end(&Error::failed(format!(
        "a crash{place}: {cause}.{} To find the line in the plugin, run the command in a debugger.",
        crate::trying::advice()
    )));
}

fn install() {
    // SAFETY: a zeroed `sigaction` is valid, and the handlers do only what a signal handler may.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = on_signal as *const () as libc::sighandler_t;
        // Rust gives each thread a spare stack, so that an overflow can be handled.
        action.sa_flags = libc::SA_ONSTACK;
        for (signal, _) in SIGNALS {
            libc::sigaction(signal, &action, ptr::null_mut());
        }
        libc::atexit(on_exit);
    }
}

pub fn is_guarded() -> bool {
    GUARDED.load(SeqCst) == process::id()
}

extern "C" fn on_signal(signal: c_int) {
    match SIGNALS.iter().find(|(known, _)| *known == signal) {
        Some((_, cause)) if is_guarded() => crashed(cause),
        // SAFETY: both calls are allowed in a handler. The signal comes again once it returns.
        _ => unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        },
    }
}

/// Otherwise a Fortran `STOP` would end the run with exit code 0, and without results.
extern "C" fn on_exit() {
    if is_guarded() {
        // SAFETY: null means all streams. The plugin has probably just printed its reason.
        unsafe { libc::fflush(ptr::null_mut()) };
        crashed(EXIT);
    }
}

fn crashed(cause: &'static str) -> ! {
    let _ = CRASH.set((cause, Position::current()));
    thread::sleep(PATIENCE);
    if !TOLD.swap(true, SeqCst) {
        for text in ["error: a crash: ", cause, "\n"] {
            // SAFETY: the pointer and the length describe `text`.
            unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
        }
    }
    exit(FAILED)
}
