//! `fcntl` locks on ranges of bytes. Unlike `flock`, they reach other nodes on NFS, GPFS and Lustre.
//!
//! They are the kind that belongs to an open file. The classic kind belongs to the process: it
//! would not exclude another thread, and closing any descriptor of the file would release it.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

/// What to do with a range.
#[derive(Clone, Copy)]
pub enum Access {
    Read,
    Write,
    Release,
}

/// The `length` that reaches to the end of any file.
pub const TO_THE_END: u64 = 0;

/// Never waits. `Ok(false)` means that someone else holds a part of the range.
pub fn lock(file: &File, access: Access, start: u64, length: u64) -> io::Result<bool> {
    // SAFETY: the structure is plain data, and its process id has to be zero.
    let mut range: libc::flock = unsafe { std::mem::zeroed() };
    range.l_type = match access {
        Access::Read => libc::F_RDLCK,
        Access::Write => libc::F_WRLCK,
        Access::Release => libc::F_UNLCK,
    } as _;
    range.l_whence = libc::SEEK_SET as _;
    range.l_start = start.try_into().map_err(io::Error::other)?;
    range.l_len = length.try_into().map_err(io::Error::other)?;
    // SAFETY: the descriptor is open, and the command only reads the structure.
    while unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &raw const range) } == -1 {
        let cause = io::Error::last_os_error();
        match cause.raw_os_error() {
            Some(libc::EINTR) => {}
            Some(libc::EAGAIN | libc::EACCES) => return Ok(false),
            _ => return Err(cause),
        }
    }
    Ok(true)
}
