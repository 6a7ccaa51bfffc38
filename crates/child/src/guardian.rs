//! Starts the guardian (`guardian/main.rs`), which this library carries, and holds its lifeline.
//!
//! It is a program of its own, started by `posix_spawn`, because a fork would share this process's
//! pages: the next write would then move a page from under a network card that has registered it.

use std::ffi::{CString, OsStr, OsString};
use std::fs::{File, Permissions};
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;
use std::{iter, mem, ptr, thread};

use libc::{c_char, c_int, pid_t};

use crate::system::{all_signals, check, reap};

static PROGRAM: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/guardian"));
/// Above every descriptor that the guardian is given.
const OUT_OF_THE_WAY: RawFd = 10;

/// A running guardian. Dropping it cuts the lifeline, and waits until it has done its work.
#[derive(Debug)]
pub(crate) struct Guardian {
    process: pid_t,
    lifeline: UnixStream,
}

impl Guardian {
    /// `arguments` begin with its name. It gets the lifeline as descriptor 0, and then `descriptors`.
    pub(crate) fn spawn(
        arguments: &[&OsStr],
        variables: &[(OsString, OsString)],
        descriptors: &[BorrowedFd],
    ) -> io::Result<Self> {
        let (lifeline, theirs) = UnixStream::pair()?;
        let descriptors = iter::once(theirs.as_fd()).chain(descriptors.iter().copied());
        let descriptors = descriptors.map(moved_up).collect::<io::Result<Vec<_>>>()?;
        let assignment = |(name, value): &(OsString, OsString)| {
            CString::new([name.as_bytes(), b"=", value.as_bytes()].concat())
        };
        let variables = variables
            .iter()
            .map(assignment)
            .collect::<Result<Vec<_>, _>>()?;
        let arguments = arguments.iter().map(|text| CString::new(text.as_bytes()));
        let arguments = arguments.collect::<Result<Vec<_>, _>>()?;
        let start = |path: &Path| spawn(path, &arguments, &variables, &descriptors);
        let process = from_memory(start).or_else(|_| from_file(start))?;
        Ok(Self { process, lifeline })
    }

    pub(crate) fn read_number(&mut self) -> io::Result<c_int> {
        let mut bytes = [0; size_of::<c_int>()];
        self.lifeline.read_exact(&mut bytes)?;
        Ok(c_int::from_ne_bytes(bytes))
    }

    pub(crate) fn cut_lifeline(&self) {
        // Failing only means that the guardian is gone already.
        let _ = self.lifeline.shutdown(Shutdown::Write);
    }
}

impl AsRawFd for Guardian {
    fn as_raw_fd(&self) -> RawFd {
        self.lifeline.as_raw_fd()
    }
}

impl Drop for Guardian {
    fn drop(&mut self) {
        self.cut_lifeline();
        reap(self.process);
    }
}

fn moved_up(descriptor: BorrowedFd) -> io::Result<OwnedFd> {
    // SAFETY: the descriptor is open, and nothing else owns its copy.
    unsafe {
        let copy = libc::fcntl(
            descriptor.as_raw_fd(),
            libc::F_DUPFD_CLOEXEC,
            OUT_OF_THE_WAY,
        );
        Ok(OwnedFd::from_raw_fd(check(copy)?))
    }
}

/// Needs no folder in which programs may run.
fn from_memory(start: impl Fn(&Path) -> io::Result<pid_t>) -> io::Result<pid_t> {
    static COPY: LazyLock<Option<OwnedFd>> = LazyLock::new(|| {
        let mut file = memory_file()?;
        file.write_all(PROGRAM).ok()?;
        // Some kernels run no file that is open for writing.
        let readable = File::open(format!("/proc/self/fd/{}", file.as_raw_fd())).ok()?;
        moved_up(readable.as_fd()).ok()
    });
    let copy = COPY.as_ref().ok_or(io::ErrorKind::Unsupported)?;
    start(format!("/proc/self/fd/{}", copy.as_raw_fd()).as_ref())
}

fn memory_file() -> Option<File> {
    // Only newer kernels know MFD_EXEC, and they may insist on it.
    #[cfg(target_os = "linux")]
    for flags in [libc::MFD_CLOEXEC | libc::MFD_EXEC, libc::MFD_CLOEXEC] {
        // SAFETY: the name is a C string, and nothing else owns the new descriptor.
        unsafe {
            let name = c"atmgrit-guardian".as_ptr();
            if let made @ 0.. = libc::syscall(libc::SYS_memfd_create, name, flags) {
                return Some(File::from_raw_fd(made as RawFd));
            }
        }
    }
    None
}

/// From a temporary file, which is gone once the program runs.
fn from_file(start: impl Fn(&Path) -> io::Result<pid_t>) -> io::Result<pid_t> {
    let mut file = tempfile::Builder::new()
        .prefix("atmgrit-")
        .permissions(Permissions::from_mode(0o700))
        .tempfile()?;
    file.write_all(PROGRAM)?;
    let path = file.into_temp_path();
    // Another thread's child holds the file open for writing until it has started its own program.
    for _ in 0..100 {
        match start(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::ExecutableFileBusy => {}
            started => return started,
        }
        thread::sleep(Duration::from_millis(10));
    }
    start(&path)
}

/// Starts a program with every signal blocked, and with `descriptors` as 0, 1 and so on.
fn spawn(
    path: &Path,
    arguments: &[CString],
    variables: &[CString],
    descriptors: &[OwnedFd],
) -> io::Result<pid_t> {
    let list = |texts: &[CString]| -> Vec<*mut c_char> {
        let pointers = texts.iter().map(|text| text.as_ptr().cast_mut());
        pointers.chain([ptr::null_mut()]).collect()
    };
    let (path, mut process) = (CString::new(path.as_os_str().as_bytes())?, 0);
    // SAFETY: both structures are initialised before use and destroyed after it. The lists end with
    // null, and their strings are only read.
    let code = unsafe {
        let (mut actions, mut attributes) = (mem::zeroed(), mem::zeroed());
        libc::posix_spawn_file_actions_init(&mut actions);
        for (number, descriptor) in (0..).zip(descriptors) {
            libc::posix_spawn_file_actions_adddup2(&mut actions, descriptor.as_raw_fd(), number);
        }
        // If SIGCHLD were ignored, no status would be kept.
        let mut child_signal = mem::zeroed();
        libc::sigemptyset(&mut child_signal);
        libc::sigaddset(&mut child_signal, libc::SIGCHLD);
        libc::posix_spawnattr_init(&mut attributes);
        libc::posix_spawnattr_setsigdefault(&mut attributes, &child_signal);
        libc::posix_spawnattr_setsigmask(&mut attributes, &all_signals());
        let flags = libc::POSIX_SPAWN_SETSIGMASK | libc::POSIX_SPAWN_SETSIGDEF;
        libc::posix_spawnattr_setflags(&mut attributes, flags as _);
        let code = libc::posix_spawn(
            &mut process,
            path.as_ptr(),
            &actions,
            &attributes,
            list(arguments).as_ptr(),
            list(variables).as_ptr(),
        );
        libc::posix_spawnattr_destroy(&mut attributes);
        libc::posix_spawn_file_actions_destroy(&mut actions);
        code
    };
    match code {
        0 => Ok(process),
        _ => Err(io::Error::from_raw_os_error(code)),
    }
}

#[test]
fn the_guardian_starts_from_memory_and_from_a_file() {
    for in_memory in [true, false] {
        let folder = tempfile::tempdir().unwrap();
        let arguments = [
            c"sweeper".into(),
            CString::new(folder.path().to_str().unwrap()).unwrap(),
        ];
        let (lifeline, theirs) = UnixStream::pair().unwrap();
        let theirs = [moved_up(theirs.as_fd()).unwrap()];
        let start = |path: &Path| spawn(path, &arguments, &[], &theirs);
        let process = if in_memory {
            from_memory(start)
        } else {
            from_file(start)
        }
        .unwrap();
        let mut guardian = Guardian { process, lifeline };
        assert_eq!(guardian.read_number().unwrap(), 0);
        assert!(folder.path().exists());
        drop(guardian);
        assert!(!folder.path().exists());
    }
}
