//! One rank's file: 8-byte little-endian words, under the checksums of [`blocks`]. A [`Header`], the
//! points, the runs as start and end, the observables, and the states. Each set of secants follows as
//! another such section, and so do the extra words and states.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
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
    /// The lengths of what follows; `values` is that of one state.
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
    fn offsets(&self) -> [u64; 4] {
        let states = self.points.saturating_mul(self.values);
        let runs = self.runs.saturating_mul(2);
        let mut end = WORDS as u64;
        [self.points, runs, self.observables, states].map(|words| {
            end = end.saturating_add(words);
            end
        })
    }

    fn entry(&self, bytes: u64) -> Entry {
        Entry {
            bytes,
            first_point: self.first_point as usize,
            last_point: self.last_point as usize,
        }
    }
}

/// A section's words before its observables.
fn head(
    identity: [u64; 5],
    points: &[usize],
    runs: &[Range<usize>],
    observables: usize,
) -> Vec<u64> {
    let ends = [points.first(), points.last()].map(|point| *point.unwrap_or(&0));
    let values = runs.iter().map(Range::len).sum();
    let lengths = [points.len(), runs.len(), observables, values];
    let runs = runs.iter().flat_map(|run| [run.start, run.end]);
    let numbers = ends
        .iter()
        .chain(&lengths)
        .chain(points)
        .copied()
        .chain(runs);
    identity
        .into_iter()
        .chain(numbers.map(|number| number as u64))
        .collect()
}

pub fn write(
    file: &File,
    generation: Generation,
    rank: usize,
    share: &Share,
    part: &Part,
) -> io::Result<()> {
    let identity = identity(generation, rank);
    let first = head(identity, part.points, &share.runs, part.observables.len());
    let sets = part.secants.iter();
    let heads: Vec<_> = sets
        .map(|set| head(identity, set.points, set.runs, 0))
        .collect();
    let mut pieces: Vec<&[u8]> = vec![
        cast_slice(&first),
        cast_slice(part.observables),
        cast_slice(part.states),
    ];
    for (head, set) in heads.iter().zip(part.secants) {
        pieces.extend([cast_slice::<_, u8>(head), cast_slice(set.states)]);
    }
    let extra = part.extra.map(|extra| {
        let numbers = Vec::from_iter(1..=extra.states.len());
        (
            head(identity, &numbers, &share.runs, extra.words.len()),
            extra,
        )
    });
    if let Some((head, extra)) = &extra {
        pieces.extend([cast_slice::<_, u8>(head), cast_slice(extra.words)]);
        pieces.extend(extra.states.iter().map(|state| cast_slice::<_, u8>(state)));
    }
    blocks::write(file, &pieces)
}

/// What the manifest is to say of a part that has just been written, with so many `further` sections.
pub fn entry(path: &Path, further: usize) -> io::Result<Entry> {
    let file = blocks::open(path)?;
    let header = |offset: u64| {
        let mut words = [0; WORDS];
        (file.read_exact_at(cast_slice_mut(&mut words), offset)).map(|()| Header::from_words(words))
    };
    let mut bytes = 0u64;
    for _ in 0..=further {
        bytes = bytes.saturating_add(header(bytes)?.offsets()[3].saturating_mul(8));
    }
    Ok(header(0)?.entry(bytes))
}

/// A section of a part that is the one that its manifest describes.
#[derive(Debug)]
pub struct Reader {
    pub blocks: blocks::Reader,
    header: Header,
    /// The words before the section.
    start: u64,
}

impl Reader {
    /// Section 0 has the iterate.
    pub fn open(
        folder: &Path,
        generation: Generation,
        (rank, entry): (usize, &Entry),
        section: usize,
    ) -> Result<Self, Error> {
        let mut blocks = blocks::Reader::open(&generation.part(folder, rank), entry.bytes)?;
        let (mut start, mut passed) = (0u64, 0);
        loop {
            let mut words = [0; WORDS];
            blocks.read(8 * start, cast_slice_mut(&mut words))?;
            let header = Header::from_words(words);
            let end = start.saturating_add(header.offsets()[3]);
            if header.identity != identity(generation, rank)
                || end > entry.bytes / 8
                || passed == 0 && header.entry(entry.bytes) != *entry
            {
                return Err(blocks.damaged("it belongs to another checkpoint"));
            }
            if passed == section {
                return Ok(Self {
                    blocks,
                    header,
                    start,
                });
            }
            (start, passed) = (end, passed + 1);
        }
    }

    /// The header has been held against the file's length, which bounds `count`.
    fn words(&mut self, first: u64, count: u64) -> Result<Vec<u64>, Error> {
        let mut words = vec![0; count as usize];
        let offset = 8 * (self.start + first);
        self.blocks.read(offset, cast_slice_mut(&mut words))?;
        Ok(words)
    }

    pub fn points(&mut self) -> Result<Vec<usize>, Error> {
        let points = self.words(WORDS as u64, self.header.points)?;
        Ok(points.into_iter().map(|point| point as usize).collect())
    }

    pub fn runs(&mut self) -> Result<Vec<Range<usize>>, Error> {
        let words = self.words(self.header.offsets()[0], 2 * self.header.runs)?;
        let run = |ends: &[u64]| ends[0] as usize..ends[1] as usize;
        let runs: Vec<_> = words.chunks(2).map(run).collect();
        let values: u128 = runs.iter().map(|run| run.len() as u128).sum();
        if values != self.header.values.into() {
            return Err(self.blocks.damaged("its runs do not add up to its states"));
        }
        Ok(runs)
    }

    pub fn observables(&mut self) -> Result<Vec<f64>, Error> {
        let words = self.words(self.header.offsets()[1], self.header.observables)?;
        Ok(words.into_iter().map(f64::from_bits).collect())
    }

    /// Reads from the value `first` on in the section's state number `index`.
    pub fn read(&mut self, index: usize, first: usize, into: &mut [f64]) -> Result<(), Error> {
        let word = self.header.offsets()[2] + index as u64 * self.header.values + first as u64;
        self.blocks
            .read(8 * (self.start + word), cast_slice_mut(into))
    }
}
