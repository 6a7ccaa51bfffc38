//! A whole short step in one trip through memory.

use atmgrit_problem::Error;

use super::formulas::{Substitute, Verify};
use super::lanes::{Kernel, LANES, Lanes};
use super::row::{self, Row, Rows};
use super::slab::{Slab, row_of, row_of_mut};
use crate::buffer::Buffer;
use crate::model::Equation;

/// The updates that bring the paper's fine step to its tolerance.
const UPDATES: usize = 3;

/// Three [`Substitute`] passes and a [`Verify`] pass, each one row behind the one before, so that
/// the iterates between them never leave the first-level cache.
pub(crate) struct Wavefront {
    /// The three newest rows of each iterate.
    rings: Buffer,
}

impl Wavefront {
    pub fn new(points: usize) -> Result<Self, Error> {
        let rings = Buffer::new(UPDATES * 3 * 2 * points.next_multiple_of(LANES))?;
        Ok(Self { rings })
    }

    /// Writes the last iterate to `to` and returns the norm of its residual. The slab must be the
    /// whole grid.
    pub fn run(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        from: &[f64],
        to: &mut [f64],
    ) -> f64 {
        slab.passes += UPDATES as u64 + 1;
        let (points, rings) = (slab.points, &mut *self.rings);
        slab.simd.run(Trip {
            equation,
            points,
            rings,
            from,
            to,
        })
    }
}

struct Trip<'a> {
    equation: Equation,
    points: usize,
    rings: &'a mut [f64],
    from: &'a [f64],
    to: &'a mut [f64],
}

impl Kernel for Trip<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self, l: L) -> f64 {
        let Self {
            equation,
            points,
            rings,
            from,
            to,
        } = self;
        let stride = points.next_multiple_of(LANES);
        let (first, rest) = rings.split_at_mut(6 * stride);
        let (second, third) = rest.split_at_mut(6 * stride);
        let mut squares = [l.splat(0.0); 2];
        let next = |j: usize| if j + 1 == points { 0 } else { j + 1 };

        // The grid is periodic, so the first iterate starts three rows before row 0 and ends three
        // after the last. `j[k]` is the row of iterate `k + 1`, and `slots` says where a ring has
        // its rows, the newest last.
        let mut j = [0, 1, 2, 3].map(|k| (8 * points - UPDATES - k) % points);
        let mut slots = [0, 2 * stride, 4 * stride];
        for turn in 0..points + 2 * UPDATES {
            let ahead = next(j[0]);
            let b = row_of(from, points, j[0]);
            let (north, south) = (row_of(from, points, j[1]), row_of(from, points, ahead));
            let rows = Rows {
                north,
                x: b,
                south,
                b,
                at: b,
            };
            let out = newest(first, slots, points);
            row::apply(l, Substitute(equation), rows, out, &mut squares);
            if turn >= 2 {
                let rows = ring_rows(first, slots, row_of(from, points, j[1]));
                let out = newest(second, slots, points);
                row::apply(l, Substitute(equation), rows, out, &mut squares);
            }
            if turn >= 4 {
                let rows = ring_rows(second, slots, row_of(from, points, j[2]));
                let out = newest(third, slots, points);
                row::apply(l, Substitute(equation), rows, out, &mut squares);
            }
            if turn >= 6 {
                let rows = ring_rows(third, slots, row_of(from, points, j[3]));
                let out = row_of_mut(to, points, j[3]);
                row::apply(l, Verify(equation), rows, out, &mut squares);
            }
            j = [ahead, j[0], j[1], j[2]];
            slots = [slots[1], slots[2], slots[0]];
        }
        row::norm(l, squares)
    }
}

#[inline(always)]
fn newest(ring: &mut [f64], slots: [usize; 3], points: usize) -> [&mut [f64]; 2] {
    let (u, v) = ring[slots[2]..].split_at_mut(points.next_multiple_of(LANES));
    [&mut u[..points], &mut v[..points]]
}

#[inline(always)]
fn ring_rows<'a>(ring: &'a [f64], slots: [usize; 3], b: Row<'a>) -> Rows<'a> {
    let points = b[0].len();
    let row = |slot: usize| {
        let (u, v) = ring[slot..].split_at(points.next_multiple_of(LANES));
        [&u[..points], &v[..points]]
    };
    let (north, x, south) = (row(slots[0]), row(slots[1]), row(slots[2]));
    Rows {
        north,
        x,
        south,
        b,
        at: b,
    }
}
