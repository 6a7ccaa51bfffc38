//! An approximate inverse of the Jacobian: block-Jacobi sweeps with Chebyshev's acceleration
//! (Golub and Varga's semi-iterative method).
//!
//! Its weights need only the spectral radius of a sweep, and that of the diffusion alone is known
//! beforehand, so a sweep needs no inner product and no message but its halo.

use std::iter::{once, successors};

use crate::kernels::{Slab, Sweeps};
use crate::model::Equation;

#[derive(Clone, Copy)]
pub(crate) struct Chebyshev {
    equation: Equation,
    /// The spectral radius of a Jacobi sweep on each species.
    radii: [f64; 2],
}

impl Chebyshev {
    pub fn new(equation: Equation, points: usize) -> Self {
        // However stiff the diffusion, only the constant and the chequerboard lie beyond this.
        // Leaving those to the Krylov method bounds the number of sweeps.
        let most = 1.0 - 4.0 / ((points + 2) * (points + 2)) as f64;
        let radii = [0, 1].map(|s| most.min(4.0 * equation.coupling[s] / equation.diagonal[s]));
        Self { equation, radii }
    }

    /// The weights of the sweeps after the first, whose weight is 1.
    fn weights(&self) -> impl Iterator<Item = [f64; 2]> + use<> {
        let quarters = self.radii.map(|radius| 0.25 * radius * radius);
        let next = move |old: &[f64; 2]| [0, 1].map(|s| 1.0 / (1.0 - quarters[s] * old[s]));
        successors(Some(next(&[2.0; 2])), move |old| Some(next(old)))
    }

    /// How many sweeps should multiply the residual by `reduction`.
    fn sweeps_for(&self, reduction: f64) -> usize {
        // The error falls as 1 / T_k(1 / radius), and each weight gives the ratio of two of those.
        let s = usize::from(self.radii[1] > self.radii[0]);
        let radius = self.radii[s];
        let factors = once(radius).chain(self.weights().map(|weights| 0.5 * radius * weights[s]));
        let mut left = 1.0;
        let too_few = factors.take_while(|factor| {
            left *= factor;
            left > reduction
        });
        1 + too_few.count()
    }

    /// Leaves `J⁻¹ r` in `sweeps`, with `J` taken `at` a state, up to about `reduction` of `r`. To
    /// single precision this is linear in `r`, so it can precondition a Krylov method.
    pub fn solve(
        &self,
        slab: &mut Slab,
        sweeps: &mut Sweeps,
        reduction: f64,
        at: &[f64],
        r: &[f64],
    ) {
        let weights = self.weights().take(self.sweeps_for(reduction) - 1);
        sweeps.run(slab, self.equation, at, r, weights);
    }
}
