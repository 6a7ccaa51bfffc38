//! Opening a shared library, and naming the cause when that fails.

use std::error::Error as _;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};

use super::LoadError;
use crate::abi::atmgrit_table;

/// The absolute path without `.` in it.
pub(super) fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.into())
}

/// Returns the library's absolute path and what its `atmgrit_plugin` returns.
pub(super) fn open(path: &Path) -> Result<(PathBuf, *const atmgrit_table), LoadError> {
    // Given a bare file name, the system would search its own folders.
    let path = absolute(path);
    inspect(&path)?;
    // SAFETY: running the library's code is what the user asks for. RTLD_NOW finds a missing
    // symbol here rather than in the middle of a run.
    let library = unsafe { Library::open(Some(&path), RTLD_NOW | RTLD_LOCAL) };
    // Never unloaded: threads, destructors and `tracing` call sites may still point into it.
    let library = ManuallyDrop::new(library.map_err(|error| refused(&path, &error))?);
    type Entry = unsafe extern "C" fn() -> *const atmgrit_table;
    // SAFETY: that is the type of this symbol in every version of the ABI.
    match unsafe { library.get::<Entry>(c"atmgrit_plugin") } {
        // SAFETY: the function has no conditions.
        Ok(entry) => Ok((path, unsafe { entry() })),
        Err(_) => Err(not_a_plugin(
            &path,
            "it does not export the function `atmgrit_plugin`. `atmgrit new` writes one that does",
        )),
    }
}

fn not_a_plugin(path: &Path, cause: &str) -> LoadError {
    LoadError::NotAPlugin {
        path: path.into(),
        cause: cause.into(),
    }
}

/// Refuses what the system's loader would describe badly, wait for or crash on.
fn inspect(path: &Path) -> Result<(), LoadError> {
    let unreadable = |error: std::io::Error| match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => LoadError::NoSuchFile {
            looked: vec![path.into()],
        },
        _ => LoadError::Unreadable {
            path: path.into(),
            cause: error.to_string(),
        },
    };
    let metadata = path.metadata().map_err(unreadable)?;
    if !metadata.is_file() {
        let cause = "it is not a regular file. Give the path of the shared library itself";
        return Err(not_a_plugin(path, cause));
    }
    let mut header = Vec::new();
    File::open(path)
        .and_then(|file| file.take(64).read_to_end(&mut header))
        .map_err(unreadable)?;
    if cfg!(target_os = "linux") && !header.starts_with(b"\x7fELF") {
        let cause = "it is not a shared library. Compile source code first; for a script or a \
                     program, use plugin = \"process\"";
        return Err(not_a_plugin(path, cause));
    }
    if elf_length(&header).is_some_and(|length| length > metadata.len()) {
        return Err(not_a_plugin(
            path,
            "the file is cut short. Build or copy it again",
        ));
    }
    Ok(())
}

/// Where the section headers of a little-endian 64-bit ELF file end. Linkers put them last.
fn elf_length(header: &[u8]) -> Option<u64> {
    let number = |at: usize, size: usize| {
        let bytes = header.get(at..at + size)?.iter().rev();
        Some(bytes.fold(0, |number, &byte| number << 8 | u64::from(byte)))
    };
    if !header.starts_with(b"\x7fELF\x02\x01") {
        return None;
    }
    let (start, size, count) = (number(0x28, 8)?, number(0x3a, 2)?, number(0x3c, 2)?);
    Some(start.saturating_add(size * count))
}

/// The system's message starts with the file at fault, which is another if a library is missing.
fn refused(path: &Path, error: &libloading::Error) -> LoadError {
    let said = error
        .source()
        .map_or_else(|| error.to_string(), ToString::to_string);
    match said.strip_prefix(&format!("{}: ", path.display())) {
        Some(cause) if !cause.contains("undefined symbol") => not_a_plugin(
            path,
            &format!("it is not a shared library for this machine ({cause})"),
        ),
        own => LoadError::MissingDependency {
            path: path.into(),
            cause: own.unwrap_or(&said).into(),
        },
    }
}
