//! Red-black sweeps in single precision, for the `y` that Newton's method takes from a state.
//!
//! They only approximate it, and residuals in double precision correct them. Half the bytes and
//! twice the lanes make a sweep nearly three times as fast. A sweep relaxes the cells of one colour
//! of the chequerboard, and gains as much as a Jacobi sweep over all of them.

mod board;
mod cell;
mod convert;
mod order;
mod relax;

use std::ops::Range;

use atmgrit_problem::Error;
use bytemuck::{cast_slice, cast_slice_mut};

use self::board::{Board, LINE, System};
use self::cell::Cell;
pub(crate) use self::cell::Goal;
use self::convert::{Begin, Finish, Systems};
use self::relax::Relax;
use super::formulas::Residual;
use super::slab::{Operands, Slab};
use crate::buffer::Buffer;
use crate::model::Equation;

/// The most sweeps that follow each other through the cache. It is even, so each batch
/// starts with the same colour.
const BATCH: usize = 64;

pub(crate) struct Sweeps {
    board: Board,
    /// One row of a residual.
    row: Buffer,
    /// For each colour, its rows' [`System`]s.
    systems: [Buffer; 2],
    /// `y`, with ghost cells all around.
    iterate: Buffer,
}

impl Sweeps {
    pub fn new(slab: &Slab) -> Result<Self, Error> {
        let board = Board::new(slab);
        let bytes = board.rows * board.lines() * size_of::<System>();
        let system = || Buffer::new(bytes / size_of::<f64>());
        Ok(Self {
            board,
            row: Buffer::new(2 * slab.points)?,
            systems: [system()?, system()?],
            iterate: Buffer::new(board.size() / 2)?,
        })
    }

    /// Takes the state `at` and the right-hand side `r` for the next [`Sweeps::run`].
    pub fn begin(&mut self, slab: &mut Slab, equation: Equation, at: &[f64], r: &[f64]) {
        slab.passes += 1;
        let systems = self.systems(equation);
        slab.simd.run(Begin { systems, at, r });
    }

    /// As [`Sweeps::begin`] with the residual of the step from `b`, whose norm it returns.
    pub fn begin_with_residual(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        at: &[f64],
        b: &[f64],
    ) -> f64 {
        let operands = Operands::nonlinear(at, b);
        slab.pass_into(Residual(equation), operands, self.systems(equation))
    }

    fn systems(&mut self, equation: Equation) -> Systems<'_> {
        Systems {
            board: self.board,
            cell: Cell::new(equation),
            row: &mut self.row,
            colours: self.systems.each_mut().map(|lines| cast_slice_mut(lines)),
        }
    }

    /// From zero, sweeps the colours in turn, once for each of `weights`:
    /// `new = old + weight · (relaxed − old)`. Each run needs a beginning of its own.
    pub fn run(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        goal: Goal,
        mut weights: impl Iterator<Item = [f64; 2]>,
    ) {
        let (board, cell) = (self.board, Cell::new(equation));
        let in_bands = slab.halo.is_none() && board.points.is_multiple_of(2);
        self.clear(0..1);
        // The last row has a ghost cell in the row after it.
        self.clear(board.rows - 1..board.rows + 1);
        let (mut batch, mut made) = ([[0.0; 2]; BATCH], 0);
        loop {
            let count = (batch.iter_mut().zip(&mut weights))
                .map(|(singles, weights)| *singles = weights.map(|weight| weight as f32))
                .count();
            let mut relax = |k: usize, rows: Range<usize>| {
                let (sweep, colour) = (made + k, k % 2);
                if sweep == 0 {
                    // Only now, so that the sweep finds them in the cache.
                    self.clear(rows.start + 1..(rows.end + 1).min(board.rows - 1));
                }
                if !in_bands || rows.start == 0 || rows.end == board.rows {
                    self.fill_ghost_rows(slab, colour);
                }
                let lines = rows.start * board.lines()..rows.end * board.lines();
                slab.simd.run(Relax {
                    board,
                    cell,
                    goal,
                    colour,
                    is_first: sweep < 2,
                    weights: batch[k],
                    rows,
                    systems: &mut cast_slice_mut(&mut self.systems[colour])[lines],
                    iterate: cast_slice_mut(&mut self.iterate),
                });
            };
            if in_bands {
                order::in_bands(board.rows, count, relax);
            } else {
                (0..count).for_each(|k| board.turns().for_each(|rows| relax(k, rows)));
            }
            made += count;
            if count < BATCH {
                break;
            }
        }
        slab.sweeps += made as u64;
    }

    fn clear(&mut self, rows: Range<usize>) {
        let pitch = self.board.pitch() / 2;
        self.iterate[(rows.start + 1) * pitch..][..rows.len() * pitch].fill(0.0);
    }

    /// Sets `out` to the `y` of the last run.
    pub fn solution(&self, slab: &Slab, out: &mut [f64]) {
        self.finish(slab, None, out, |_, y| y);
    }

    /// Sets `x` to `from − y`, or else to `x − y`.
    pub fn update(&self, slab: &Slab, from: Option<&[f64]>, x: &mut [f64]) {
        self.finish(slab, from, x, |x, y| x - y);
    }

    fn finish(
        &self,
        slab: &Slab,
        from: Option<&[f64]>,
        out: &mut [f64],
        combine: impl Fn(f64, f64) -> f64,
    ) {
        slab.simd.run(Finish {
            board: self.board,
            iterate: cast_slice(&self.iterate),
            from,
            out,
            combine,
        });
    }

    /// Gives the cells of `colour` in the first and last row their neighbours beyond the slab.
    fn fill_ghost_rows(&mut self, slab: &mut Slab, colour: usize) {
        // Rows travel as they lie in the buffer, two singles to a double.
        let board = self.board;
        let (stride, pitch) = (board.stride() / 2, board.pitch() / 2);
        let (north, rest) = self.iterate.split_at_mut(pitch);
        let (own, south) = rest.split_at_mut(board.rows * pitch);
        let cells = |colour: usize, s: usize| {
            let start = (2 * colour + s) * stride;
            start + LINE / 2..start + stride
        };
        let sent = board.edge_colours(colour);
        let [first, last] = [(&*own, sent[0]), (&own[own.len() - pitch..], sent[1])]
            .map(|(row, colour)| [0, 1].map(|s| &row[cells(colour, s)]));
        for (ghost, row) in [north, south].into_iter().zip(slab.beyond(first, last)) {
            for (s, row) in row.into_iter().enumerate() {
                ghost[cells(1 - colour, s)].copy_from_slice(row);
            }
        }
    }
}
