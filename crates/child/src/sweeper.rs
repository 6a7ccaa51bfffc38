//! The forked process that removes files if this one dies. It has a lifeline, as a keeper has.

use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use libc::{c_int, pid_t};

use crate::keeper::{await_child_or_lifeline, exit, kill, report};
use crate::system::{check, keep_only, leave_session};

/// A process that tidies up if this one dies, also by a crash or `kill -9`. Dropping it only sends
/// it away.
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
                leave_session();
                keep_only(theirs.as_raw_fd(), c"sweeper");
                // Else a stray line of log would go into the first files that `sweep` opens.
                libc::dup2(0, 1);
                libc::dup2(0, 2);
                report(0, 0);
                while !await_child_or_lifeline() {}
                let _ = catch_unwind(AssertUnwindSafe(sweep));
                exit();
            }
            process
        };
        drop(theirs);
        // Until it has left our process group, it would die with us.
        let ready = lifeline.read_exact(&mut [0; size_of::<c_int>()]);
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
        // SAFETY: no status is asked for.
        while check(unsafe { libc::waitpid(self.process, ptr::null_mut(), 0) })
            .is_err_and(|error| error.kind() == io::ErrorKind::Interrupted)
        {}
    }
}
