//! One rank's file: 8-byte little-endian words, under the checksums of [`blocks`]. A [`Header`], the
//! points, the runs as start and end, the observables, and the states.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use atmgrit_cycles::Part;
use bytemuck::{cast_slice, cast_slice_mut};

use crate::generation::Generation;
use crate::manifest::Entry;
use crate::{Error, FORMAT, Share, blocks};

const MAGIC: u64 = u64::from_le_bytes(*b"ATMGPART");
const WORDS: usize = 11;

#[derive(Debug)]
struct Header {
    /// The magic number, the format, the generation's two numbers and the rank.
    identity: [u64; 5],
    first_point: u64,
    last_point: u64,
    /// The lengths of the sections; `values` is that of one state.
    points: u64,
    runs: u64,
    observables: u64,
    values: u64,
}

fn identity(generation: Generation, rank: usize) -> [u64; 5] {
    let Generation { number, run } = generation;
    [MAGIC, FORMAT, number, run, rank as u64]
}

impl Header {
    fn from_words(words: [u64; WORDS]) -> Self {
        let [a, b, c, d, e, first_point, last_point, lengths @ ..] = words;
        let [points, runs, observables, values] = lengths;
        Self {
            identity: [a, b, c, d, e],
            first_point,
            last_point,
            points,
            runs,
            observables,
            values,
        }
    }

    /// The first words of the runs, the observables and the states, and the number of all words. They
    /// saturate, and so fit no file, if the header is absurd.
    fn sections(&self) -> [u64; 4] {
        let states = self.points.saturating_mul(self.values);
        let runs = self.runs.saturating_mul(2);
        let mut end = WORDS as u64;
        [self.points, runs, self.observables, states].map(|words| {
            end = end.saturating_add(words);
            end
        })
    }

    fn entry(&self) -> Entry {
        Entry {
            bytes: self.sections()[3].saturating_mul(8),
            first_point: self.first_point as usize,
            last_point: self.last_point as usize,
        }
    }
}

pub fn write(
    file: &File,
    generation: Generation,
    rank: usize,
    share: &Share,
    part: &Part,
) -> io::Result<()> {
    let ends = [part.points.first(), part.points.last()].map(|point| *point.unwrap_or(&0));
    let (points, observables) = (part.points.len(), part.observables.len());
    let lengths = [points, share.runs.len(), observables, share.values()];
    let runs = share.runs.iter().flat_map(|run| [run.start, run.end]);
    let numbers = ends.iter().chain(&lengths).chain(part.points).copied();
    let mut words = identity(generation, rank).to_vec();
    words.extend(numbers.chain(runs).map(|number| number as u64));
    let (observables, states) = (cast_slice(part.observables), cast_slice(part.states));
    blocks::write(file, &[cast_slice(&words), observables, states])
}

/// What the manifest is to say of a part that has just been written.
pub fn entry(path: &Path) -> io::Result<Entry> {
    let mut words = [0; WORDS];
    blocks::open(path)?.read_exact(cast_slice_mut(&mut words))?;
    Ok(Header::from_words(words).entry())
}

/// A part that is the one that its manifest describes.
#[derive(Debug)]
pub struct Reader {
    pub blocks: blocks::Reader,
    header: Header,
}

impl Reader {
    pub fn open(
        folder: &Path,
        generation: Generation,
        rank: usize,
        entry: &Entry,
    ) -> Result<Self, Error> {
        let mut blocks = blocks::Reader::open(&generation.part(folder, rank), entry.bytes)?;
        let mut words = [0; WORDS];
        blocks.read(0, cast_slice_mut(&mut words))?;
        let header = Header::from_words(words);
        if header.identity != identity(generation, rank) || header.entry() != *entry {
            return Err(blocks.damaged("it belongs to another checkpoint"));
        }
        Ok(Self { blocks, header })
    }

    /// The header has been held against the file's length, which bounds `count`.
    fn words(&mut self, first: u64, count: u64) -> Result<Vec<u64>, Error> {
        let mut words = vec![0; count as usize];
        self.blocks.read(8 * first, cast_slice_mut(&mut words))?;
        Ok(words)
    }

    pub fn points(&mut self) -> Result<Vec<usize>, Error> {
        let points = self.words(WORDS as u64, self.header.points)?;
        Ok(points.into_iter().map(|point| point as usize).collect())
    }

    pub fn runs(&mut self) -> Result<Vec<Range<usize>>, Error> {
        let words = self.words(self.header.sections()[0], 2 * self.header.runs)?;
        let run = |ends: &[u64]| ends[0] as usize..ends[1] as usize;
        let runs: Vec<_> = words.chunks(2).map(run).collect();
        let values: u128 = runs.iter().map(|run| run.len() as u128).sum();
        if values != self.header.values.into() {
            return Err(self.blocks.damaged("its runs do not add up to its states"));
        }
        Ok(runs)
    }

    pub fn observables(&mut self) -> Result<Vec<f64>, Error> {
        let words = self.words(self.header.sections()[1], self.header.observables)?;
        Ok(words.into_iter().map(f64::from_bits).collect())
    }

    /// Reads from the value `first` on in the part's state number `index`.
    pub fn read(&mut self, index: usize, first: usize, into: &mut [f64]) -> Result<(), Error> {
        let word = self.header.sections()[2] + index as u64 * self.header.values + first as u64;
        self.blocks.read(8 * word, cast_slice_mut(into))
    }
}
