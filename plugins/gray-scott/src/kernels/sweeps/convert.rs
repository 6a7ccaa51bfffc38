//! Between fields in double precision and the [`Board`].

use std::array::from_fn;

use bytemuck::cast;

use super::board::{Board, LINE, System};
use super::cell::Cell;
use crate::kernels::lanes::{Kernel, LANES, Lanes};
use crate::kernels::row::Row;
use crate::kernels::slab::{Output, row_of, row_of_mut};

// Where `v` dies out, products would be subnormal, which some processors compute a hundred times
// more slowly. So the right-hand side is lifted by far less than any residual's rounding, and the
// state by about its own rounding to single precision.
const RESIDUAL_LIFT: f32 = 1e-20;
const STATE_LIFT: f32 = 1e-8;

/// Both colours' systems, to be written row by row.
pub(super) struct Systems<'a> {
    pub board: Board,
    pub cell: Cell,
    /// Room for a row of the right-hand side.
    pub row: &'a mut [f64],
    pub colours: [&'a mut [System]; 2],
}

impl Systems<'_> {
    /// Writes row `j`, whose right-hand side is `r`, or else in [`Systems::row`].
    #[inline(always)]
    fn write(&mut self, l: impl Lanes, j: usize, at: Row, r: Option<Row>) {
        let (board, inverse) = (self.board, self.cell.inverse);
        let [red, black] = &mut self.colours;
        let (even, odd) = match board.even_colour(j) {
            0 => (red, black),
            _ => (black, red),
        };
        let lines = || j * board.lines()..(j + 1) * board.lines();
        let (even, odd) = (&mut even[lines()], &mut odd[lines()]);
        let r = r.unwrap_or(row_of(self.row, board.points, 0));
        for s in 0..2 {
            deal(l, r[s], s, even, odd, |r| inverse[s] * r + RESIDUAL_LIFT);
            deal(l, at[s], 2 + s, even, odd, |x| x + STATE_LIFT);
        }
    }
}

impl Output for Systems<'_> {
    #[inline(always)]
    fn row(&mut self, points: usize, _: usize) -> [&mut [f64]; 2] {
        row_of_mut(self.row, points, 0)
    }

    #[inline(always)]
    fn written(&mut self, l: impl Lanes, j: usize, x: Row) {
        self.write(l, j, x, None);
    }
}

/// Writes the systems from two fields.
pub(super) struct Begin<'a> {
    pub systems: Systems<'a>,
    pub at: &'a [f64],
    pub r: &'a [f64],
}

impl Kernel for Begin<'_> {
    #[inline(always)]
    fn run<L: Lanes>(mut self, l: L) -> f64 {
        let Board { points, rows, .. } = self.systems.board;
        for j in 0..rows {
            let (at, r) = (row_of(self.at, points, j), row_of(self.r, points, j));
            self.systems.write(l, j, at, Some(r));
        }
        0.0
    }
}

/// Deals a row out by columns, into one `part` of the systems. The padding is relaxed too, but no
/// cell reads it.
#[inline(always)]
fn deal(
    l: impl Lanes,
    row: &[f64],
    part: usize,
    even: &mut [System],
    odd: &mut [System],
    map: impl Fn(f32) -> f32,
) {
    let (whole, rest) = row.as_chunks();
    for ((values, even), odd) in whole.iter().zip(&mut *even).zip(&mut *odd) {
        [even[part], odd[part]] = mapped(l.narrow(values), &map);
    }
    if !rest.is_empty() {
        let (k, values) = (whole.len(), padded(l, rest));
        [even[k][part], odd[k][part]] = mapped(l.narrow(&values), &map);
    }
}

#[inline(always)]
fn mapped(mut halves: [[f32; LINE]; 2], map: impl Fn(f32) -> f32) -> [[f32; LINE]; 2] {
    for single in halves.as_flattened_mut() {
        *single = map(*single);
    }
    halves
}

/// The last cells of a row, and zeros.
#[inline(always)]
fn padded<const N: usize>(l: impl Lanes, rest: &[f64]) -> [f64; N] {
    let mut values = [0.0; N];
    for (k, vector) in values.as_chunks_mut().0.iter_mut().enumerate() {
        *vector = l.unpack(l.load_first(&rest[rest.len().min(k * LANES)..], 0.0));
    }
    values
}

/// Combines the iterate with the field `from`, or else with `out` itself.
pub(super) struct Finish<'a, F> {
    pub board: Board,
    pub iterate: &'a [f32],
    pub from: Option<&'a [f64]>,
    pub out: &'a mut [f64],
    pub combine: F,
}

impl<F: Fn(f64, f64) -> f64> Kernel for Finish<'_, F> {
    #[inline(always)]
    fn run<L: Lanes>(self, l: L) -> f64 {
        let Self {
            board,
            iterate,
            from,
            out,
            combine,
        } = self;
        for j in 0..board.rows {
            let colour = board.even_colour(j);
            for (s, out) in row_of_mut(out, board.points, j).into_iter().enumerate() {
                let half = |colour| {
                    let first = board.cells(colour, j) + s * board.stride();
                    iterate[first..][..board.width].as_chunks().0
                };
                let (even, odd) = (half(colour), half(1 - colour));
                let (whole, rest) = out.as_chunks_mut::<{ 2 * LANES }>();
                let count = whole.len();
                assert!(count <= even.len() && count <= odd.len());
                let from = from.map(|from| row_of(from, board.points, j)[s].as_chunks());
                match from {
                    Some((from, _)) => {
                        for (k, &values) in from[..count].iter().enumerate() {
                            whole[k] = combined(values, l.widen([even[k], odd[k]]), &combine);
                        }
                    }
                    None => {
                        for (k, out) in whole.iter_mut().enumerate() {
                            *out = combined(*out, l.widen([even[k], odd[k]]), &combine);
                        }
                    }
                }
                if !rest.is_empty() {
                    let values = padded(l, from.map_or(rest, |(_, rest)| rest));
                    let new = combined(values, l.widen([even[count], odd[count]]), &combine);
                    let ([low, high], middle) = (cast(new), rest.len().min(LANES));
                    l.store_first(&mut rest[..middle], l.pack(low));
                    l.store_first(&mut rest[middle..], l.pack(high));
                }
            }
        }
        0.0
    }
}

#[inline(always)]
fn combined(
    values: [f64; 2 * LANES],
    y: [f64; 2 * LANES],
    combine: impl Fn(f64, f64) -> f64,
) -> [f64; 2 * LANES] {
    from_fn(|i| combine(values[i], y[i]))
}
