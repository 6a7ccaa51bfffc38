//! Reading one checkpoint, on any number of ranks.

use std::ops::Range;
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
    section: usize,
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
                let mut part = self.open(writer, 0)?;
                for block in mine {
                    part.blocks.load((block - first) as u64)?;
                }
            }
            first += blocks(entry);
        }
        Ok(())
    }

    fn open(&self, writer: usize, section: usize) -> Result<part::Reader, Error> {
        let entry = &self.manifest.parts[writer];
        part::Reader::open(&self.folder, self.generation, (writer, entry), section)
    }

    /// The first writer of each time rank.
    fn leaders(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.manifest.parts.len()).step_by(self.manifest.space_ranks)
    }

    /// The section of the time rank whose first writer is `leader`, for reading the values `runs`.
    fn open_group(
        &self,
        section: usize,
        leader: usize,
        runs: &[Range<usize>],
    ) -> Result<Group, Error> {
        let points = self.open(leader, section)?.points()?;
        let (mut parts, mut found) = (Vec::new(), 0);
        for writer in leader..leader + self.manifest.space_ranks {
            let mut part = self.open(writer, section)?;
            let overlaps = overlaps(&part.runs()?, runs);
            if overlaps.is_empty() {
                continue;
            }
            if writer != leader && part.points()? != points {
                return Err(part.blocks.damaged("its points are not its neighbours'"));
            }
            found += overlaps.iter().map(|overlap| overlap.length).sum::<usize>();
            parts.push((part, overlaps));
        }
        let wanted: usize = runs.iter().map(Range::len).sum();
        if found != wanted {
            let cause = format!("it holds {found} of this rank's {wanted} values");
            return Err(Error::Mismatch(cause));
        }
        Ok(Group {
            entry: self.manifest.parts[leader],
            section,
            points,
            parts,
        })
    }

    /// Reads the values `runs` of a state, or else this rank's share. They are the same throughout a section.
    fn read_state(
        &mut self,
        (section, point): (usize, usize),
        runs: Option<&[Range<usize>]>,
        state: &mut [f64],
    ) -> Result<(), Error> {
        let runs = runs.unwrap_or(&self.share.runs);
        let (asked, held) = (state.len(), runs.iter().map(Range::len).sum::<usize>());
        if asked != held {
            let cause = format!("a state of {asked} values was asked for, not of {held}");
            return Err(Error::Mismatch(cause));
        }
        let group = match &mut self.group {
            Some(group) if group.section == section && spans(&group.entry, point) => group,
            _ => {
                let leader = self
                    .leaders()
                    .find(|&rank| spans(&self.manifest.parts[rank], point));
                let leader = leader.ok_or_else(|| no_point(point))?;
                self.group.insert(self.open_group(section, leader, runs)?)
            }
        };
        let index = group.points.binary_search(&point);
        group.read(index.map_err(|_| no_point(point))?, state)
    }
}

impl Group {
    fn read(&mut self, index: usize, state: &mut [f64]) -> Result<(), Error> {
        for (part, overlaps) in &mut self.parts {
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
            points.extend(self.open(leader, 0)?.points()?);
        }
        Ok(points)
    }

    fn observables(&mut self) -> Result<Vec<f64>, StoreError> {
        let last_point = |&rank: &usize| self.manifest.parts[rank].last_point;
        let furthest = self.leaders().max_by_key(last_point).unwrap_or(0);
        Ok(self.open(furthest, 0)?.observables()?)
    }

    fn read(&mut self, point: usize, state: &mut [f64]) -> Result<(), StoreError> {
        Ok(self.read_state((0, point), None, state)?)
    }

    fn extra(&mut self) -> Result<(Vec<f64>, Vec<Vec<f64>>), StoreError> {
        if !self.manifest.has_extra {
            return Err(Error::Mismatch("it has no extra section".into()).into());
        }
        let section = 1 + self.manifest.secant_sets;
        let mut group = self.open_group(section, 0, &self.share.runs)?;
        let mut states = vec![vec![0.0; self.share.values()]; group.points.len()];
        for (index, state) in states.iter_mut().enumerate() {
            group.read(index, state)?;
        }
        Ok((self.open(0, section)?.observables()?, states))
    }

    fn secant_sets(&self) -> usize {
        self.manifest.secant_sets
    }

    fn read_secants(
        &mut self,
        set: usize,
        point: usize,
        runs: &[Range<usize>],
        state: &mut [f64],
    ) -> Result<(), StoreError> {
        Ok(self.read_state((1 + set, point), Some(runs), state)?)
    }
}
