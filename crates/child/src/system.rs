//! The system calls that the standard library lacks.

use std::ffi::CString;
use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;
use std::{mem, ptr};

pub(crate) fn check(result: libc::c_int) -> io::Result<libc::c_int> {
    match result {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(result),
    }
}

pub(crate) fn is_executable(path: &Path) -> bool {
    let allowed = |text: CString| {
        // SAFETY: `text` is a valid C string.
        unsafe { libc::access(text.as_ptr(), libc::X_OK) == 0 }
    };
    path.is_file() && CString::new(path.as_os_str().as_bytes()).is_ok_and(allowed)
}

pub(crate) fn set_nonblocking(pipe: &impl AsRawFd) -> io::Result<()> {
    // SAFETY: the descriptor is open, and only its flags change.
    check(unsafe { libc::fcntl(pipe.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) }).map(drop)
}

/// Waits at most `timeout` for the events on any of the descriptors, and says which have news.
pub(crate) fn poll<const N: usize>(
    interests: [Option<(RawFd, i16)>; N],
    timeout: Duration,
) -> io::Result<[bool; N]> {
    let mut entries = interests.map(|interest| {
        let (fd, events) = interest.unwrap_or((-1, 0));
        let revents = 0;
        libc::pollfd {
            fd,
            events,
            revents,
        }
    });
    // SAFETY: the pointer and the count describe `entries`.
    match check(unsafe { libc::poll(entries.as_mut_ptr(), N as _, timeout.as_millis() as _) }) {
        Err(error) if error.kind() != io::ErrorKind::Interrupted => Err(error),
        _ => Ok(entries.map(|entry| entry.revents != 0)),
    }
}

/// Every signal.
pub(crate) fn all_signals() -> libc::sigset_t {
    // SAFETY: a signal set is plain data, which `sigfillset` initialises.
    unsafe {
        let mut set = mem::zeroed();
        libc::sigfillset(&mut set);
        set
    }
}

/// Kills a process or, for a negative id, a process group.
pub(crate) fn kill(id: libc::pid_t) {
    // SAFETY: no memory is involved.
    unsafe { libc::kill(id, libc::SIGKILL) };
}

/// Waits for a child's end.
pub(crate) fn reap(child: libc::pid_t) {
    // SAFETY: no status is asked for.
    while check(unsafe { libc::waitpid(child, ptr::null_mut(), 0) })
        .is_err_and(|error| error.kind() == io::ErrorKind::Interrupted)
    {}
}
