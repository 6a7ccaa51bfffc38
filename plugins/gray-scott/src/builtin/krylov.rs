//! GMRES on the Jacobian, preconditioned from the right by sweeps.

use atmgrit_problem::Error;

use crate::buffer::Buffer;
use crate::chebyshev::Chebyshev;
use crate::kernels::formulas::Product;
use crate::kernels::{Operands, Slab, Sweeps};
use crate::model::Equation;
use crate::newton::{KRYLOV_ITERATIONS, PRECONDITIONING};

const DIMENSION: usize = KRYLOV_ITERATIONS as usize;

pub(super) struct Gmres {
    /// One array, because the allocator may clear small ones, and most runs never use it.
    basis: Buffer,
    direction: Buffer,
}

impl Gmres {
    pub fn new(size: usize) -> Result<Self, Error> {
        let direction = Buffer::new(size)?;
        let basis = Buffer::new((DIMENSION + 1) * size)?;
        Ok(Self { basis, direction })
    }

    /// `J⁻¹ r`, with `J` taken `at` a state, until the residual's norm is `goal` or the basis full.
    pub fn solve(
        &mut self,
        slab: &mut Slab,
        sweeps: &mut Sweeps,
        equation: Equation,
        at: &[f64],
        r: &[f64],
        goal: f64,
    ) -> &[f64] {
        let Self { basis, direction } = self;
        let chebyshev = Chebyshev::new(equation, slab.points);
        let preconditioner = chebyshev.linear(PRECONDITIONING);
        let size = r.len();
        basis[..size].copy_from_slice(r);
        let norm = dot(r, r).sqrt();
        // The Hessenberg matrix by columns, made triangular by Givens rotations as it grows.
        let mut columns = [[0.0; DIMENSION]; DIMENSION];
        let mut rotations = [(1.0, 0.0); DIMENSION];
        let mut right = [0.0; DIMENSION + 1];
        right[0] = norm;
        let (mut count, mut length) = (0, norm);
        while count < DIMENSION && right[count].abs() > goal {
            let (known, new) = basis.split_at_mut((count + 1) * size);
            let (new, column) = (&mut new[..size], &mut columns[count]);
            let newest = &mut known[count * size..];
            newest.iter_mut().for_each(|x| *x *= 1.0 / length);
            chebyshev.solve(slab, sweeps, preconditioner, at, newest);
            sweeps.solution(slab, direction);
            slab.pass(Product(equation), Operands::linear(direction, at), new);
            for (entry, known) in column.iter_mut().zip(known.chunks(size)) {
                *entry = dot(known, new);
                add_multiple(new, -*entry, known);
            }
            length = dot(new, new).sqrt();
            for (i, (cos, sin)) in rotations[..count].iter().enumerate() {
                let (a, b) = (column[i], column[i + 1]);
                (column[i], column[i + 1]) = (cos * a + sin * b, cos * b - sin * a);
            }
            let pivot = (column[count] * column[count] + length * length).sqrt();
            let (cos, sin) = (column[count] / pivot, length / pivot);
            (rotations[count], column[count]) = ((cos, sin), pivot);
            (right[count], right[count + 1]) = (cos * right[count], -sin * right[count]);
            count += 1;
        }
        direction.fill(0.0);
        for k in (0..count).rev() {
            let weight = right[k] / columns[k][k];
            add_multiple(&mut right[..k], -weight, &columns[k]);
            add_multiple(direction, weight, &basis[k * size..][..size]);
        }
        chebyshev.solve(slab, sweeps, preconditioner, at, direction);
        sweeps.solution(slab, direction);
        direction
    }
}

pub(super) fn add_multiple(sum: &mut [f64], factor: f64, x: &[f64]) {
    sum.iter_mut()
        .zip(x)
        .for_each(|(sum, x)| *sum += factor * x);
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate sums, because the compiler may not reorder one.
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|i| sums[i] + a[i] * b[i]);
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    sums.into_iter().chain(rest).sum()
}
