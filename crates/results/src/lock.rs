//! The lock that keeps two runs out of one folder. The system releases it when the process dies.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::names;
use crate::ranges::{self, Access, TO_THE_END};

#[derive(Debug)]
pub enum Lock {
    /// On the folder itself, which leaves nothing behind after a crash. Only this machine sees it.
    Folder(File),
    /// On a file in the folder, which every machine sees.
    File(File, PathBuf),
}

impl Lock {
    /// `None` if another run holds it.
    pub fn try_new(folder: &Path) -> io::Result<Option<Self>> {
        if !is_local(folder) {
            return Self::on_file(folder);
        }
        // This machine may serve the folder to others, whose runs lock the file.
        if folder.join(names::LOCK).exists() && Self::on_file(folder)?.is_none() {
            return Ok(None);
        }
        let file = File::open(folder)?;
        let taken = match file.try_lock() {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(cause)) => Err(cause),
        };
        Ok(holds(&file, folder, taken).then(|| Self::Folder(file)))
    }

    fn on_file(folder: &Path) -> io::Result<Option<Self>> {
        let path = folder.join(names::LOCK);
        let file = File::options().append(true).create(true).open(&path)?;
        let taken = ranges::lock(&file, Access::Write, 0, TO_THE_END);
        Ok(holds(&file, &path, taken).then(|| Self::File(file, path)))
    }

    /// Releases it, and removes those of `folders` that are empty, up to the first that is not.
    pub fn release_and_remove(self, folders: &[PathBuf]) {
        // NFS keeps a removed file under another name for as long as it is open.
        let _held = matches!(self, Self::Folder(_)).then_some(self);
        let _ = folders.iter().try_for_each(fs::remove_dir);
    }
}

/// Whether the run may go ahead after its try to lock `file`.
fn holds(file: &File, path: &Path, taken: io::Result<bool>) -> bool {
    // The last holder may have removed it between our opening and locking it.
    let is_current = || {
        let (locked, current) = (file.metadata(), fs::metadata(path));
        locked.is_ok_and(|locked| current.is_ok_and(|current| current.ino() == locked.ino()))
    };
    match taken {
        Ok(taken) => taken && is_current(),
        Err(cause) if cause.kind() == io::ErrorKind::StaleNetworkFileHandle => false,
        Err(cause) => {
            let path = path.display();
            tracing::warn!("cannot lock {path} ({cause}): make sure that no other run uses it");
            is_current()
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child between fork and exec shares the descriptor.
        match self {
            Self::Folder(file) => drop(file.unlock()),
            Self::File(file, path) => {
                let _ = fs::remove_file(path);
                let _ = ranges::lock(file, Access::Release, 0, TO_THE_END);
            }
        }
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
        let file = folder.path().join(names::LOCK);
        for take in [Lock::try_new, Lock::on_file] {
            let lock = take(folder.path()).unwrap().unwrap();
            // Neither a refused try nor reading the file, both of which close it, releases it.
            for _ in 0..2 {
                assert!(take(folder.path()).unwrap().is_none());
                assert!(Lock::try_new(folder.path()).unwrap().is_none());
                assert_eq!(fs::read(&file).is_ok(), matches!(lock, Lock::File(..)));
            }
            drop(lock);
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
        }
    }
}
