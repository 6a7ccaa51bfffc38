//! A private folder for a program's files.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path};
use std::time::Duration;
use std::{env, fs, io, thread};

use tempfile::TempDir;

use crate::{Cause, Error, Sweeper};

/// A folder that only this user can enter. It is removed when dropped or when the process ends,
/// also by a crash or `kill -9`.
#[derive(Debug)]
pub struct Scratch {
    // Dropped in this order, so that the sweeper stands by until the folder is gone.
    folder: TempDir,
    _sweeper: Sweeper,
}

impl Scratch {
    /// Makes a folder `atmgrit-…` in `TMPDIR`, or else in `/tmp`.
    pub fn new() -> Result<Self, Error> {
        let parent = env::temp_dir();
        Self::within(&parent).map_err(|error| {
            let message = format!(
                "cannot make a scratch folder in {}: {}. Set TMPDIR to a writable folder with room",
                parent.display(),
                error.kind(),
            );
            Error::new(Cause::System, message)
        })
    }

    fn within(parent: &Path) -> io::Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix("atmgrit-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir_in(path::absolute(parent)?)?;
        Ok(Self {
            _sweeper: Sweeper::spawn(|| remove(folder.path()))?,
            folder,
        })
    }

    /// The folder's absolute path.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

fn remove(folder: &Path) {
    // A program that is being killed at this moment may still add a file.
    for _ in 0..200 {
        if fs::remove_dir_all(folder).is_ok() || !folder.exists() {
            break;
        }
        thread::sleep(Duration::from_millis(10));
    }
}
