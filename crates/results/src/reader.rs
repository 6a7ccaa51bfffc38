//! Reading an output folder.

use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::npy::Array;
use crate::shared::refresh_path;
use crate::{Error, FORMAT, Folder, Observables, Summary, names};

/// Far above any summary or run file, and small enough to read at once.
const MOST_TEXT_BYTES: u64 = 1 << 28;

/// The results of a run. Only the summary is read at once.
#[derive(Clone, Debug)]
pub struct Results {
    folder: PathBuf,
    summary: Summary,
}

impl Results {
    /// Opens an output folder.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Version {
            format: u64,
        }
        let folder = folder.as_ref().to_owned();
        let path = folder.join(names::SUMMARY);
        // Another node may just have written it.
        refresh_path(&path);
        let Some(text) = read_text(&path)? else {
            return Err(Error::NoResults(folder));
        };
        let malformed = |cause| Error::reading(&path, cause);
        let Version { format } = serde_json::from_str(&text).map_err(malformed)?;
        if format != FORMAT {
            return Err(Error::Format { path, format });
        }
        let summary = serde_json::from_str(&text).map_err(malformed)?;
        Ok(Self { folder, summary })
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.folder
    }

    /// `summary.json`.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The text of `run.toml`.
    pub fn run_file(&self) -> Result<Option<String>, Error> {
        read_text(&self.folder.join(names::RUN_FILE))
    }

    /// `times.npy`: the times of the saved states, if any.
    pub fn times(&self) -> Result<Vec<f64>, Error> {
        match self.array(names::TIMES)? {
            None => Ok(Vec::new()),
            Some(times) if times.shape.len() == 1 => times.read(0, times.shape[0]),
            Some(times) => Err(times.refuse("it has more than one dimension")),
        }
    }

    /// `solution.npy`, if states were saved: one for each of the [`times`](Self::times).
    pub fn solution(&self) -> Result<Option<Solution>, Error> {
        let Some(states) = self.array(names::SOLUTION)? else {
            return Ok(None);
        };
        let times = self.array(names::TIMES)?;
        if times.is_none_or(|times| times.shape != states.shape[..1]) {
            return Err(states.refuse("times.npy does not hold one time for each of its states"));
        }
        Ok(Some(Solution(states)))
    }

    /// `observables.csv`, if the plugin has observables.
    pub fn observables(&self) -> Result<Option<Observables>, Error> {
        let path = self.folder.join(names::OBSERVABLES);
        let table = open(&path)?.map(Observables::read).transpose();
        table.map_err(|cause| Error::reading(&path, cause))
    }

    /// Any other file, such as `timeline.json`, if it is there.
    pub fn file(&self, name: &str) -> Result<Option<File>, Error> {
        open(&self.folder.join(name))
    }

    fn array(&self, name: &str) -> Result<Option<Array>, Error> {
        let path = self.folder.join(name);
        open(&path)?.map(|file| Array::new(&path, file)).transpose()
    }
}

impl Folder {
    /// What has been staged so far, under an empty summary, to make further files from.
    pub fn staged_results(&self) -> Results {
        let folder = self.path().join(names::STAGING);
        refresh_path(&folder.join(names::SOLUTION));
        Results {
            folder,
            summary: Summary::default(),
        }
    }
}

/// The saved states, read one at a time.
#[derive(Debug)]
pub struct Solution(Array);

impl Solution {
    /// A NumPy file of real numbers, of any type and order, as one state.
    pub fn from_state_file(path: &Path) -> Result<Self, Error> {
        let file = open(path)?.ok_or_else(|| Error::reading(path, "it does not exist"))?;
        let mut array = Array::any(path, file)?;
        array.shape.insert(0, 1);
        Ok(Self(array))
    }

    /// The number of states.
    pub fn len(&self) -> usize {
        self.0.shape[0]
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The shape of one state.
    pub fn shape(&self) -> &[usize] {
        &self.0.shape[1..]
    }

    /// One state, last index fastest.
    pub fn state(&self, index: usize) -> Result<Vec<f64>, Error> {
        let whole = 0..self.shape().iter().product();
        self.part(index, &[whole])
    }

    /// These `runs` of one flattened state, as a rank in space holds it.
    pub fn part(&self, index: usize, runs: &[Range<usize>]) -> Result<Vec<f64>, Error> {
        if index >= self.len() {
            let cause = format!("it has no state {index}, only {}", self.len());
            return Err(self.0.refuse(cause));
        }
        let size = self.shape().iter().product();
        if runs.iter().any(|run| run.end > size) {
            return Err(self.0.refuse(format!("its states have only {size} values")));
        }
        self.0.read_runs(index * size, runs)
    }
}

fn open(path: &Path) -> Result<Option<File>, Error> {
    match fs::metadata(path) {
        Err(e) if matches!(e.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        // Opening a pipe would wait for ever.
        Ok(found) if !found.is_file() => Err(Error::reading(path, "it is not a file")),
        _ => File::open(path)
            .map(Some)
            .map_err(|cause| Error::reading(path, cause)),
    }
}

fn read_text(path: &Path) -> Result<Option<String>, Error> {
    let Some(mut file) = open(path)? else {
        return Ok(None);
    };
    if file.metadata().is_ok_and(|m| m.len() > MOST_TEXT_BYTES) {
        return Err(Error::reading(path, "it is larger than 256 MiB"));
    }
    let mut text = String::new();
    let read = file.read_to_string(&mut text);
    read.map_err(|cause| Error::reading(path, cause))?;
    Ok(Some(text))
}
