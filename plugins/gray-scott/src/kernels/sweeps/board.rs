//! Where the sweeps keep a cell.
//!
//! Each colour has its own rows, which hold the even or the odd columns of a row of the grid.
//! A cell's neighbours are then in the other colour's rows: north, south and one beside it
//! at its own index, and the fourth at the index before (even columns) or after (odd ones).
//!
//! A periodic grid with an odd number of points is no chequerboard: its last row and column touch
//! cells of their own colour. Over-relaxation can diverge unless they see those cells' new values,
//! so they are relaxed afterwards.

use std::ops::Range;

use crate::kernels::slab::Slab;

/// The values in a cache line, and in the widest vector.
pub(super) const LINE: usize = 16;

/// What [`Cell::relax`](super::cell::Cell::relax) takes as its system, for a line of cells.
pub(super) type System = [[f32; LINE]; 4];

#[derive(Clone, Copy)]
pub(super) struct Board {
    pub points: usize,
    /// The slab's first row in the grid, and its number of rows.
    first: usize,
    pub rows: usize,
    /// The even columns, padded to whole lines.
    pub width: usize,
}

impl Board {
    pub fn new(slab: &Slab) -> Self {
        Self {
            points: slab.points,
            first: slab.rows.start,
            rows: slab.rows.len(),
            width: slab.points.div_ceil(2).next_multiple_of(LINE),
        }
    }

    /// The room for one species' row. Its cells start after one line, whose last
    /// value is the west ghost. The east ghost follows them, at the latest on the next row's line.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        LINE + self.width
    }

    /// The room for a row of the iterate: `u` and `v` of one colour, and then of the other.
    #[inline(always)]
    pub fn pitch(&self) -> usize {
        4 * self.stride()
    }

    /// The values in the iterate, which has a ghost row on either side.
    #[inline(always)]
    pub fn size(&self) -> usize {
        (self.rows + 2) * self.pitch()
    }

    /// Where the iterate has the first cell of `u` of a colour in row `j`.
    #[inline(always)]
    pub fn cells(&self, colour: usize, j: usize) -> usize {
        (j + 1) * self.pitch() + 2 * colour * self.stride() + LINE
    }

    /// The [`System`]s in a row of one colour.
    #[inline(always)]
    pub fn lines(&self) -> usize {
        self.width / LINE
    }

    /// The colour of the even columns of row `j`.
    #[inline(always)]
    pub fn even_colour(&self, j: usize) -> usize {
        (self.first + j) % 2
    }

    /// The colours that the rows beyond the slab need of its first and last row, to relax `colour`.
    pub fn edge_colours(&self, colour: usize) -> [usize; 2] {
        let seams = [self.first == 0, self.first + self.rows == self.points];
        seams.map(|seam| match seam && self.points % 2 == 1 {
            true => colour,
            false => 1 - colour,
        })
    }

    /// The rows to relax between two exchanges of ghost rows. All ranks have as many turns.
    pub fn turns(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let seam = self.rows.min(self.points / 2 * 2 - self.first);
        let turns = [0..seam, seam..self.rows];
        turns.into_iter().take(1 + self.points % 2)
    }
}
