//! A claimed output folder.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use atmgrit_comm::Communicator;

use crate::error::agree;
use crate::lock::Lock;
use crate::publish::{self, allow_missing, write_synced};
use crate::remains::are_committed;
use crate::shared::{SharedFile, refresh_path};
use crate::{Error, Summary, names};

/// How long a resumed run waits for the lock: ranks outlive a killed `mpirun` by about a second.
const RESUME_PATIENCE: Duration = Duration::from_secs(3);
/// How long any other does, for a run that is just ending.
const PATIENCE: Duration = Duration::from_millis(500);
const PROBE: &str = "probe";

/// What to do about an earlier run's results and checkpoints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Refuse the folder.
    Refuse,
    /// Replace them, once the new ones are complete (`--force`).
    Replace,
    /// Continue that run, and then replace its results (`--resume`).
    Resume,
}

/// An output folder that this run alone may write to. Nothing in it changes before
/// [`commit`](Self::commit), and dropping it removes whatever has not been committed.
///
/// Threads may share one; MPI ranks each have their own.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    /// Held by rank 0.
    claim: Option<Claim>,
}

#[derive(Debug)]
struct Claim {
    lock: Lock,
    /// The folders that were made for this run, innermost first.
    made: Vec<PathBuf>,
}

impl Folder {
    /// Makes the folder if need be, locks it, and checks that every rank can write to it. Every rank
    /// calls this, and all get the same outcome.
    pub fn claim(comm: &dyn Communicator, path: &Path, existing: Existing) -> Result<Self, Error> {
        let mut folder = Self {
            path: path.into(),
            claim: None,
        };
        let rank = comm.rank();
        let taken = (rank == 0).then(|| folder.take(existing));
        agree(comm, taken.unwrap_or(Ok(())))?;
        refresh_path(&folder.staged(PROBE));
        let probe = File::options().write(true).open(folder.staged(PROBE));
        let seen = probe.map(drop).map_err(|cause| Error::NotShared {
            folder: path.into(),
            rank,
            cause,
        });
        agree(comm, seen)?;
        let cleared = (rank == 0).then(|| fs::remove_dir_all(path.join(names::STAGING)));
        agree(comm, cleared.unwrap_or(Ok(())).map_err(unwritable(path)))?;
        Ok(folder)
    }

    fn take(&mut self, existing: Existing) -> Result<(), Error> {
        let path = &self.path;
        if path.as_os_str().is_empty() {
            return Err(unwritable(path)(io::Error::other("its name is empty")));
        }
        refresh_path(&path.join(names::SUMMARY));
        if path.exists() && !path.is_dir() {
            return Err(unwritable(path)(io::Error::other("it is not a folder")));
        }
        let is_missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
        let missing = path.ancestors().take_while(is_missing);
        let made = missing.map(PathBuf::from).collect();
        let lock = lock(path, existing)?;
        self.claim = Some(Claim { lock, made });
        // The run that was waited for may have changed the folder from another node.
        refresh_path(&path.join(names::SUMMARY));
        publish::complete(path).map_err(unwritable(path))?;
        check_contents(path, existing)?;
        allow_missing(fs::remove_dir_all(path.join(names::STAGING)))
            .and_then(|()| self.open_shared(PROBE)?.write_at(&[0; 4096], 0))
            .map_err(unwritable(path))
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether it holds a run's committed results.
    pub fn has_results(&self) -> bool {
        self.path.join(names::SUMMARY).exists()
    }

    /// Where this run's checkpoints belong.
    pub fn checkpoints(&self) -> PathBuf {
        self.path.join(names::CHECKPOINTS)
    }

    /// Refuses a run that is going to write more than the disk has free.
    pub fn require_space(&self, bytes: u64) -> Result<(), Error> {
        // Some file systems do not know their size.
        let disk = rustix::fs::statvfs(&self.path).ok();
        let free = disk
            .filter(|disk| disk.f_blocks > 0)
            .map_or(u64::MAX, |disk| disk.f_bavail.saturating_mul(disk.f_frsize));
        if bytes <= free {
            return Ok(());
        }
        Err(Error::NoSpace {
            folder: self.path.clone(),
            needed: bytes,
            free,
        })
    }

    /// Stages a file that one rank writes: `run.toml`, `timeline.json`, `trace.json` or `report.html`.
    pub fn write(
        &self,
        name: &str,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        make_folder(&self.path.join(names::STAGING))
            .and_then(|()| write_synced(&self.staged(name), contents))
            .map_err(Error::writing(&self.path.join(name)))
    }

    /// Where any rank may stage files for the subfolder `vtk` or `fields`.
    pub fn subfolder(&self, name: &str) -> Result<PathBuf, Error> {
        make_folder(&self.path.join(names::STAGING))
            .and_then(|()| make_folder(&self.staged(name)))
            .map_err(Error::writing(&self.path.join(name)))?;
        Ok(self.staged(name))
    }

    /// Replaces the folder's results by the staged files and this summary. Rank 0 calls it, once it
    /// knows that every rank has written its part.
    pub fn commit(&self, summary: &Summary) -> Result<(), Error> {
        let text = summary.to_json();
        self.write(names::SUMMARY, |out| out.write_all(text.as_bytes()))?;
        publish::commit(&self.path).map_err(Error::writing(&self.path))
    }

    /// Removes the staged files. A rank calls this before it aborts the others, since rank 0 then
    /// has no chance to.
    pub fn discard(&self) {
        let _ = fs::remove_dir_all(self.path.join(names::STAGING));
    }

    /// Opens a staged file that other ranks may be writing to as well.
    pub(crate) fn open_shared(&self, name: &str) -> io::Result<SharedFile> {
        make_folder(&self.path.join(names::STAGING))?;
        SharedFile::open(self.staged(name))
    }

    fn staged(&self, name: &str) -> PathBuf {
        self.path.join(names::STAGING).join(name)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if let Some(claim) = self.claim.take() {
            self.discard();
            claim.lock.release_and_remove(&claim.made);
        }
    }
}

fn unwritable(folder: &Path) -> impl Fn(io::Error) -> Error {
    |cause| Error::Unwritable {
        folder: folder.into(),
        cause,
    }
}

/// Not its parents: an output folder that has been removed must not quietly come back unlocked.
pub(crate) fn make_folder(path: &Path) -> io::Result<()> {
    match fs::create_dir(path) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Ok(()),
        other => other,
    }
}

fn lock(path: &Path, existing: Existing) -> Result<Lock, Error> {
    let start = Instant::now();
    let patience = match existing {
        Existing::Resume => RESUME_PATIENCE,
        _ => PATIENCE,
    };
    loop {
        let lock = fs::create_dir_all(path).and_then(|()| Lock::try_new(path));
        if let Some(lock) = lock.map_err(unwritable(path))? {
            return Ok(lock);
        }
        if start.elapsed() > patience {
            return Err(Error::InUse(path.into()));
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Refuses a folder in which the run would destroy something, or could not put its results.
fn check_contents(folder: &Path, existing: Existing) -> Result<(), Error> {
    let has = |name: &str| folder.join(name).symlink_metadata().is_ok();
    let in_the_way = |name: &str, advice| {
        let path = folder.join(name);
        Err(Error::InTheWay { path, advice })
    };
    let mut files = names::FILES.into_iter().chain([names::SUMMARY]);
    let mut subfolders = names::SUBFOLDERS.into_iter().chain([names::CHECKPOINTS]);
    let wrong_kind = files
        .find(|name| folder.join(name).is_dir())
        .or_else(|| subfolders.find(|name| has(name) && !folder.join(name).is_dir()));
    if let Some(name) = wrong_kind {
        return in_the_way(name, "Move it, or use another --out.");
    }
    if !has(names::SUMMARY) {
        match names::FILES.into_iter().find(|name| has(name)) {
            // With no result beside it, this is the user's own run file.
            Some(name @ names::RUN_FILE) => return in_the_way(name, "Use another --out."),
            Some(name) if existing != Existing::Replace => {
                return in_the_way(name, "Use --force to replace it, or another --out.");
            }
            _ => {}
        }
    }
    if let Some(name) = users_field(folder).filter(|_| existing != Existing::Replace) {
        return in_the_way(&name, "Use --force to replace it, or another --out.");
    }
    let what = match existing {
        Existing::Refuse if has(names::SUMMARY) => "results",
        Existing::Refuse if are_committed(folder).contains(&true) => {
            "the checkpoint of an unfinished run"
        }
        _ => return Ok(()),
    };
    let folder = folder.into();
    Err(Error::Exists { folder, what })
}

/// A file that is named as one of ours would be, in a subfolder that no run has written to.
fn users_field(folder: &Path) -> Option<String> {
    let mut subfolders = names::SUBFOLDERS.into_iter().zip(names::FIELD_STEMS);
    subfolders.find_map(|(subfolder, stem)| {
        let path = Some(folder.join(subfolder)).filter(|it| !it.join(names::LISTING).exists())?;
        let files = fs::read_dir(path).ok()?.flatten();
        let mut files = files.flat_map(|file| file.file_name().into_string());
        let name = files.find(|name| name.starts_with(stem))?;
        Some(format!("{subfolder}/{name}"))
    })
}
