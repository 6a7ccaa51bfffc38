//! Files that several nodes write and read, each through a cache of its own.
//!
//! An NFS client that changes a part of a page may write all of it back, and so undo another
//! node's bytes. It sends exactly the changed bytes if they are written under a lock on their range,
//! or synchronously.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use crate::ranges::{self, Access, TO_THE_END};

/// Each write to a network file system waits for its server, so short ones are collected up to
/// this many bytes.
pub const BUFFER_BYTES: usize = 1 << 19;

/// A file of which this rank writes some ranges, and other ranks the rest.
#[derive(Debug)]
pub struct SharedFile {
    path: PathBuf,
    file: File,
    /// Set once a lock has been refused, as by Lustre mounted without `flock`.
    is_synchronous: bool,
}

impl SharedFile {
    pub fn open(path: PathBuf) -> io::Result<Self> {
        let mut options = File::options();
        options.write(true).create(true).truncate(false);
        Ok(Self {
            file: options.open(&path)?,
            path,
            is_synchronous: false,
        })
    }

    pub fn write_at(&mut self, bytes: &[u8], start: u64) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let lock = |file, access| ranges::lock(file, access, start, bytes.len() as u64);
        if !self.is_synchronous {
            if lock(&self.file, Access::Write).unwrap_or(false) {
                let written = self.file.write_all_at(bytes, start);
                return written.and(lock(&self.file, Access::Release).map(drop));
            }
            // Only the descriptor that wrote hears of a failure to store.
            self.file.sync_data()?;
            let mut options = File::options();
            options.write(true).custom_flags(libc::O_DSYNC);
            (self.file, self.is_synchronous) = (options.open(&self.path)?, true);
        }
        self.file.write_all_at(bytes, start)
    }

    /// Writes one range from `start` on, piece by piece.
    pub fn stream(&mut self, start: u64) -> impl Write {
        io::BufWriter::with_capacity(BUFFER_BYTES, Stream { file: self, start })
    }

    /// Waits for the disk.
    pub fn close(self) -> io::Result<()> {
        self.file.sync_data()
    }
}

struct Stream<'a> {
    file: &'a mut SharedFile,
    start: u64,
}

impl Write for Stream<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_at(bytes, self.start)?;
        self.start += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Makes this node forget what it has cached of a file. A node that wrote a part of a page would
/// otherwise read zeros for the rest. Taking a lock does that, where there are locks.
pub fn refresh_file(file: &File) {
    for access in [Access::Read, Access::Release] {
        let _ = ranges::lock(file, access, 0, TO_THE_END);
    }
}

/// Makes this node look up `path` afresh. NFS remembers for up to a minute that a name was missing,
/// or what it stood for, unless its folder is opened.
pub fn refresh_path(path: &Path) {
    let path = Path::new(".").join(path);
    for folder in Vec::from_iter(path.ancestors().skip(1)).into_iter().rev() {
        let _ = fs::read_dir(folder);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_that_cannot_be_locked_is_written_synchronously() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        let [mut ours, theirs] = [(); 2].map(|()| SharedFile::open(path.clone()).unwrap());
        ours.write_at(b"ab", 0).unwrap();
        assert!(ranges::lock(&theirs.file, Access::Write, 0, 3).unwrap());
        ours.write_at(b"d", 3).unwrap();
        assert!(!ours.is_synchronous);
        ours.write_at(b"c", 2).unwrap();
        assert!(ours.is_synchronous);
        ours.close().unwrap();
        assert_eq!(fs::read(path).unwrap(), b"abcd");
    }
}
