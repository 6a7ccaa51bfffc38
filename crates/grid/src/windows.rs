//! The local coarsest grids of AT-MGRIT.

use std::ops::Range;

/// The windows on the coarsest level. The points of a block share one march, which starts
/// `window - 1` points before the block, or at point 0. Blocks of one point are the paper's method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Windows {
    window: usize,
    block: usize,
}

impl Windows {
    /// Windows of `window` points for blocks of `block` points.
    ///
    /// # Panics
    /// If either is 0.
    pub fn new(window: usize, block: usize) -> Self {
        assert!(
            window > 0 && block > 0,
            "a window and a block hold at least one point"
        );
        Self { window, block }
    }

    /// The block that holds `point`.
    pub fn block_of(&self, point: usize) -> usize {
        point / self.block
    }

    /// The points of `block`, some of which may lie beyond the grid.
    pub fn points(&self, block: usize) -> Range<usize> {
        block * self.block..(block + 1).saturating_mul(self.block)
    }

    /// The point at which the march of `block` starts.
    pub fn start(&self, block: usize) -> usize {
        (block * self.block).saturating_sub(self.window - 1)
    }

    /// The first block whose march starts at `point` or later, for a point after 0.
    pub fn first_block_from(&self, point: usize) -> usize {
        point.saturating_add(self.window - 1).div_ceil(self.block)
    }
}
