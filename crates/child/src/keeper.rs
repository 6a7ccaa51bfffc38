//! The guardian as the parent of a program, which it ends with this process.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;

use libc::pid_t;

use crate::guardian::Guardian;
use crate::system::kill;

/// Set inside a job of Slurm, PBS, LSF, Grid Engine and Flux.
const BATCH_JOB: [&str; 5] = [
    "SLURM_JOB_ID",
    "PBS_JOBID",
    "LSB_JOBID",
    "SGE_TASK_ID",
    "FLUX_JOB_ID",
];

/// A batch system warns every process of a job, and it is for the run to act on that. Elsewhere
/// SIGTERM is left alone: what is ignored is inherited, and programs end their own children with it.
fn ignored_signals() -> String {
    let is_in_job = BATCH_JOB
        .iter()
        .any(|name| std::env::var_os(name).is_some());
    let signals = [libc::SIGINT, libc::SIGUSR1]
        .into_iter()
        .chain(is_in_job.then_some(libc::SIGTERM));
    Vec::from_iter(signals.map(|signal| signal.to_string())).join(",")
}

/// What to start.
pub(crate) struct Launch<'a> {
    pub path: &'a Path,
    pub arguments: &'a [OsString],
    /// Its whole environment.
    pub variables: Vec<(OsString, OsString)>,
    pub folder: Option<&'a Path>,
}

/// It kills the program's whole family once the program has ended or this is dropped.
#[derive(Debug)]
pub(crate) struct Keeper {
    guardian: Guardian,
    program: pid_t,
    status: Option<ExitStatus>,
}

impl Keeper {
    /// The program gets `descriptors` as 1 to 4.
    pub(crate) fn spawn(launch: &Launch, descriptors: [BorrowedFd; 4]) -> io::Result<Self> {
        let ignored = ignored_signals();
        let folder = launch.folder.map_or(OsStr::new(""), Path::as_os_str);
        let mut arguments = vec![
            "child-keeper".as_ref(),
            ignored.as_ref(),
            folder,
            launch.path.as_os_str(),
        ];
        arguments.extend(launch.arguments.iter().map(OsString::as_os_str));
        let mut guardian = Guardian::spawn(&arguments, &launch.variables, &descriptors)?;
        let program = guardian.read_number()?;
        // With no second number the keeper is dead, which `end` will find.
        match program.min(guardian.read_number().unwrap_or(0)) {
            error @ ..0 => Err(io::Error::from_raw_os_error(-error)),
            _ => Ok(Self {
                guardian,
                program,
                status: None,
            }),
        }
    }

    /// Kills what still runs, waits until it is gone, and says how the program ended.
    pub(crate) fn end(&mut self) -> ExitStatus {
        *self.status.get_or_insert_with(|| {
            self.guardian.cut_lifeline();
            ExitStatus::from_raw(self.guardian.read_number().unwrap_or_else(|_| {
                // Someone killed the keeper, so its work falls to us.
                kill(-self.program);
                libc::SIGKILL
            }))
        })
    }
}

/// The descriptor becomes readable when the program has ended.
impl AsRawFd for Keeper {
    fn as_raw_fd(&self) -> RawFd {
        self.guardian.as_raw_fd()
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        self.end();
    }
}
