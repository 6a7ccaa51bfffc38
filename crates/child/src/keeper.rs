//! The forked process that ends a program with this one, however this one ends.
//!
//! It waits on a socket, its lifeline, whose other end only we hold: the kernel closes that end
//! when we die. A parent-death signal would not do: it follows the thread that started the child,
//! does not reach grandchildren, and removes no files.
//!
//! Only one thread survives a fork, so the forked code takes no lock but the allocator's, which
//! the C library resets in `fork`.

use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{self, Command, ExitStatus};
use std::thread::sleep;
use std::time::Duration;
use std::{fs, mem, ptr};

use libc::{c_int, pid_t};

use crate::system::{all_signals, block_signals, check, keep_only, leave_session};

/// The parent of a program. It kills the program's whole family once the program has ended or the
/// lifeline is cut. On the lifeline the program writes its id before it starts, and the keeper its
/// status at the end.
#[derive(Debug)]
pub(crate) struct Keeper {
    process: process::Child,
    lifeline: UnixStream,
    program: pid_t,
    status: Option<ExitStatus>,
}

impl Keeper {
    /// Starts `command` under a keeper. The program inherits the descriptors `inherited`.
    pub(crate) fn spawn(mut command: Command, inherited: [RawFd; 2]) -> io::Result<Self> {
        let (lifeline, theirs) = UnixStream::pair()?;
        let descriptor = theirs.as_raw_fd();
        // SAFETY: the closure runs in the forked process, and takes no lock: see the module.
        unsafe { command.pre_exec(move || split(descriptor, inherited)) };
        let process = command.spawn()?;
        drop(theirs);
        let mut keeper = Self {
            process,
            lifeline,
            program: 0,
            status: None,
        };
        keeper.program = keeper.read_number()?;
        Ok(keeper)
    }

    fn read_number(&mut self) -> io::Result<c_int> {
        let mut bytes = [0; size_of::<c_int>()];
        self.lifeline.read_exact(&mut bytes)?;
        Ok(c_int::from_ne_bytes(bytes))
    }

    /// Kills what still runs, waits until it is gone, and says how the program ended.
    pub(crate) fn end(&mut self) -> ExitStatus {
        if let Some(status) = self.status {
            return status;
        }
        // Failing here and in `wait` only means that the keeper is gone already.
        let _ = self.lifeline.shutdown(Shutdown::Write);
        let status = self.read_number().unwrap_or_else(|_| {
            // Someone killed the keeper, so its work falls to us.
            if self.program > 0 {
                kill(-self.program);
            }
            libc::SIGKILL
        });
        let _ = self.process.wait();
        *self.status.insert(ExitStatus::from_raw(status))
    }
}

/// The descriptor becomes readable when the program has ended.
impl AsRawFd for Keeper {
    fn as_raw_fd(&self) -> RawFd {
        self.lifeline.as_raw_fd()
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        self.end();
    }
}

/// Forks once more: the parent stays as the keeper, and the child returns to become the program.
fn split(lifeline: RawFd, inherited: [RawFd; 2]) -> io::Result<()> {
    extern "C" fn wake(_: c_int) {}

    leave_session();
    // SAFETY: system calls on plain numbers, in a process with one thread. The keeper never
    // returns, so nothing uses the descriptors that it closes.
    unsafe {
        libc::signal(libc::SIGCHLD, wake as *const () as libc::sighandler_t);
        // Orphans, even those with a session of their own, become the keeper's children.
        #[cfg(target_os = "linux")]
        libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong);
        let program = check(libc::fork())?;
        // On both sides, since either may run first.
        libc::setpgid(program, program);
        if program != 0 {
            keep_only(lifeline, c"child-keeper");
            keep(program);
        }
        report(lifeline, libc::getpid());
        #[cfg(target_os = "linux")]
        {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            // MPI's sockets are none of the program's business.
            let (last, flags) = (libc::c_uint::MAX, libc::CLOSE_RANGE_CLOEXEC);
            libc::syscall(libc::SYS_close_range, 3, last, flags);
        }
        for descriptor in inherited {
            check(libc::fcntl(descriptor, libc::F_SETFD, 0))?;
        }
    }
    block_signals(false);
    Ok(())
}

fn keep(program: pid_t) -> ! {
    let mut status = None;
    while reap(program, &mut status) && status.is_none() && !await_child_or_lifeline() {}
    kill(-program);
    // Each round kills one generation, whose orphans then become ours. The bound is for a process
    // that cannot be killed.
    for _ in 0..2000 {
        if !reap(program, &mut status) {
            break;
        }
        own_children().for_each(kill);
        sleep(Duration::from_millis(1));
    }
    report(0, status.unwrap_or(libc::SIGKILL));
    exit()
}

pub(crate) fn report(lifeline: RawFd, number: c_int) {
    // SAFETY: the pointer and the length describe `number`. SIGPIPE is blocked.
    unsafe { libc::write(lifeline, ptr::from_ref(&number).cast(), size_of::<c_int>()) };
}

/// Collects the children that have ended, and says whether any are left.
fn reap(program: pid_t, program_status: &mut Option<c_int>) -> bool {
    loop {
        let mut status = 0;
        // SAFETY: `status` is valid for writing.
        match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
            0 => return true,
            -1 => return false,
            child if child == program => *program_status = Some(status),
            _ => {}
        }
    }
}

/// Sleeps until a child ends (false) or the lifeline is cut (true). SIGCHLD is blocked outside
/// this call, so none is missed.
pub(crate) fn await_child_or_lifeline() -> bool {
    let (none, mask) = (ptr::null_mut(), all_signals(Some(libc::SIGCHLD)));
    // SAFETY: a zeroed set is empty, and descriptor 0 fits in it.
    unsafe {
        let mut readable = mem::zeroed();
        libc::FD_SET(0, &mut readable);
        libc::pselect(1, &mut readable, none, none, ptr::null(), &mask) > 0
    }
}

/// Empty on a system without `/proc`, where the process group has to do.
fn own_children() -> impl Iterator<Item = pid_t> {
    let us = process::id().to_string();
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries.filter_map(move |entry| {
        let id = entry.file_name().to_str()?.parse().ok()?;
        let stat = fs::read(entry.path().join("stat")).ok()?;
        let after_name = stat.rsplit(|&byte| byte == b')').next()?;
        let parent = after_name.split(|&byte| byte == b' ').nth(2)?;
        (parent == us.as_bytes()).then_some(id)
    })
}

/// Kills a process or, for a negative id, a process group.
pub(crate) fn kill(id: pid_t) {
    // SAFETY: no memory is involved.
    unsafe { libc::kill(id, libc::SIGKILL) };
}

pub(crate) fn exit() -> ! {
    // SAFETY: ends the forked process without running the exit handlers of the original.
    unsafe { libc::_exit(0) }
}
