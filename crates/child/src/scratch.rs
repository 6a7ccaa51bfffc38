//! A private folder for a program's files.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path};
use std::{env, io};

use tempfile::TempDir;

use crate::guardian::Guardian;
use crate::{Cause, Error};

/// A folder that only this user can enter. It is removed when dropped or when the process ends,
/// also by a crash or `kill -9`.
#[derive(Debug)]
pub struct Scratch {
    // Dropped in this order, so that the sweeper stands by until the folder is gone.
    folder: TempDir,
    _sweeper: Guardian,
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
        // The variables may tell where its libraries are.
        let variables = Vec::from_iter(env::vars_os());
        let mut sweeper = Guardian::spawn(
            &["sweeper".as_ref(), folder.path().as_ref()],
            &variables,
            &[],
        )?;
        // Until it has left our process group, it would die with us.
        sweeper.read_number()?;
        Ok(Self {
            _sweeper: sweeper,
            folder,
        })
    }

    /// The folder's absolute path.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}
