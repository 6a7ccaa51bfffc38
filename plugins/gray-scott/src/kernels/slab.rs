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
    /// The measures of work that the tests pin: passes over all cells in double precision, and
    /// sweeps over half of them in single.
    pub passes: u64,
    pub sweeps: u64,
}

impl Slab {
    pub fn whole(points: usize) -> Self {
        Self {
            simd: Simd::widest(),
            points,
            rows: 0..points,
            halo: None,
            passes: 0,
            sweeps: 0,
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
        self.pass_into(formula, operands, out)
    }

    /// The norm alone. `row` is room for one row.
    pub fn measure(&mut self, formula: impl Formula, operands: Operands, row: &mut [f64]) -> f64 {
        self.pass_into(formula, operands, Discard(&mut row[..2 * self.points]))
    }

    pub(super) fn pass_into(
        &mut self,
        formula: impl Formula,
        operands: Operands,
        out: impl Output,
    ) -> f64 {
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

/// Where a pass writes.
pub(super) trait Output {
    fn row(&mut self, points: usize, j: usize) -> [&mut [f64]; 2];

    /// Follows the writing of row `j`, while that and the same row of `x` are in the cache.
    #[inline(always)]
    fn written(&mut self, _: impl Lanes, _j: usize, _x: Row) {}
}

impl Output for &mut [f64] {
    #[inline(always)]
    fn row(&mut self, points: usize, j: usize) -> [&mut [f64]; 2] {
        row_of_mut(self, points, j)
    }
}

/// Each row overwrites the one before.
struct Discard<'a>(&'a mut [f64]);

impl Output for Discard<'_> {
    #[inline(always)]
    fn row(&mut self, points: usize, _: usize) -> [&mut [f64]; 2] {
        row_of_mut(self.0, points, 0)
    }
}

struct Pass<'a, F, O> {
    formula: F,
    points: usize,
    operands: Operands<'a>,
    beyond: [Row<'a>; 2],
    out: O,
}

impl<F: Formula, O: Output> Kernel for Pass<'_, F, O> {
    #[inline(always)]
    fn run<L: Lanes>(self, l: L) -> f64 {
        let Self {
            formula,
            points,
            operands,
            beyond,
            mut out,
        } = self;
        let count = operands.x.len() / (2 * points);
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
            row::apply(l, formula, rows, out.row(points, j), &mut squares);
            out.written(l, j, x);
            (north, x) = (x, south);
        }
        row::norm(l, squares)
    }
}
