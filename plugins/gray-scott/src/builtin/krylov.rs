//! Inexact Newton with GMRES and a line search, for steps too long for sweeps alone.

use atmgrit_problem::{Error, Step};

use crate::buffer::Buffer;
use crate::chebyshev::{Chebyshev, FORCING, PRECONDITIONING};
use crate::kernels::formulas::{Product, Residual};
use crate::kernels::{Operands, Slab};
use crate::model::{Equation, no_convergence};

/// The most GMRES iterations for one direction. The next Newton iteration is the restart.
const DIMENSION: usize = 30;
const NEWTON_ITERATIONS: usize = 50;
/// How often the line search halves a direction.
const HALVINGS: usize = 10;

pub(crate) struct NewtonKrylov {
    tolerance: f64,
    /// The Arnoldi basis. Between solves, the first holds the residual.
    basis: Vec<Buffer>,
    direction: Buffer,
    trial: Buffer,
    spare: Buffer,
}

impl NewtonKrylov {
    pub fn new(size: usize, tolerance: f64) -> Result<Self, Error> {
        Ok(Self {
            tolerance,
            basis: Buffer::many(DIMENSION + 1, size)?,
            direction: Buffer::new(size)?,
            trial: Buffer::new(size)?,
            spare: Buffer::new(size)?,
        })
    }

    pub fn solve(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        step: &Step,
        from: &[f64],
        x: &mut [f64],
    ) -> Result<(), Error> {
        let residual = Residual(equation);
        x.copy_from_slice(from);
        let mut norm = slab.pass(residual, Operands::nonlinear(x, from), &mut self.basis[0]);
        if !norm.is_finite() {
            return Err(no_convergence(&equation, "the state is not finite", norm));
        }
        let goal = self.tolerance * norm.max(1.0);
        let mut iterations = 0;
        while norm > goal {
            if iterations == NEWTON_ITERATIONS {
                return Err(no_convergence(&equation, "too many iterations", norm));
            }
            if step.cancelled() {
                return Err(Error::cancelled());
            }
            iterations += 1;
            self.gmres(slab, equation, x, norm, (FORCING * norm).max(0.3 * goal));
            let mut lengths = (0..=HALVINGS).map(|halvings| 1.0 / f64::from(1 << halvings));
            let shorter = lengths.find_map(|length| {
                self.trial.copy_from_slice(x);
                add_multiple(&mut self.trial, -length, &self.direction);
                let operands = Operands::nonlinear(&self.trial, from);
                let new = slab.pass(residual, operands, &mut self.basis[0]);
                (new <= (1.0 - 1e-4 * length) * norm).then_some(new)
            });
            norm =
                shorter.ok_or_else(|| no_convergence(&equation, "the line search failed", norm))?;
            x.copy_from_slice(&self.trial);
        }
        Ok(())
    }

    /// Solves `J direction = residual`, preconditioned from the right, until `goal` is left of the
    /// residual's `norm`.
    fn gmres(&mut self, slab: &mut Slab, equation: Equation, at: &[f64], norm: f64, goal: f64) {
        let Self {
            basis,
            direction,
            trial,
            spare,
            ..
        } = self;
        let chebyshev = Chebyshev::new(equation, slab.points);
        let sweeps = chebyshev.sweeps_for(PRECONDITIONING);
        // The Hessenberg matrix by columns, made triangular by Givens rotations as it grows.
        let mut columns = [[0.0; DIMENSION]; DIMENSION];
        let mut rotations = [(1.0, 0.0); DIMENSION];
        let mut right = [0.0; DIMENSION + 1];
        right[0] = norm;
        let (mut count, mut length) = (0, norm);
        while count < DIMENSION && right[count].abs() > goal {
            let (known, new) = basis.split_at_mut(count + 1);
            let (new, column) = (&mut new[0], &mut columns[count]);
            known[count].iter_mut().for_each(|x| *x *= 1.0 / length);
            chebyshev.solve(slab, sweeps, at, &known[count], direction, spare);
            slab.pass(Product(equation), Operands::linear(direction, at), new);
            for (entry, known) in column.iter_mut().zip(known) {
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
        trial.fill(0.0);
        for k in (0..count).rev() {
            let weight = right[k] / columns[k][k];
            add_multiple(&mut right[..k], -weight, &columns[k]);
            add_multiple(trial, weight, &basis[k]);
        }
        chebyshev.solve(slab, sweeps, at, trial, direction, spare);
    }
}

fn add_multiple(sum: &mut [f64], factor: f64, x: &[f64]) {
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
