//! Which rank owns which points.

use std::ops::Range;

use crate::Hierarchy;

/// The intervals of level 0, dealt out evenly and in order to the time ranks.
///
/// An interval runs from after one C-point up to and including the next. A rank owns the points of
/// every level that lie in its intervals. Point 0 has no owner: every rank knows the initial value.
#[derive(Clone, Copy, Debug)]
pub struct Partition<'a> {
    hierarchy: &'a Hierarchy,
    intervals: usize,
    active: usize,
}

impl<'a> Partition<'a> {
    /// Deals the intervals to `ranks` ranks, at least one.
    pub fn new(hierarchy: &'a Hierarchy, ranks: usize) -> Self {
        let intervals = hierarchy.intervals();
        Self {
            hierarchy,
            intervals,
            active: ranks.clamp(1, intervals),
        }
    }

    /// The number of ranks that own anything. They are the first ones.
    pub fn active(&self) -> usize {
        self.active
    }

    /// The last point of `level` that belongs to no rank from `rank` on.
    fn boundary(&self, rank: usize, level: usize) -> usize {
        let interval = rank.min(self.active) * self.intervals / self.active;
        let fine = match interval {
            0 => 0,
            _ if interval == self.intervals => self.hierarchy.times().steps(),
            _ => self.hierarchy.c_point(0, interval),
        };
        (0..level).fold(fine, |point, finer| {
            self.hierarchy.coarse_floor(finer, point)
        })
    }

    /// The points of `level` that `rank` owns. The range may be empty, and starts at 1 or later.
    pub fn owned(&self, rank: usize, level: usize) -> Range<usize> {
        self.boundary(rank, level) + 1..self.boundary(rank + 1, level) + 1
    }

    /// The rank that owns `point` of `level`, which must not be 0.
    pub fn owner(&self, level: usize, point: usize) -> usize {
        if self.active == 1 {
            return 0;
        }
        let interval = self
            .hierarchy
            .coarse_floor(0, self.hierarchy.fine_point(level, point) - 1);
        ((interval + 1) * self.active - 1) / self.intervals
    }
}
