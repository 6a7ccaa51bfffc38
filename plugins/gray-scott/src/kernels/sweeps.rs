//! Block-Jacobi sweeps on `J y = r`, in single precision.
//!
//! They only approximate `J⁻¹ r`, and Newton's method corrects them with residuals in double
//! precision. Half the bytes and twice the lanes make a sweep nearly three times as fast.
#![allow(unsafe_code)]

use atmgrit_problem::Error;
use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::lanes::{Kernel, Lanes};
use super::slab::{Slab, row_of, row_of_mut};
use crate::buffer::Buffer;
use crate::model::Equation;

/// The values in a cache line, and in the widest vector.
const LINE: usize = 16;

// Where `v` dies out, products would be subnormal, which some processors compute a hundred times
// more slowly. So the right-hand side is lifted by far less than any residual's rounding, and a
// reaction that single precision cannot see is dropped.
const LIFT: f32 = 1e-22;
const NEGLIGIBLE: f32 = 1e-10;

/// With `D` the linear part of the diagonal and `t = D⁻¹ (r + coupling Σ neighbours)`, a sweep
/// solves each cell's 2×2 block by Sherman and Morrison's formula:
/// `y = t − D⁻¹ (1, −1)ᵀ (p t_u + q t_v)`.
pub(crate) struct Sweeps {
    shape: Shape,
    /// For each line of cells `D⁻¹ r` of both species, `p` and `q`.
    system: Buffer,
    /// The newest iterate and the one before, with ghost cells all around.
    iterates: [Buffer; 2],
}

#[derive(Clone, Copy)]
struct Shape {
    points: usize,
    rows: usize,
    /// The points, padded to whole vectors.
    width: usize,
}

impl Shape {
    /// The room for one species' row of an iterate. Its cells start after one line, whose last
    /// value is the west ghost. The east ghost follows them, at the latest on the next row's line.
    fn stride(&self) -> usize {
        LINE + self.width
    }

    /// Where the room of row `j` starts, `u` first. Row 0 is the north ghost.
    fn row(&self, j: usize) -> usize {
        2 * j * self.stride()
    }

    #[inline(always)]
    fn wrap(&self, iterate: &mut [f32], j: usize) {
        for first in [0, self.stride()].map(|s| self.row(j) + s + LINE) {
            iterate[first - 1] = iterate[first + self.points - 1];
            iterate[first + self.points] = iterate[first];
        }
    }
}

impl Sweeps {
    pub fn new(slab: &Slab) -> Result<Self, Error> {
        let (points, rows) = (slab.points, slab.rows.len());
        let shape = Shape {
            points,
            rows,
            width: points.next_multiple_of(LINE),
        };
        let singles = |count: usize| Buffer::new(count / 2);
        let iterate = || singles(shape.row(rows + 2));
        let (system, iterates) = (singles(4 * rows * shape.width)?, [iterate()?, iterate()?]);
        Ok(Self {
            shape,
            system,
            iterates,
        })
    }

    /// Sweeps once from zero, with `J` taken `at` a state, and once more for each of `weights`:
    /// `new = weight · swept + (1 − weight) · the iterate before the last`.
    pub fn run(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        at: &[f64],
        r: &[f64],
        weights: impl Iterator<Item = [f64; 2]>,
    ) {
        let (shape, system) = (self.shape, cast_slice_mut(&mut self.system));
        let [first, zero] = self
            .iterates
            .each_mut()
            .map(|iterate| cast_slice_mut(iterate));
        slab.passes += 1;
        slab.simd.run(Begin {
            shape,
            equation,
            at,
            r,
            system,
            first,
            zero,
        });
        for weights in weights {
            self.fill_ghost_rows(slab);
            self.iterates.swap(0, 1);
            let [out, y] = self
                .iterates
                .each_mut()
                .map(|iterate| cast_slice_mut(iterate));
            let system = cast_slice(&self.system);
            slab.passes += 1;
            slab.simd.run(Sweep {
                shape,
                equation,
                weights,
                system,
                y,
                out,
            });
        }
    }

    /// Sets each value of `out` to `combine(value, y)`, with `y` the result of [`Sweeps::run`].
    pub fn finish(&self, slab: &Slab, out: &mut [f64], combine: impl Fn(f64, f64) -> f64) {
        let (shape, y) = (self.shape, cast_slice(&self.iterates[0]));
        slab.simd.run(Finish {
            shape,
            y,
            out,
            combine,
        });
    }

    fn fill_ghost_rows(&mut self, slab: &mut Slab) {
        // Rows travel as they lie in the buffer, two singles to a double.
        let stride = self.shape.stride() / 2;
        let (north, rest) = self.iterates[0].split_at_mut(2 * stride);
        let (own, south) = rest.split_at_mut(2 * self.shape.rows * stride);
        let cells = |start: usize| [0, stride].map(|s| &own[start + s..][LINE / 2..stride]);
        let beyond = slab.beyond(cells(0), cells(own.len() - 2 * stride));
        for (ghost, row) in [north, south].into_iter().zip(beyond) {
            for (ghost, cells) in ghost.chunks_mut(stride).zip(row) {
                ghost[LINE / 2..].copy_from_slice(cells);
            }
        }
    }
}

/// Writes the system, the first iterate, and zero as the iterate before it.
struct Begin<'a> {
    shape: Shape,
    equation: Equation,
    at: &'a [f64],
    r: &'a [f64],
    system: &'a mut [f32],
    first: &'a mut [f32],
    zero: &'a mut [f32],
}

impl Kernel for Begin<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> f64 {
        let Self {
            shape,
            equation,
            at,
            r,
            system,
            first,
            zero,
        } = self;
        let Shape { points, width, .. } = shape;
        let inverse = equation.diagonal.map(|diagonal| (1.0 / diagonal) as f32);
        let dt = equation.dt as f32;
        let visible = |x: f32| if x.abs() < NEGLIGIBLE { 0.0 } else { x };
        zero.fill(0.0);
        for (j, system) in system.chunks_exact_mut(4 * width).enumerate() {
            let ([u, v], [r_u, r_v]) = (row_of(at, points, j), row_of(r, points, j));
            let (y_u, y_v) = first[shape.row(j + 1)..shape.row(j + 2)].split_at_mut(shape.stride());
            let (y_u, y_v) = (y_u[LINE..].as_chunks_mut().0, y_v[LINE..].as_chunks_mut().0);
            let lines = system
                .as_chunks_mut::<LINE>()
                .0
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(y_u)
                .zip(y_v);
            for (i, ((system, y_u), y_v)) in lines.enumerate() {
                let (u, v, r_u, r_v) = (line(u, i), line(v, i), line(r_u, i), line(r_v, i));
                let mut new = [[0.0; LINE]; 6];
                let [t_u, t_v, p, q, first_u, first_v] = &mut new;
                for k in 0..LINE {
                    let (u, v) = (u[k], visible(v[k]));
                    let (by_u, by_v) = (visible(dt * v * v), visible(2.0 * dt * u * v));
                    let pivot = 1.0 / (1.0 + inverse[0] * by_u - inverse[1] * by_v);
                    (p[k], q[k]) = (by_u * pivot, by_v * pivot);
                    t_u[k] = inverse[0] * (r_u[k] + LIFT);
                    t_v[k] = inverse[1] * (r_v[k] + LIFT);
                    let reaction = p[k] * t_u[k] + q[k] * t_v[k];
                    first_u[k] = t_u[k] - inverse[0] * reaction;
                    first_v[k] = t_v[k] + inverse[1] * reaction;
                }
                (*system, *y_u, *y_v) = ([*t_u, *t_v, *p, *q], *first_u, *first_v);
            }
            shape.wrap(first, j + 1);
        }
        0.0
    }
}

/// Line `i` of a row. Zeros pad the last: those cells are swept too, but no other reads them.
#[inline(always)]
fn line(row: &[f64], i: usize) -> [f32; LINE] {
    let (whole, rest) = row.as_chunks::<LINE>();
    let mut singles = [0.0; LINE];
    match whole.get(i) {
        Some(doubles) => singles = std::array::from_fn(|k| doubles[k] as f32),
        None => singles
            .iter_mut()
            .zip(rest)
            .for_each(|(single, &x)| *single = x as f32),
    }
    singles
}

/// Sweeps `y` into `out`, which holds the iterate before `y`.
struct Sweep<'a> {
    shape: Shape,
    equation: Equation,
    weights: [f64; 2],
    system: &'a [f32],
    y: &'a [f32],
    out: &'a mut [f32],
}

impl Kernel for Sweep<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> f64 {
        self.sweep(lanes.singles());
        0.0
    }
}

impl Sweep<'_> {
    #[inline(always)]
    fn sweep<S: Simd>(self, l: S) {
        let Self {
            shape,
            equation,
            weights,
            system,
            y,
            out,
        } = self;
        let (width, stride) = (shape.width, shape.stride());
        let Equation {
            coupling, diagonal, ..
        } = equation;
        let spread = [0, 1].map(|s| (coupling[s] / diagonal[s]) as f32);
        let gain = [-1.0 / diagonal[0], 1.0 / diagonal[1]].map(|gain| gain as f32);
        let weights = weights.map(|weight| weight as f32);
        assert!(system.len() == 4 * shape.rows * width && LINE.is_multiple_of(S::F32_LANES));
        assert!(y.len() == shape.row(shape.rows + 2) && out.len() == y.len());
        for j in 0..shape.rows {
            for i in (0..width).step_by(S::F32_LANES) {
                let line = 4 * (j * width + i - i % LINE) + i % LINE;
                let here = [0, stride].map(|s| shape.row(j + 1) + s + LINE + i);
                // SAFETY: the lengths are checked above, and a vector lies within one line. It is in
                // a row that has a ghost row on either side, so its neighbours are in range too.
                // Checks in here would cost a third of the speed.
                unsafe {
                    let mut t = [read::<S>(system, line), read::<S>(system, line + LINE)];
                    for (s, here) in here.into_iter().enumerate() {
                        let along = l.add_f32s(read::<S>(y, here - 1), read::<S>(y, here + 1));
                        let across = l.add_f32s(
                            read::<S>(y, here - 2 * stride),
                            read::<S>(y, here + 2 * stride),
                        );
                        t[s] = l.mul_add_e_f32s(
                            l.splat_f32s(spread[s]),
                            l.add_f32s(along, across),
                            t[s],
                        );
                    }
                    let (p, q) = (
                        read::<S>(system, line + 2 * LINE),
                        read::<S>(system, line + 3 * LINE),
                    );
                    let reaction = l.mul_add_e_f32s(p, t[0], l.mul_f32s(q, t[1]));
                    for (s, here) in here.into_iter().enumerate() {
                        let swept = l.mul_add_e_f32s(l.splat_f32s(gain[s]), reaction, t[s]);
                        let old = read::<S>(out, here);
                        let new =
                            l.mul_add_e_f32s(l.splat_f32s(weights[s]), l.sub_f32s(swept, old), old);
                        out.as_mut_ptr()
                            .add(here)
                            .cast::<S::f32s>()
                            .write_unaligned(new);
                    }
                }
            }
            shape.wrap(out, j + 1);
        }
    }
}

/// # Safety
/// `values` holds a whole vector from `start` on.
#[inline(always)]
unsafe fn read<S: Simd>(values: &[f32], start: usize) -> S::f32s {
    // SAFETY: the caller's promise.
    unsafe {
        values
            .as_ptr()
            .add(start)
            .cast::<S::f32s>()
            .read_unaligned()
    }
}

struct Finish<'a, F> {
    shape: Shape,
    y: &'a [f32],
    out: &'a mut [f64],
    combine: F,
}

impl<F: Fn(f64, f64) -> f64> Kernel for Finish<'_, F> {
    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> f64 {
        let Self {
            shape,
            y,
            out,
            combine,
        } = self;
        for j in 0..shape.rows {
            for (s, out) in row_of_mut(out, shape.points, j).into_iter().enumerate() {
                let y = &y[shape.row(j + 1) + s * shape.stride() + LINE..];
                out.iter_mut()
                    .zip(y)
                    .for_each(|(out, &y)| *out = combine(*out, y.into()));
            }
        }
        0.0
    }
}
