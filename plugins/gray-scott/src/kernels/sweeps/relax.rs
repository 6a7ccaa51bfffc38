//! One sweep over the cells of one colour in some rows.
#![allow(unsafe_code)]

use std::ops::Range;

use bytemuck::{Pod, cast_slice};
use pulp::Simd;

use super::board::{Board, LINE, System};
use super::cell::{Cell, Goal};
use crate::kernels::lanes::{Kernel, Lanes};

pub(super) struct Relax<'a> {
    pub board: Board,
    pub cell: Cell,
    pub goal: Goal,
    pub colour: usize,
    /// Whether this is the colour's first sweep, which finds the state in its systems.
    pub is_first: bool,
    pub weights: [f32; 2],
    pub rows: Range<usize>,
    /// Those of these rows.
    pub systems: &'a mut [System],
    pub iterate: &'a mut [f32],
}

impl Kernel for Relax<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> f64 {
        // Moved, so that the compiler sees that no store changes the constants.
        let (mut this, l) = (self, lanes.singles());
        let board = this.board;
        assert!(this.iterate.len() == board.size() && this.rows.end <= board.rows);
        assert!(this.systems.len() == this.rows.len() * board.lines() && this.colour < 2);
        if this.is_first && this.goal == Goal::Linear {
            this.linearise(l);
        }
        if board.points % 2 == 1 {
            this.save_last_column();
        }
        match this.goal {
            Goal::Linear => this.sweep(l, Goal::Linear),
            Goal::Nonlinear => this.sweep(l, Goal::Nonlinear),
        }
        if board.points % 2 == 1 {
            this.seam(l);
        }
        0.0
    }
}

impl Relax<'_> {
    /// Replaces the state in the systems by its [factors](Cell::factors).
    #[inline(always)]
    fn linearise<S: Simd>(&mut self, l: S) {
        for [_, _, u, v] in &mut *self.systems {
            let (u, v) = (S::as_mut_simd_f32s(u).0, S::as_mut_simd_f32s(v).0);
            for (u, v) in u.iter_mut().zip(v) {
                [*u, *v] = self.cell.factors(l, [*u, *v]);
            }
        }
    }

    /// Where row `j` starts in the iterate, for this colour and for the other.
    #[inline(always)]
    fn cells(&self, j: usize) -> [usize; 2] {
        let (board, colour) = (self.board, self.colour);
        [board.cells(colour, j), board.cells(1 - colour, j)]
    }

    #[inline(always)]
    fn sweep<S: Simd>(&mut self, l: S, goal: Goal) {
        assert!(LINE.is_multiple_of(S::F32_LANES));
        let board = self.board;
        let (stride, half) = (board.stride(), board.points / 2);
        let (mut cells, mut line) = (self.cells(self.rows.start), 0);
        // The even columns have their fourth neighbour to the west, and are the east ghost of the
        // odd ones. A ghost is a cell's position, and that of its copy.
        let (even, odd) = ((-1, [0, half as isize]), (1, [half as isize - 1, -1]));
        let ((mut side, mut ghost), mut next) =
            match board.even_colour(self.rows.start) == self.colour {
                true => (even, odd.1),
                false => (odd, even.1),
            };
        for _ in self.rows.clone() {
            for k in 0..board.lines() {
                for lane in (0..LINE).step_by(S::F32_LANES) {
                    let i = k * LINE + lane;
                    let cells = [cells[0] + i, cells[1] + i];
                    // SAFETY: these are cells of one of the rows, within its padded width.
                    unsafe {
                        let [u, v] = self.relaxed(l, goal, cells, (line + k, lane), side);
                        write(self.iterate, cells[0], u);
                        write(self.iterate, cells[0] + stride, v);
                    }
                }
            }
            if board.points.is_multiple_of(2) {
                for first in [cells[0], cells[0] + stride] {
                    // SAFETY: a row has a line before it, and a row after it.
                    unsafe {
                        let value: f32 = read(self.iterate, first.wrapping_add_signed(ghost[0]));
                        write(self.iterate, first.wrapping_add_signed(ghost[1]), value);
                    }
                }
            }
            cells = [cells[0] + board.pitch(), cells[1] + board.pitch()];
            (line, side, ghost, next) = (line + board.lines(), -side, next, ghost);
        }
    }

    /// The rows in which this colour has the even columns.
    #[inline(always)]
    fn even_rows(&self) -> impl Iterator<Item = usize> + use<> {
        let Range { start, end } = self.rows;
        (start + (self.board.even_colour(start) + self.colour) % 2..end).step_by(2)
    }

    /// On an odd grid the last column is the first one's western neighbour, and has its colour.
    #[inline(always)]
    fn save_last_column(&mut self) {
        let (stride, half) = (self.board.stride(), self.board.points / 2);
        for j in self.even_rows() {
            let [own, other] = self.cells(j);
            for s in [0, stride] {
                self.iterate[other + s - 1] = self.iterate[own + s + half];
            }
        }
    }

    /// Relaxes the last column of an odd grid anew, from its saved values and the first one's new.
    #[inline(always)]
    fn seam<S: Simd>(&mut self, l: S) {
        let (stride, half) = (self.board.stride(), self.board.points / 2);
        for j in self.even_rows() {
            let [own, other] = self.cells(j);
            for s in [0, stride] {
                self.iterate[own + s + half] = self.iterate[other + s - 1];
                self.iterate[other + s + half] = self.iterate[own + s];
            }
        }
        let lane = half % S::F32_LANES;
        let i = half - lane;
        for j in self.even_rows() {
            let [own, other] = self.cells(j);
            let line = (j - self.rows.start) * self.board.lines() + i / LINE;
            // SAFETY: the vector that has the last column.
            let new =
                unsafe { self.relaxed(l, self.goal, [own + i, other + i], (line, i % LINE), -1) };
            let new: &[f32] = cast_slice(&new);
            self.iterate[own + half] = new[lane];
            self.iterate[own + stride + half] = new[S::F32_LANES + lane];
        }
    }

    /// The new `u` and `v` of a vector of cells, whose fourth neighbours are on this `side`.
    ///
    /// # Safety
    /// The vectors of `u` at `own` and `other` lie within the padded width of one of the rows, and
    /// the one at `lane` within the system `line`.
    #[inline(always)]
    unsafe fn relaxed<S: Simd>(
        &self,
        l: S,
        goal: Goal,
        [own, other]: [usize; 2],
        (line, lane): (usize, usize),
        side: isize,
    ) -> [S::f32s; 2] {
        let (all, stride, pitch) = (&*self.iterate, self.board.stride(), self.board.pitch());
        let [mut t, mut rest, mut y, mut around] = [[l.splat_f32s(0.0); 2]; 4];
        for s in 0..2 {
            let i = other + s * stride;
            // SAFETY: the caller's promise, and the iterate has a ghost row on either side.
            unsafe {
                let system = self.systems.get_unchecked(line);
                (t[s], rest[s]) = (read(&system[s], lane), read(&system[2 + s], lane));
                y[s] = read(all, own + s * stride);
                let along = l.add_f32s(read(all, i), read(all, i.wrapping_add_signed(side)));
                let across = l.add_f32s(read(all, i - pitch), read(all, i + pitch));
                around[s] = l.add_f32s(along, across);
            }
        }
        (self.cell).relax(l, (goal, self.weights), [t, rest], around, y)
    }
}

/// The vector from `start` on. Checking each would cost a third of a kernel's speed.
///
/// # Safety
/// `values` holds a whole vector from `start` on.
#[inline(always)]
unsafe fn read<T: Pod, V: Pod>(values: &[T], start: usize) -> V {
    debug_assert!(size_of_val(&values[start..]) >= size_of::<V>());
    // SAFETY: the caller's promise.
    unsafe { values.as_ptr().add(start).cast::<V>().read_unaligned() }
}

/// # Safety
/// As for [`read`].
#[inline(always)]
unsafe fn write<T: Pod, V: Pod>(values: &mut [T], start: usize, vector: V) {
    debug_assert!(size_of_val(&values[start..]) >= size_of::<V>());
    // SAFETY: the caller's promise.
    unsafe { (values.as_mut_ptr().add(start).cast::<V>()).write_unaligned(vector) }
}
