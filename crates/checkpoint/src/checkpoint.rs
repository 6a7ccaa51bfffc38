//! Reading one checkpoint, on any number of ranks.

use std::path::PathBuf;

use atmgrit_cycles::{Iteration, StoreError, Stored};

use crate::blocks::BLOCK;
use crate::generation::Generation;
use crate::manifest::{Entry, Manifest, Record};
use crate::share::{Overlap, overlaps};
use crate::{Error, Share, part};

/// A checkpoint whose checksums the ranks have verified between them.
#[derive(Debug)]
pub struct Checkpoint {
    folder: PathBuf,
    generation: Generation,
    manifest: Manifest,
    share: Share,
    group: Option<Group>,
}

/// The open parts of the ranks that shared the points last read.
#[derive(Debug)]
struct Group {
    entry: Entry,
    points: Vec<usize>,
    /// Only those that hold values of this rank's.
    parts: Vec<(part::Reader, Vec<Overlap>)>,
}

fn spans(entry: &Entry, point: usize) -> bool {
    (entry.first_point..=entry.last_point).contains(&point)
}

impl Checkpoint {
    pub(crate) fn new(
        folder: PathBuf,
        generation: Generation,
        manifest: Manifest,
        share: Share,
    ) -> Self {
        Self {
            folder,
            generation,
            manifest,
            share,
            group: None,
        }
    }

    /// Checks this rank's equal share of all blocks. With the same ranks as wrote them, that is about
    /// what it reads next.
    pub(crate) fn verify(&self, rank: usize, ranks: usize) -> Result<(), Error> {
        let blocks = |entry: &Entry| u128::from(entry.bytes.div_ceil(BLOCK).max(1));
        let all: u128 = self.manifest.parts.iter().map(blocks).sum();
        let [start, end] = [rank, rank + 1].map(|rank| all * rank as u128 / ranks as u128);
        let mut first = 0;
        for (writer, entry) in self.manifest.parts.iter().enumerate() {
            let mine = start.max(first)..end.min(first + blocks(entry));
            if !mine.is_empty() {
                let mut part = self.open(writer)?;
                for block in mine {
                    part.blocks.load((block - first) as u64)?;
                }
            }
            first += blocks(entry);
        }
        Ok(())
    }

    fn open(&self, writer: usize) -> Result<part::Reader, Error> {
        let entry = &self.manifest.parts[writer];
        part::Reader::open(&self.folder, self.generation, writer, entry)
    }

    /// The first writer of each time rank.
    fn leaders(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.manifest.parts.len()).step_by(self.manifest.space_ranks)
    }

    fn open_group(&self, point: usize) -> Result<Group, Error> {
        let entries = &self.manifest.parts;
        let leader = self.leaders().find(|&rank| spans(&entries[rank], point));
        let leader = leader.ok_or_else(|| no_point(point))?;
        let points = self.open(leader)?.points()?;
        let (mut parts, mut found) = (Vec::new(), 0);
        for writer in leader..leader + self.manifest.space_ranks {
            let mut part = self.open(writer)?;
            let overlaps = overlaps(&part.runs()?, &self.share.runs);
            if overlaps.is_empty() {
                continue;
            }
            if writer != leader && part.points()? != points {
                return Err(part.blocks.damaged("its points are not its neighbours'"));
            }
            found += overlaps.iter().map(|overlap| overlap.length).sum::<usize>();
            parts.push((part, overlaps));
        }
        let wanted = self.share.values();
        if found != wanted {
            let cause = format!("it holds {found} of this rank's {wanted} values");
            return Err(Error::Mismatch(cause));
        }
        Ok(Group {
            entry: entries[leader],
            points,
            parts,
        })
    }

    fn read_state(&mut self, point: usize, state: &mut [f64]) -> Result<(), Error> {
        let (asked, held) = (state.len(), self.share.values());
        if asked != held {
            let cause = format!("a state of {asked} values was asked for, not of {held}");
            return Err(Error::Mismatch(cause));
        }
        let group = match &mut self.group {
            Some(group) if spans(&group.entry, point) => group,
            _ => self.group.insert(self.open_group(point)?),
        };
        let index = group.points.binary_search(&point);
        let index = index.map_err(|_| no_point(point))?;
        for (part, overlaps) in &mut group.parts {
            for overlap in overlaps {
                let values = &mut state[overlap.wanted..][..overlap.length];
                part.read(index, overlap.stored, values)?;
            }
        }
        Ok(())
    }
}

fn no_point(point: usize) -> Error {
    Error::Mismatch(format!("it has no state at point {point}"))
}

impl Stored for Checkpoint {
    fn history(&self) -> Vec<Iteration> {
        let records = self.manifest.history.iter();
        records.map(Record::iteration).collect()
    }

    fn points(&mut self) -> Result<Vec<usize>, StoreError> {
        let mut points = Vec::new();
        for leader in self.leaders() {
            points.extend(self.open(leader)?.points()?);
        }
        Ok(points)
    }

    fn observables(&mut self) -> Result<Vec<f64>, StoreError> {
        let last_point = |&rank: &usize| self.manifest.parts[rank].last_point;
        let furthest = self.leaders().max_by_key(last_point).unwrap_or(0);
        Ok(self.open(furthest)?.observables()?)
    }

    fn read(&mut self, point: usize, state: &mut [f64]) -> Result<(), StoreError> {
        Ok(self.read_state(point, state)?)
    }
}
