//! A formula over all the rows that a rank holds.

use std::ops::Range;

use super::formulas::Formula;
use super::lanes::{Kernel, Lanes, Simd};
use super::row::{self, Row, Rows};

/// The ranks that hold the rows above and below.
pub(crate) trait Halo {
    /// Sends this rank's first and last row, and returns the rows before and after them.
    /// A row is at most eight values longer than the grid is wide.
    fn exchange(&mut self, first: Row, last: Row) -> [Row<'_>; 2];
}

/// The whole fields that a formula may read; see [`Cells`](super::formulas::Cells).
#[derive(Clone, Copy)]
pub(crate) struct Operands<'a> {
    pub x: &'a [f64],
    pub b: &'a [f64],
    pub at: &'a [f64],
}

impl<'a> Operands<'a> {
    /// For a formula in `F(x)`, on the step from `b`.
    pub fn nonlinear(x: &'a [f64], b: &'a [f64]) -> Self {
        Self { x, b, at: x }
    }

    /// For a formula in `J x` without a right-hand side.
    pub fn linear(x: &'a [f64], at: &'a [f64]) -> Self {
        Self { x, b: x, at }
    }
}

/// Consecutive rows of the periodic grid. A field on it holds these rows of `u`, then of `v`.
pub(crate) struct Slab {
    pub simd: Simd,
    pub points: usize,
    pub rows: Range<usize>,
    /// Absent if the slab is the whole grid.
    pub halo: Option<Box<dyn Halo>>,
    /// How many passes have been made: the measure of work that the tests pin.
    pub passes: u64,
}

impl Slab {
    pub fn whole(points: usize) -> Self {
        Self {
            simd: Simd::widest(),
            points,
            rows: 0..points,
            halo: None,
            passes: 0,
        }
    }

    /// The number of values in a field.
    pub fn size(&self) -> usize {
        2 * self.rows.len() * self.points
    }

    /// The rows before the `first` and after the `last` of this slab.
    pub fn beyond<'a>(&'a mut self, first: Row<'a>, last: Row<'a>) -> [Row<'a>; 2] {
        match &mut self.halo {
            Some(halo) => halo.exchange(first, last),
            None => [last, first],
        }
    }

    /// Writes `formula` of `operands` to `out`. Returns the norm over this slab of what the
    /// formula measures.
    pub fn pass(&mut self, formula: impl Formula, operands: Operands, out: &mut [f64]) -> f64 {
        self.passes += 1;
        let (points, rows) = (self.points, self.rows.len());
        let [first, last] = [0, rows - 1].map(|j| row_of(operands.x, points, j));
        let simd = self.simd;
        let beyond = self.beyond(first, last);
        simd.run(Pass {
            formula,
            points,
            operands,
            beyond,
            out,
        })
    }
}

#[inline(always)]
pub(super) fn row_of(field: &[f64], points: usize, j: usize) -> Row<'_> {
    let (u, v) = field.split_at(field.len() / 2);
    [&u[j * points..][..points], &v[j * points..][..points]]
}

#[inline(always)]
pub(super) fn row_of_mut(field: &mut [f64], points: usize, j: usize) -> [&mut [f64]; 2] {
    let (u, v) = field.split_at_mut(field.len() / 2);
    [
        &mut u[j * points..][..points],
        &mut v[j * points..][..points],
    ]
}

struct Pass<'a, F> {
    formula: F,
    points: usize,
    operands: Operands<'a>,
    beyond: [Row<'a>; 2],
    out: &'a mut [f64],
}

impl<F: Formula> Kernel for Pass<'_, F> {
    #[inline(always)]
    fn run<L: Lanes>(self, l: L) -> f64 {
        let Self {
            formula,
            points,
            operands,
            beyond,
            out,
        } = self;
        let count = out.len() / (2 * points);
        let mut squares = [l.splat(0.0); 2];
        let (mut north, mut x) = (beyond[0], row_of(operands.x, points, 0));
        for j in 0..count {
            let south = match j + 1 < count {
                true => row_of(operands.x, points, j + 1),
                false => beyond[1],
            };
            let (b, at) = (
                row_of(operands.b, points, j),
                row_of(operands.at, points, j),
            );
            let rows = Rows {
                north,
                x,
                south,
                b,
                at,
            };
            row::apply(l, formula, rows, row_of_mut(out, points, j), &mut squares);
            (north, x) = (x, south);
        }
        row::norm(l, squares)
    }
}
