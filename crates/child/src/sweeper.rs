//! A forked process that runs the caller's own code if this one dies.

use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use libc::pid_t;

use crate::system::{all_signals, check, kill, reap};

/// A process that tidies up if this one dies, also by a crash or `kill -9`. Dropping it only sends
/// it away.
///
/// It is a fork, so make it before MPI starts: memory that is registered with a network card does not
/// bear one. A [`Scratch`](crate::Scratch) folder needs no such care.
#[derive(Debug)]
pub struct Sweeper {
    process: pid_t,
    _lifeline: UnixStream,
}

impl Sweeper {
    /// `sweep` runs in a fork of this process as it is now, with no other thread and no open file.
    /// So it must use no file opened before, and no lock that another thread may be holding.
    pub fn spawn(sweep: impl FnOnce()) -> io::Result<Self> {
        let (mut lifeline, theirs) = UnixStream::pair()?;
        // SAFETY: the forked process neither returns nor unwinds, so nothing uses the descriptors
        // that it closes.
        let process = unsafe {
            let process = check(libc::fork())?;
            if process == 0 {
                let mut lifeline = cut_loose(theirs.as_raw_fd());
                let _ = lifeline
                    .write_all(&[0])
                    .and_then(|()| lifeline.read_exact(&mut [0]));
                let _ = catch_unwind(AssertUnwindSafe(sweep));
                libc::_exit(0);
            }
            process
        };
        drop(theirs);
        // Until it has left our process group, it would die with us.
        let ready = lifeline.read_exact(&mut [0]);
        let sweeper = Self {
            process,
            _lifeline: lifeline,
        };
        ready.map(|()| sweeper)
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        kill(self.process);
        reap(self.process);
    }
}

/// Leaves a forked process out of reach of every signal but SIGKILL, and with no descriptor but
/// `lifeline`, so that it holds no pipe open and no file locked.
///
/// # Safety
/// The process must never again use or drop what owns a descriptor.
unsafe fn cut_loose(lifeline: RawFd) -> UnixStream {
    // SAFETY: the caller gives up the descriptors, and the set and the name are valid.
    unsafe {
        libc::pthread_sigmask(libc::SIG_BLOCK, &all_signals(), ptr::null_mut());
        libc::setsid();
        // As 1 and 2 too, or a stray line of log would go into the first files that it opens.
        for standard in 0..3 {
            libc::dup2(lifeline, standard);
        }
        #[cfg(target_os = "linux")]
        {
            libc::prctl(libc::PR_SET_NAME, c"sweeper".as_ptr());
            if libc::syscall(libc::SYS_close_range, 3, libc::c_uint::MAX, 0) == 0 {
                return UnixStream::from_raw_fd(0);
            }
        }
        for descriptor in 3..libc::sysconf(libc::_SC_OPEN_MAX).clamp(1024, 1 << 16) {
            libc::close(descriptor as RawFd);
        }
        UnixStream::from_raw_fd(0)
    }
}
