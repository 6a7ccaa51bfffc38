//! The folders of checkpoints, and the names in them.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

const MANIFEST: &str = "manifest.json";
const UNFINISHED: &str = "tmp";

/// One checkpoint's folder. Later ones compare greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Generation {
    /// Counts on from run to run.
    pub number: u64,
    /// Drawn at random by each run, so that no part of a killed run is ever taken for its own, not
    /// even one that a surviving rank writes later.
    pub run: u64,
}

impl Generation {
    /// Those in `folder`, latest first.
    pub fn list(folder: &Path) -> io::Result<Vec<Self>> {
        let mut all: Vec<_> = names(folder)?
            .iter()
            .filter_map(|name| Self::parse(name))
            .filter(|generation| generation.path(folder).is_dir())
            .collect();
        all.sort_by(|a, b| b.cmp(a));
        Ok(all)
    }

    fn parse(name: &str) -> Option<Self> {
        let (number, run) = name.split_once('-')?;
        let generation = Self {
            number: number.parse().ok().filter(|&n| n < u64::MAX / 2)?,
            run: u64::from_str_radix(run, 16).ok()?,
        };
        (generation.name() == name).then_some(generation)
    }

    pub fn name(self) -> String {
        format!("{:06}-{:016x}", self.number, self.run)
    }

    pub fn path(self, folder: &Path) -> PathBuf {
        folder.join(self.name())
    }

    pub fn manifest(self, folder: &Path) -> PathBuf {
        self.path(folder).join(MANIFEST)
    }

    pub fn part(self, folder: &Path, rank: usize) -> PathBuf {
        self.path(folder).join(format!("part-{rank}.bin"))
    }

    pub fn is_committed(self, folder: &Path) -> bool {
        // In doubt it is, so that it is not removed.
        self.manifest(folder).try_exists().unwrap_or(true)
    }

    /// How many parts are complete. A listing is one request to a network file system, and is not
    /// answered from its memory of names that were missing a moment ago.
    pub fn parts(self, folder: &Path) -> io::Result<usize> {
        let names = names(&self.path(folder))?;
        let is_part = |name: &&String| name.strip_suffix(".bin").is_some_and(is_part_stem);
        Ok(names.iter().filter(is_part).count())
    }

    /// Removes our own files, the manifest first, and the folder if that empties it. A failure only
    /// costs space, and the next checkpoint tries again.
    pub fn remove(self, folder: &Path) {
        let (path, manifest) = (self.path(folder), self.manifest(folder));
        if fs::remove_file(&manifest).is_err() && self.is_committed(folder) {
            return;
        }
        let _ = fs::remove_file(unfinished(&manifest));
        for name in names(&path).unwrap_or_default() {
            if matches!(name.split_once('.'), Some((stem, "bin" | UNFINISHED)) if is_part_stem(stem))
            {
                let _ = fs::remove_file(path.join(name));
            }
        }
        let _ = fs::remove_dir(path);
    }
}

/// Removes from a folder of checkpoints those without a manifest. No run may be writing there.
pub fn remove_unfinished(folder: &Path) {
    for generation in Generation::list(folder).unwrap_or_default() {
        if !generation.is_committed(folder) {
            generation.remove(folder);
        }
    }
    // It goes only if no checkpoint was ever committed.
    let _ = fs::remove_dir(folder);
}

/// The name of a file until it is complete and on the disk.
pub fn unfinished(path: &Path) -> PathBuf {
    path.with_extension(UNFINISHED)
}

fn is_part_stem(stem: &str) -> bool {
    let rank = stem.strip_prefix("part-");
    rank.is_some_and(|rank| rank.parse::<usize>().is_ok())
}

/// None, if the folder is missing.
fn names(folder: &Path) -> io::Result<Vec<String>> {
    match fs::read_dir(folder) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries?
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
            .collect(),
    }
}
