//! The lock that keeps two runs out of one folder. The system releases it when the process dies.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::names;

#[derive(Debug)]
pub struct Lock {
    file: File,
    /// The file to remove afterwards, where the folder itself could not serve.
    scratch: Option<PathBuf>,
}

impl Lock {
    /// `None` if another run holds it.
    pub fn try_new(folder: &Path) -> io::Result<Option<Self>> {
        // Locking the folder leaves nothing behind after a crash, but network file systems show
        // only a file's lock to other machines.
        Self::try_on(folder, !is_local(folder))
    }

    fn try_on(folder: &Path, needs_file: bool) -> io::Result<Option<Self>> {
        let scratch = needs_file.then(|| folder.join(names::LOCK));
        let file = match &scratch {
            Some(path) => File::options().append(true).create(true).open(path)?,
            None => File::open(folder)?,
        };
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(cause)) => tracing::warn!(
                "cannot lock {} ({cause}): make sure that no other run uses it",
                folder.display()
            ),
        }
        // The last holder may have removed it between our opening and locking it.
        let locked = file.metadata()?.ino();
        let current = fs::metadata(scratch.as_deref().unwrap_or(folder));
        let is_current = current.is_ok_and(|current| current.ino() == locked);
        Ok(is_current.then(|| Self { file, scratch }))
    }

    /// Removes the lock's own file, if it has one.
    pub fn tidy(&mut self) {
        if let Some(path) = self.scratch.take() {
            let _ = fs::remove_file(path);
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        self.tidy();
        // Closing is not enough while a child between fork and exec shares the descriptor.
        let _ = self.file.unlock();
    }
}

#[cfg(target_os = "linux")]
fn is_local(folder: &Path) -> bool {
    // The magic numbers of ext2 to ext4, XFS, Btrfs, ZFS, tmpfs and overlayfs.
    const LOCAL: [u32; 6] = [
        0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0x01021994, 0x794c7630,
    ];
    rustix::fs::statfs(folder).is_ok_and(|found| LOCAL.contains(&(found.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
fn is_local(_: &Path) -> bool {
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn either_kind_of_lock_excludes_and_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        for needs_file in [false, true, true] {
            let lock = Lock::try_on(folder.path(), needs_file).unwrap().unwrap();
            assert!(Lock::try_on(folder.path(), needs_file).unwrap().is_none());
            assert_eq!(folder.path().join(names::LOCK).exists(), needs_file);
            drop(lock);
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
        }
    }
}
