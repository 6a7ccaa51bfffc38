//! Saving one rank's parts. The solver waits only while its states are copied to the system's cache;
//! the disk is waited for in the [`background`](crate::background).

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Instant;

use atmgrit_comm::{Communicator, all_reduce};
use atmgrit_cycles::{Part, Store, StoreError};

use crate::background::{Background, Committer, Contents, Written};
use crate::error::agree;
use crate::generation::{Generation, unfinished};
use crate::manifest::{Manifest, Record};
use crate::{Checkpoints, Error, FORMAT, Share, part};

/// One rank's [`Store`], from [`Checkpoints::writer`]. Dropping it without
/// [`finish`](Self::finish) commits what happens to be complete and removes the rest.
#[derive(Debug)]
pub struct Writer {
    background: Background,
    share: Share,
    rank: usize,
    /// The ranks that write a part: the first ones.
    parts: usize,
    next: Generation,
    every_seconds: f64,
    last_due: Instant,
    has_failed: bool,
    /// On rank 0.
    committer: Option<Committer>,
}

impl Checkpoints {
    /// Starts saving a checkpoint `every_seconds`. The first `time_ranks` ranks in time own points.
    pub fn writer(self, every_seconds: f64, time_ranks: usize) -> Writer {
        let parts = time_ranks * self.share.space_ranks;
        let manifest = Manifest {
            format: FORMAT,
            settings: self.settings,
            size: self.share.size,
            space_ranks: self.share.space_ranks,
            history: Vec::new(),
            secant_sets: 0,
            has_extra: false,
            parts: Vec::new(),
        };
        let committer = || Committer::new(&self.folder, manifest, parts, self.resumed);
        Writer {
            committer: (self.rank == 0).then(committer),
            background: Background::new(self.folder),
            share: self.share,
            rank: self.rank,
            parts,
            next: self.next,
            every_seconds,
            last_due: Instant::now(),
            has_failed: false,
        }
    }
}

impl Writer {
    fn write(&mut self, part: &Part) -> Result<(), Error> {
        let (points, values) = (part.points.len(), part.states.len());
        if values != points * self.share.values() || self.rank >= self.parts {
            let (rank, parts) = (self.rank, self.parts);
            let cause = format!("rank {rank} of {parts} saved {values} values at {points} points");
            return Err(Error::Mismatch(cause));
        }
        let (generation, folder) = (self.next, self.background.folder());
        let path = generation.part(folder, self.rank);
        let scratch = unfinished(&path);
        let file = make_folder(folder)
            .and_then(|()| make_folder(&generation.path(folder)))
            .and_then(|()| File::create(&scratch))
            .and_then(|file| {
                part::write(&file, generation, self.rank, &self.share, part).map(|()| file)
            })
            .map_err(|cause| {
                let _ = fs::remove_file(&scratch);
                Error::writing(&path)(cause)
            })?;
        self.next.number += 1;
        let history = if self.rank == 0 { part.history } else { &[] };
        let written = Written {
            generation,
            file,
            path,
            contents: Contents {
                history: history.iter().map(Record::new).collect(),
                secant_sets: part.secants.len(),
                has_extra: part.extra.is_some(),
            },
        };
        self.background.hand_over(written, &mut self.committer)
    }

    /// Waits until everything that all ranks have saved is on the disk and committed. Every rank calls
    /// this, and all get the same outcome. Other work done before it overlaps with that wait.
    pub fn finish(mut self, comm: &dyn Communicator) -> Result<(), Error> {
        let (committer, synced) = self.background.stop();
        let reached = if self.has_failed {
            0.0
        } else if self.rank < self.parts {
            self.next.number as f64
        } else {
            f64::INFINITY
        };
        let reached_by_all = all_reduce(comm, vec![reached], f64::min)?[0] as u64;
        agree(comm, synced)?;
        let committed = committer.map(|mut committer| committer.commit_below(reached_by_all));
        agree(comm, committed.unwrap_or(Ok(())))
    }
}

/// Not its parents: an output folder that has been removed is an error.
fn make_folder(path: &Path) -> io::Result<()> {
    match fs::create_dir(path) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Ok(()),
        other => other,
    }
}

impl Store for Writer {
    fn due(&mut self) -> bool {
        let is_due = self.last_due.elapsed().as_secs_f64() >= self.every_seconds;
        if is_due {
            self.last_due = Instant::now();
        }
        // Only a save can report a failure.
        is_due || self.background.has_failed()
    }

    fn save(&mut self, part: &Part) -> Result<(), StoreError> {
        Ok(self.write(part).inspect_err(|_| self.has_failed = true)?)
    }
}
