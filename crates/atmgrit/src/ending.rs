//! Ends all processes of a run with one message, whatever their ranks are doing.
#![allow(unsafe_code)]

use std::fs::{File, TryLockError};
use std::os::unix::process::parent_id;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError, Weak, mpsc};
use std::thread;
use std::time::Duration;

use atmgrit_comm::Launcher;
use atmgrit_results::Folder;

use crate::error::Error;

/// Once a rank has exited, Open MPI takes up to two seconds to kill the others.
const LAUNCHER_DELAY: Duration = Duration::from_millis(2500);
/// Long enough for another process on this machine to speak and exit, and the launcher to follow.
const OTHERS_TURN: Duration = Duration::from_secs(7);
/// A file system may hang for the same reason as the run.
const TIDYING: Duration = Duration::from_secs(1);

/// The output folders of the runs under way.
static FOLDERS: Mutex<Vec<Weak<Folder>>> = Mutex::new(Vec::new());
/// Whether the user has been told, or will be by another process.
pub static TOLD: AtomicBool = AtomicBool::new(false);

pub fn lock<T>(list: &Mutex<T>) -> MutexGuard<'_, T> {
    list.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Has [`end`] remove what is staged in `folder`.
pub fn tidy(folder: &Arc<Folder>) {
    let mut folders = lock(&FOLDERS);
    folders.retain(|folder| folder.strong_count() > 0);
    folders.push(Arc::downgrade(folder));
}

/// The least time that [`await_turn`] takes.
pub fn turn_delay() -> Duration {
    #[cfg(feature = "mpi")]
    if supervised::has_alarm() {
        return Duration::ZERO;
    }
    match Launcher::detect() {
        Some(launcher) if launcher.may_be_several() => LAUNCHER_DELAY,
        _ => Duration::ZERO,
    }
}

/// Lets one rank on each machine speak for all that fail at once and cannot talk to each other: the
/// one that locks their common parent. It waits long enough to have been killed if another has
/// already spoken and exited. Keep the result until the process ends.
pub fn await_turn() -> Option<File> {
    let delay = Some(turn_delay()).filter(|delay| !delay.is_zero())?;
    let parent = File::open(format!("/proc/{}", parent_id())).ok();
    if let Some(Err(TryLockError::WouldBlock)) = parent.as_ref().map(File::try_lock) {
        TOLD.store(true, SeqCst);
        thread::sleep(OTHERS_TURN);
    }
    thread::sleep(delay);
    parent
}

/// Reports `failure` and exits. The other processes are told to, or else left to the launcher.
pub fn end(failure: &Error, tell: Option<fn(&Error)>) -> ! {
    #[cfg(feature = "mpi")]
    supervised::raise_alarm(failure);
    tell.into_iter().for_each(|tell| tell_once(failure, tell));
    discard_staged();
    #[cfg(feature = "mpi")]
    supervised::abort_unless_open_mpi(failure.exit_code());
    exit(failure.exit_code())
}

fn tell_once(failure: &Error, tell: fn(&Error)) {
    static TELLING: Once = Once::new();
    TELLING.call_once(|| tell(failure));
    TOLD.store(true, SeqCst);
}

fn discard_staged() {
    let (done, is_done) = mpsc::channel::<()>();
    let discard = move || {
        let folders = lock(&FOLDERS);
        folders
            .iter()
            .filter_map(Weak::upgrade)
            .for_each(|folder| folder.discard());
        drop(done);
    };
    let _ = thread::Builder::new().spawn(discard);
    let _ = is_done.recv_timeout(TIDYING);
}

pub fn exit(code: u8) -> ! {
    // SAFETY: no memory is involved. Exit handlers must not run while other threads still work.
    unsafe { libc::_exit(code.into()) }
}

#[cfg(feature = "mpi")]
pub mod supervised {
    use atmgrit_comm::mpi::{Alarm, Mpi, Notice, abort};

    use super::{Duration, Error, Launcher, Mutex, SeqCst, TOLD};
    use super::{discard_staged, exit, lock, tell_once, thread};

    /// Longer than an alarm takes even if the first rank does not answer.
    const ALARM_PATIENCE: Duration = Duration::from_secs(5);
    /// Longer than the rank that reports takes to abort, once it has told the others.
    const ABORT_PATIENCE: Duration = Duration::from_secs(3);

    /// Once MPI ranks are supervised, their alarm, if they have one.
    static ALARM: Mutex<Option<Option<Alarm>>> = Mutex::new(None);

    pub fn start(mpi: &Mpi, limit: Option<Duration>, tell: fn(&Error)) -> Result<(), Error> {
        let hear = move |notice: Notice| match notice {
            Notice::Stalled(text) => tracing::warn!(target: "atmgrit", "{text}"),
            Notice::PastLimit(text) => {
                let advice =
                    "That is past --wait-limit; --resume goes on from the last checkpoint.";
                tell_once(&Error::failed(format!("{text} {advice}")), tell);
            }
            Notice::Failed(code, text) => tell_once(&Error::with_code(code, text), tell),
            Notice::End(code) => end_with_the_others(code),
            _ => {}
        };
        let alarm = mpi.supervise(limit, hear)?;
        *lock(&ALARM) = Some(alarm);
        Ok(())
    }

    pub(super) fn has_alarm() -> bool {
        matches!(*lock(&ALARM), Some(Some(_)))
    }

    /// Returns only if that has not ended this process.
    pub(super) fn raise_alarm(failure: &Error) {
        let alarm = lock(&ALARM).clone().flatten();
        if let Some(alarm) = alarm {
            alarm.raise(failure.exit_code(), &failure.to_string());
            thread::sleep(ALARM_PATIENCE);
        }
    }

    /// MPICH's launcher kills the others at the first plain exit, and may report that signal in
    /// place of the code. Each abort prints a line, so one rank is given the time to abort for all.
    fn end_with_the_others(code: u8) -> ! {
        discard_staged();
        if Launcher::detect().is_none_or(|it| ["Open MPI", "Slurm"].contains(&it.name)) {
            exit(code);
        }
        if !TOLD.load(SeqCst) {
            thread::sleep(ABORT_PATIENCE);
        }
        abort(code)
    }

    /// After a plain exit of one rank, other launchers report the signal that they kill the rest
    /// with. Slurm also gives those half a minute first.
    pub(super) fn abort_unless_open_mpi(code: u8) {
        if lock(&ALARM).is_some() && Launcher::detect().is_some_and(|it| it.name != "Open MPI") {
            abort(code);
        }
    }
}
