//! The system calls that the standard library lacks.

use std::ffi::{CStr, CString};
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

/// Every signal, but for one if given.
pub(crate) fn all_signals(except: Option<libc::c_int>) -> libc::sigset_t {
    // SAFETY: a signal set is plain data, which `sigfillset` initialises.
    unsafe {
        let mut set = mem::zeroed();
        libc::sigfillset(&mut set);
        if let Some(signal) = except {
            libc::sigdelset(&mut set, signal);
        }
        set
    }
}

/// Blocks all signals of this thread, or none.
pub(crate) fn block_signals(block: bool) {
    let how = match block {
        true => libc::SIG_BLOCK,
        false => libc::SIG_UNBLOCK,
    };
    // SAFETY: the set is valid, and the old one is not asked for.
    unsafe { libc::pthread_sigmask(how, &all_signals(None), ptr::null_mut()) };
}

/// Cuts a forked process loose: no signal but SIGKILL reaches it, nor any that the terminal or
/// `mpirun` sends to our process group.
pub(crate) fn leave_session() {
    block_signals(true);
    // SAFETY: no memory is involved.
    unsafe { libc::setsid() };
}

/// Leaves a forked process with `lifeline` as descriptor 0 and no other, so that it holds no pipe
/// open and no file locked, and gives it a name for `ps`.
///
/// # Safety
/// The process must never again use or drop what owns a descriptor.
pub(crate) unsafe fn keep_only(lifeline: RawFd, name: &CStr) {
    // SAFETY: the caller gives up the descriptors, and `name` is a valid C string.
    unsafe {
        libc::dup2(lifeline, 0);
        #[cfg(target_os = "linux")]
        {
            libc::prctl(libc::PR_SET_NAME, name.as_ptr());
            if libc::syscall(libc::SYS_close_range, 1, libc::c_uint::MAX, 0) == 0 {
                return;
            }
        }
        let _ = name;
        for descriptor in 1..libc::sysconf(libc::_SC_OPEN_MAX).clamp(1024, 1 << 16) {
            libc::close(descriptor as RawFd);
        }
    }
}
