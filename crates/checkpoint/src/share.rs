//! Which values of a state a rank holds.

use std::ops::Range;

/// Which values of each state a rank holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Share {
    pub(crate) space_ranks: usize,
    pub(crate) size: usize,
    pub(crate) runs: Vec<Range<usize>>,
}

impl Share {
    /// All `size` values.
    pub fn whole(size: usize) -> Self {
        Self::new(1, size, std::slice::from_ref(&(0..size)))
    }

    /// These `runs` of a flattened state of `size` values, in the order in which the rank holds them.
    /// Each `space_ranks` consecutive ranks together hold every value once.
    pub fn new(space_ranks: usize, size: usize, runs: &[Range<usize>]) -> Self {
        Self {
            space_ranks: space_ranks.max(1),
            size,
            runs: runs.to_vec(),
        }
    }

    pub(crate) fn values(&self) -> usize {
        self.runs.iter().map(Range::len).sum()
    }
}

/// Consecutive values that two ranks both hold, and where each keeps the first of them.
#[derive(Debug)]
pub(crate) struct Overlap {
    pub stored: usize,
    pub wanted: usize,
    pub length: usize,
}

/// What the holder of the `wanted` runs can take from the holder of the `stored` ones, in the
/// latter's order.
pub(crate) fn overlaps(stored: &[Range<usize>], wanted: &[Range<usize>]) -> Vec<Overlap> {
    let mut wanted: Vec<_> = placed(wanted).filter(|(run, _)| !run.is_empty()).collect();
    wanted.sort_by_key(|(run, _)| run.start);
    let mut overlaps = Vec::new();
    for (run, place) in placed(stored).filter(|(run, _)| !run.is_empty()) {
        let first = wanted.partition_point(|(other, _)| other.end <= run.start);
        let meets = |(other, _): &&(&Range<usize>, usize)| other.start < run.end;
        for (other, other_place) in wanted[first..].iter().take_while(meets) {
            let start = run.start.max(other.start);
            overlaps.push(Overlap {
                stored: place + (start - run.start),
                wanted: other_place + (start - other.start),
                length: run.end.min(other.end).saturating_sub(start),
            });
        }
    }
    overlaps
}

/// Each run, with the place of its first value in the rank's part.
fn placed(runs: &[Range<usize>]) -> impl Iterator<Item = (&Range<usize>, usize)> {
    runs.iter().scan(0, |place, run| {
        Some((run, std::mem::replace(place, *place + run.len())))
    })
}
