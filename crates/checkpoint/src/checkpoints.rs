//! A run's folder of checkpoints, and the choice of the one to resume from.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use atmgrit_comm::{Communicator, all_reduce, broadcast, broadcast_bytes};

use crate::error::agree;
use crate::generation::Generation;
use crate::manifest::Manifest;
use crate::{Checkpoint, Error, Share};

/// One rank's view of a folder of checkpoints. The caller keeps other runs out of that folder.
#[derive(Clone, Debug)]
pub struct Checkpoints {
    pub(crate) folder: PathBuf,
    pub(crate) settings: BTreeMap<String, String>,
    pub(crate) share: Share,
    pub(crate) rank: usize,
    /// The first that this run will write.
    pub(crate) next: Generation,
    /// The one resumed from, which is kept until this run has two of its own.
    pub(crate) resumed: Option<Generation>,
    /// The committed ones, latest first.
    found: Vec<Generation>,
    damage: Vec<String>,
}

impl Checkpoints {
    /// Looks into `folder`, which need not exist, and removes what killed runs left unfinished there.
    /// Every rank in time and space calls this. `settings` names, with its value, everything that
    /// must not change when the run is resumed.
    pub fn open(
        comm: &dyn Communicator,
        folder: &Path,
        settings: impl IntoIterator<Item = (String, String)>,
        share: Share,
    ) -> Result<Self, Error> {
        let survey = (comm.rank() == 0).then(|| survey(folder));
        let generations = agree(comm, survey.unwrap_or(Ok(Vec::new())))?;
        let words = generations.iter().flat_map(|g| [g.number, g.run]);
        let words = broadcast(comm, words.map(f64::from_bits).collect())?;
        let mut generations = words.chunks_exact(2).map(|words| Generation {
            number: words[0].to_bits(),
            run: words[1].to_bits(),
        });
        let out_of_step = atmgrit_comm::Error::OutOfStep { rank: 0 };
        Ok(Self {
            folder: folder.into(),
            settings: settings.into_iter().collect(),
            share,
            rank: comm.rank(),
            next: generations.next().ok_or(out_of_step)?,
            resumed: None,
            found: generations.collect(),
            damage: Vec::new(),
        })
    }

    /// The latest sound checkpoint, if there is one. Every rank calls this, and all get the same
    /// outcome. A damaged one is passed over with a warning; one with other settings is refused.
    pub fn resume(&mut self, comm: &dyn Communicator) -> Result<Option<Checkpoint>, Error> {
        for (place, generation) in self.found.clone().into_iter().enumerate() {
            let damage = match self.load(comm, generation)? {
                Ok(checkpoint) => {
                    self.resumed = Some(generation);
                    return Ok(Some(checkpoint));
                }
                Err(damage) => damage,
            };
            if self.rank == 0 && place + 1 < self.found.len() {
                tracing::warn!("{damage}. Using the checkpoint before it.");
            } else if self.rank == 0 {
                tracing::warn!("{damage}. There is none before it, so the run starts afresh.");
            }
            self.damage.push(damage);
        }
        Ok(None)
    }

    /// The folder as it is now, for the next solve of the same run. The latest checkpoint stays until
    /// that has two of its own. Every rank calls this.
    pub fn again(&self, comm: &dyn Communicator) -> Result<Self, Error> {
        let mut next = Self::open(
            comm,
            &self.folder,
            self.settings.clone(),
            self.share.clone(),
        )?;
        next.resumed = next.found.first().copied();
        Ok(next)
    }

    /// Removes the earlier run's checkpoints, for a run that starts afresh. Every rank calls this,
    /// and none waits for another.
    pub fn discard(&mut self) {
        for generation in self.found.drain(..).filter(|_| self.rank == 0) {
            generation.remove(&self.folder);
        }
    }

    /// What was wrong with each checkpoint that [`resume`](Self::resume) passed over.
    pub fn damage(&self) -> &[String] {
        &self.damage
    }

    /// The checkpoint, or what is damaged in it.
    fn load(
        &self,
        comm: &dyn Communicator,
        generation: Generation,
    ) -> Result<Result<Checkpoint, String>, Error> {
        let path = generation.manifest(&self.folder);
        let read = (self.rank == 0).then(|| Manifest::read_bytes(&path));
        let bytes = match agree_on_damage(comm, read.unwrap_or(Ok(Vec::new())))? {
            Ok(bytes) => broadcast_bytes(comm, &bytes)?,
            Err(damage) => return Ok(Err(damage)),
        };
        let checked = Manifest::parse(&path, &bytes).and_then(|manifest| {
            let differences = manifest.differences(&self.settings, self.share.size);
            let folder = self.folder.clone();
            if !differences.is_empty() {
                return Err(Error::Changed {
                    folder,
                    differences,
                });
            }
            let checkpoint = Checkpoint::new(folder, generation, manifest, self.share.clone());
            checkpoint.verify(self.rank, comm.size())?;
            Ok(checkpoint)
        });
        agree_on_damage(comm, checked)
    }
}

/// The next generation, followed by the committed ones.
fn survey(folder: &Path) -> Result<Vec<Generation>, Error> {
    let all = Generation::list(folder).map_err(Error::reading(folder))?;
    let mut generations = vec![Generation {
        number: all.first().map_or(1, |latest| latest.number + 1),
        run: RandomState::new().hash_one((SystemTime::now(), std::process::id())),
    }];
    for generation in all {
        if generation.is_committed(folder) {
            generations.push(generation);
        } else {
            generation.remove(folder);
        }
    }
    Ok(generations)
}

/// Agrees first on any failure that ends the run, and then on damage, which does not.
fn agree_on_damage<T>(
    comm: &dyn Communicator,
    outcome: Result<T, Error>,
) -> Result<Result<T, String>, Error> {
    let failed = f64::from(u8::from(outcome.is_err()));
    if all_reduce(comm, vec![failed], f64::max)? == [0.0] {
        return outcome.map(Ok);
    }
    let sorted = match outcome {
        Err(damage @ Error::Damaged { .. }) => Ok(Err(damage)),
        other => other.map(Ok),
    };
    match atmgrit_comm::agree(comm, agree(comm, sorted)?, |_| 0) {
        Err(atmgrit_comm::Error::Failed { text, .. }) => Ok(Err(text)),
        other => Ok(Ok(other?)),
    }
}

/// The settings in the latest readable manifest in `folder`, or none. An `"auto"` setting takes its
/// value from here before [`Checkpoints::open`]. Every rank calls this, and all get the same.
pub fn stored_settings(
    comm: &dyn Communicator,
    folder: &Path,
) -> Result<Vec<(String, String)>, Error> {
    // Whatever is wrong with the others is for `resume` to report.
    let settings = |generation: Generation| {
        let path = generation.manifest(folder);
        let manifest = Manifest::parse(&path, &Manifest::read_bytes(&path).ok()?).ok()?;
        serde_json::to_vec(&Vec::from_iter(manifest.settings)).ok()
    };
    let latest = || {
        Generation::list(folder)
            .ok()?
            .into_iter()
            .find_map(settings)
    };
    let text = (comm.rank() == 0).then(latest).flatten();
    let text = broadcast_bytes(comm, &text.unwrap_or_default())?;
    Ok(serde_json::from_slice(&text).unwrap_or_default())
}

/// The further disk space that a run needs for checkpoints of `states` states of `size` values: room
/// for two and the one being written, less those in `folder`, which they replace.
pub fn disk_bytes(folder: &Path, states: usize, size: usize) -> u64 {
    let one = (states as u64).saturating_mul((size as u64).saturating_add(1).saturating_mul(8));
    let generations = Generation::list(folder).unwrap_or_default();
    let folders = generations.iter().flat_map(|g| g.path(folder).read_dir());
    let files = folders.flatten().flatten().flat_map(|file| file.metadata());
    let present = files.fold(0u64, |sum, file| sum.saturating_add(file.len()));
    one.saturating_mul(3).saturating_sub(present).max(one)
}
