//! The small program that tidies up after a run, however that ends.
//!
//! Its standard input is a socket, the lifeline, whose other end only the run holds: the kernel closes
//! that end when the run dies. A parent-death signal would not do: it follows the thread that started
//! the child, does not reach grandchildren, and removes no files.
//!
//! - `child-keeper SIGNALS FOLDER PROGRAM ARGUMENT...` runs the program with those signals (as `2,10`)
//!   ignored, and with all descriptors up to 4 but the lifeline. To that it writes the program's id,
//!   and then 0 or the negated error that kept it from starting. Once the program has ended or the
//!   lifeline is cut, it kills the whole family and writes the status.
//! - `sweeper FOLDER` writes 0, and removes the folder once the lifeline is cut.
//!
//! It is compiled without Cargo, so it can use no crate.
#![allow(unsafe_code)]

use std::ffi::{OsString, c_int};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;
use std::{env, thread};

const SIGKILL: c_int = 9;
const SIG_IGN: usize = 1;
const EINVAL: c_int = 22;
/// The descriptors from here on are the run's, such as MPI's sockets.
const FIRST_FOREIGN: c_int = 5;

unsafe extern "C" {
    safe fn kill(process: c_int, signal: c_int) -> c_int;
    safe fn setsid() -> c_int;
    fn close(descriptor: c_int) -> c_int;
    fn signal(signal: c_int, handler: usize) -> usize;
    fn wait(status: &mut c_int) -> c_int;
    fn sigemptyset(set: &mut [u64; 16]) -> c_int;
    fn sigprocmask(how: c_int, set: &[u64; 16], old: usize) -> c_int;
    #[cfg(target_os = "linux")]
    fn prctl(option: c_int, ...) -> c_int;
}

/// It starts with every signal blocked, and keeps them so.
fn main() {
    // Out of reach of what the terminal or `mpirun` sends to the run's process group.
    setsid();
    let arguments: Vec<OsString> = env::args_os().collect();
    let _ = fs::write("/proc/self/comm", arguments[0].as_encoded_bytes());
    close_foreign_descriptors();
    // SAFETY: the descriptor is open, and nothing else owns it.
    let lifeline = &*Box::leak(Box::new(unsafe { File::from_raw_fd(0) }));
    match &arguments[1..] {
        [folder] => sweep(lifeline, folder.as_ref()),
        [ignored, folder, program, rest @ ..] => {
            match start(lifeline, ignored, folder, program, rest) {
                Ok(program) => keep(lifeline, program),
                Err(cause) => report(lifeline, -cause.raw_os_error().unwrap_or(EINVAL)),
            }
        }
        _ => {}
    }
}

fn close_foreign_descriptors() {
    let folder = if cfg!(target_os = "linux") {
        "/proc/self/fd"
    } else {
        "/dev/fd"
    };
    let open: Vec<c_int> = numbers_in(folder).collect();
    close_all(open.into_iter().filter(|&open| open >= FIRST_FOREIGN));
}

fn close_all(descriptors: impl Iterator<Item = c_int>) {
    for descriptor in descriptors {
        // SAFETY: nothing in this program owns those that it is called with.
        unsafe { close(descriptor) };
    }
}

fn numbers_in(folder: &str) -> impl Iterator<Item = c_int> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

fn report(mut lifeline: &File, number: c_int) {
    let _ = lifeline.write_all(&number.to_ne_bytes());
}

fn await_cut(mut lifeline: &File) {
    let _ = io::copy(&mut lifeline, &mut io::sink());
}

fn sweep(lifeline: &File, folder: &Path) {
    close_all(1..FIRST_FOREIGN);
    report(lifeline, 0);
    await_cut(lifeline);
    // A program that is being killed at this moment may still add a file.
    for _ in 0..200 {
        if fs::remove_dir_all(folder).is_ok() || !folder.exists() {
            break;
        }
        thread::sleep(Duration::from_millis(10));
    }
}

fn start(
    lifeline: &File,
    ignored: &OsString,
    folder: &OsString,
    program: &OsString,
    arguments: &[OsString],
) -> io::Result<c_int> {
    let (lifeline, folder) = (lifeline.try_clone()?, folder.clone());
    let ignored = ignored.to_string_lossy();
    let ignored: Vec<c_int> = ignored.split(',').flat_map(str::parse).collect();
    let mut command = Command::new(program);
    command
        .args(arguments)
        .stdin(Stdio::null())
        .process_group(0);
    // SAFETY: system calls on plain numbers and a set that is large enough, with no other thread.
    unsafe {
        // PR_SET_CHILD_SUBREAPER: orphans, even with a session of their own, become our children.
        #[cfg(target_os = "linux")]
        prctl(36, 1usize);
        command.pre_exec(move || {
            // From here, since the program may kill the keeper as soon as it runs.
            report(&lifeline, process::id() as c_int);
            // PR_SET_PDEATHSIG, in case someone kills the keeper.
            #[cfg(target_os = "linux")]
            prctl(1, SIGKILL as usize);
            for &number in &ignored {
                signal(number, SIG_IGN);
            }
            let (set_mask, mut none) = (if cfg!(target_os = "linux") { 2 } else { 3 }, [0; 16]);
            sigemptyset(&mut none);
            sigprocmask(set_mask, &none, 0);
            match folder.is_empty() {
                true => Ok(()),
                false => env::set_current_dir(&folder),
            }
        });
    }
    Ok(command.spawn()?.id() as c_int)
}

fn keep(lifeline: &'static File, program: c_int) {
    close_all(1..FIRST_FOREIGN);
    report(lifeline, 0);
    let (news, first_news) = channel();
    let (statuses, status) = channel();
    let cut = news.clone();
    thread::spawn(move || {
        await_cut(lifeline);
        cut.send(())
    });
    // It collects every child that ends, and hangs up when there are no more.
    thread::spawn(move || {
        let mut code = 0;
        // SAFETY: it writes only the status.
        while let child @ 1.. = unsafe { wait(&mut code) } {
            if child == program {
                let _ = (statuses.send(code), news.send(()));
            }
        }
    });
    let _ = first_news.recv();
    kill(-program, SIGKILL);
    // Each round kills one generation, whose orphans then become ours. The bound is for a process
    // that cannot be killed.
    let mut code = SIGKILL;
    for _ in 0..2000 {
        match status.recv_timeout(Duration::from_millis(1)) {
            Ok(ended) => code = ended,
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => own_children().for_each(|id| _ = kill(id, SIGKILL)),
        }
    }
    report(lifeline, code);
}

/// Empty on a system without `/proc`, where the process group has to do.
fn own_children() -> impl Iterator<Item = c_int> {
    let parent = |id| {
        let stat = fs::read(format!("/proc/{id}/stat")).ok()?;
        let after_name = stat.rsplit(|&byte| byte == b')').next()?;
        let parent = after_name.split(|&byte| byte == b' ').nth(2)?;
        str::from_utf8(parent).ok()?.parse().ok()
    };
    numbers_in("/proc").filter(move |&id| parent(id) == Some(process::id()))
}
