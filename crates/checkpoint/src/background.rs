//! What happens while the solve goes on. Each rank's thread syncs its part and gives it its final
//! name. Rank 0's also watches the folder for all parts, and then commits them. No message is needed.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::generation::{Generation, remove_unfinished, unfinished};
use crate::manifest::{Entry, Manifest, Record};
use crate::{Error, part};

/// Looks at the folder come at an eighth of the time waited so far, within these bounds.
const LOOKS: [Duration; 2] = [Duration::from_millis(2), Duration::from_millis(500)];
/// How long a network file system may take to show a part that is known to be complete.
const PATIENCE: Duration = Duration::from_secs(5);

/// A part that is in the system's cache, under its unfinished name.
#[derive(Debug)]
pub struct Written {
    pub generation: Generation,
    pub file: File,
    pub path: PathBuf,
    pub contents: Contents,
}

/// What a manifest says of the solve, beside its parts.
#[derive(Debug, Default)]
pub struct Contents {
    pub history: Vec<Record>,
    pub secant_sets: usize,
    pub has_extra: bool,
}

type Outcome = (Option<Committer>, Result<(), Error>);

/// A rank's thread, started by its first part.
#[derive(Debug)]
pub struct Background {
    folder: PathBuf,
    running: Option<(SyncSender<Written>, JoinHandle<Outcome>)>,
}

impl Background {
    pub fn new(folder: PathBuf) -> Self {
        let running = None;
        Self { folder, running }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Blocks while the part before is still being synced, so that a slow disk holds the solve back
    /// and does not fill up. It never waits for another rank.
    pub fn hand_over(
        &mut self,
        written: Written,
        committer: &mut Option<Committer>,
    ) -> Result<(), Error> {
        let (sender, _) = match &self.running {
            Some(running) => running,
            None => {
                let (sender, receiver) = sync_channel(0);
                let mut committer = committer.take();
                let work = move || {
                    let outcome = work(&receiver, &mut committer);
                    (committer, outcome)
                };
                let thread = thread::Builder::new().name("checkpoint".into()).spawn(work);
                let thread = thread.map_err(Error::writing(&written.path))?;
                self.running.insert((sender, thread))
            }
        };
        if sender.send(written).is_ok() {
            return Ok(());
        }
        // The committer must outlive the other ranks' writing, as it tidies up when it is dropped.
        let failure;
        (*committer, failure) = self.stop();
        failure
    }

    pub fn has_failed(&self) -> bool {
        let running = self.running.as_ref();
        running.is_some_and(|(_, thread)| thread.is_finished())
    }

    /// Waits for this rank's own parts.
    pub fn stop(&mut self) -> Outcome {
        let Some((sender, thread)) = self.running.take() else {
            return (None, Ok(()));
        };
        drop(sender);
        thread.join().unwrap_or_else(|_| {
            let cause = io::Error::other("its thread panicked");
            (None, Err(Error::writing(&self.folder)(cause)))
        })
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        drop(self.stop());
    }
}

fn work(parts: &Receiver<Written>, committer: &mut Option<Committer>) -> Result<(), Error> {
    let mut since = Instant::now();
    loop {
        let next = if committer.as_ref().is_some_and(|c| !c.waiting.is_empty()) {
            parts.recv_timeout((since.elapsed() / 8).clamp(LOOKS[0], LOOKS[1]))
        } else {
            parts.recv().map_err(RecvTimeoutError::from)
        };
        match next {
            Ok(mut part) => {
                settle(&part.file, &part.path).map_err(Error::writing(&part.path))?;
                if let Some(committer) = committer {
                    let contents = std::mem::take(&mut part.contents);
                    committer.waiting.push_back((part.generation, contents));
                }
                since = Instant::now();
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
        committer.as_mut().map_or(Ok(()), Committer::look)?;
    }
}

/// Gives a file its final name, once it is on the disk.
fn settle(file: &File, path: &Path) -> io::Result<()> {
    file.sync_data()?;
    fs::rename(unfinished(path), path)
}

impl Drop for Written {
    fn drop(&mut self) {
        let _ = fs::remove_file(unfinished(&self.path));
    }
}

/// Writes the manifests and removes old checkpoints.
#[derive(Debug)]
pub struct Committer {
    folder: PathBuf,
    manifest: Manifest,
    parts: usize,
    /// Generations for which rank 0 has its part, oldest first.
    waiting: VecDeque<(Generation, Contents)>,
    last: Option<Generation>,
}

impl Committer {
    pub fn new(folder: &Path, manifest: Manifest, parts: usize, last: Option<Generation>) -> Self {
        Self {
            folder: folder.into(),
            manifest,
            parts,
            waiting: VecDeque::new(),
            last,
        }
    }

    /// Commits what is complete.
    fn look(&mut self) -> Result<(), Error> {
        // Each rank completes its parts in order, so a complete generation vouches for the earlier
        // ones, of which a network file system may keep showing an old listing.
        for &(generation, _) in self.waiting.iter().rev() {
            let parts = generation.parts(&self.folder);
            if parts.map_err(Error::writing(&generation.path(&self.folder)))? >= self.parts {
                return self.commit_below(generation.number + 1);
            }
        }
        Ok(())
    }

    /// Commits the generations numbered below `end`, of which every rank has synced its part.
    pub fn commit_below(&mut self, end: u64) -> Result<(), Error> {
        while let Some((generation, contents)) =
            self.waiting.front().filter(|(g, _)| g.number < end)
        {
            let generation = *generation;
            self.manifest.history.clone_from(&contents.history);
            self.manifest.secant_sets = contents.secant_sets;
            self.manifest.has_extra = contents.has_extra;
            let path = generation.manifest(&self.folder);
            self.commit(generation).map_err(Error::writing(&path))?;
            self.waiting.pop_front();
            self.prune(generation);
        }
        Ok(())
    }

    fn commit(&mut self, generation: Generation) -> io::Result<()> {
        let Manifest {
            secant_sets,
            has_extra,
            space_ranks,
            ..
        } = self.manifest;
        let further = |rank| secant_sets + usize::from(has_extra && rank < space_ranks);
        let entry = |rank| await_entry(&generation.part(&self.folder, rank), further(rank));
        self.manifest.parts = (0..self.parts).map(entry).collect::<Result<_, _>>()?;
        let path = generation.manifest(&self.folder);
        let mut file = File::create(unfinished(&path))?;
        file.write_all(self.manifest.to_text().as_bytes())?;
        settle(&file, &path)?;
        for folder in [&generation.path(&self.folder), &self.folder] {
            // Some file systems cannot sync a folder.
            let _ = File::open(folder).and_then(|folder| folder.sync_all());
        }
        Ok(())
    }

    /// Keeps the one just committed, the one before it, and those that this run is writing.
    fn prune(&mut self, committed: Generation) {
        let before = self.last.replace(committed);
        for other in Generation::list(&self.folder).unwrap_or_default() {
            let is_current = other.run == committed.run && other >= committed;
            if !is_current && Some(other) != before {
                other.remove(&self.folder);
            }
        }
    }
}

/// The manifest's entry for a part that is known to be complete.
fn await_entry(path: &Path, further: usize) -> io::Result<Entry> {
    let start = Instant::now();
    loop {
        match part::entry(path, further) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
            other => return other,
        }
        if start.elapsed() > PATIENCE {
            return Err(io::Error::other(
                "rank 0 does not see the parts of all ranks",
            ));
        }
        thread::sleep(LOOKS[0].max(start.elapsed() / 8));
        // Opening the folder makes NFS forget that the name was missing.
        let _ = path.parent().map(fs::read_dir);
    }
}

impl Drop for Committer {
    fn drop(&mut self) {
        let _ = self.look();
        remove_unfinished(&self.folder);
    }
}
