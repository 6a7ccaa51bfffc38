//! Chebyshev's acceleration of block-Jacobi sweeps (Golub and Varga's semi-iterative method).
//!
//! Its weights need only the spectral radius of a sweep, and that of the diffusion alone is known
//! beforehand, so a sweep needs no inner product and no message but its halo.

use std::iter::{once, successors};

use crate::kernels::formulas::{BlockSolve, Sweep};
use crate::kernels::{Operands, Slab};
use crate::model::Equation;

/// What GMRES should leave of the residual. Looser solves stray from the path of the exact Newton
/// method, and a long step's equation has more than one root.
pub(crate) const FORCING: f64 = 1e-3;
/// What the preconditioner alone should leave of the residual.
pub(crate) const PRECONDITIONING: f64 = 0.05;

#[derive(Clone, Copy)]
pub(crate) struct Chebyshev {
    equation: Equation,
    /// The squared spectral radius of a Jacobi sweep on each species.
    squares: [f64; 2],
}

impl Chebyshev {
    pub fn new(equation: Equation, points: usize) -> Self {
        // However stiff the diffusion, only the constant and the chequerboard lie beyond this.
        // Leaving those to the Krylov method bounds the number of sweeps.
        let most = 1.0 - 4.0 / ((points + 2) * (points + 2)) as f64;
        let radius = |s: usize| most.min(4.0 * equation.coupling[s] / equation.diagonal[s]);
        let squares = [0, 1].map(|s| radius(s) * radius(s));
        Self { equation, squares }
    }

    /// The weights of the sweeps after the first, whose weight is 1.
    pub fn weights(&self) -> impl Iterator<Item = [f64; 2]> + use<> {
        let squares = self.squares;
        let next = move |old: &[f64; 2]| [0, 1].map(|s| 1.0 / (1.0 - 0.25 * squares[s] * old[s]));
        successors(Some(next(&[2.0; 2])), move |old| Some(next(old)))
    }

    /// How many sweeps should multiply the residual by `reduction`.
    pub fn sweeps_for(&self, reduction: f64) -> usize {
        // The error falls as 1 / T_k(1 / radius), and the ratios of those are the weights' halves.
        let s = usize::from(self.squares[1] > self.squares[0]);
        let radius = self.squares[s].sqrt();
        let factors = once(radius).chain(self.weights().map(|weights| 0.5 * radius * weights[s]));
        let mut left = 1.0;
        1 + factors
            .take_while(|factor| {
                left *= factor;
                left > reduction
            })
            .count()
    }

    /// Approximates `x = J⁻¹ b`, with `J` taken `at` a state, by `sweeps` sweeps from zero. This is
    /// linear in `b`, so it can precondition any Krylov method.
    pub fn solve(
        &self,
        slab: &mut Slab,
        sweeps: usize,
        at: &[f64],
        b: &[f64],
        x: &mut [f64],
        spare: &mut [f64],
    ) {
        let equation = self.equation;
        let (mut newest, mut older) = if sweeps % 2 == 1 {
            (x, spare)
        } else {
            (spare, x)
        };
        slab.pass(BlockSolve(equation), Operands { x: b, b, at }, newest);
        for (sweep, weights) in (1..sweeps).zip(self.weights()) {
            let operands = Operands { x: newest, b, at };
            match sweep {
                1 => slab.pass(Sweep::<true, false> { equation, weights }, operands, older),
                _ => slab.pass(Sweep::<true, true> { equation, weights }, operands, older),
            };
            std::mem::swap(&mut newest, &mut older);
        }
    }
}
