//! The weights of the sweeps: Golub and Varga's cyclic Chebyshev method.
//!
//! They need only the spectral radius of a Jacobi sweep, and that of the diffusion alone is known
//! beforehand, so a sweep needs no inner product and no message but its halo.

use std::iter::{once, successors};

use crate::kernels::{Goal, Slab, Sweeps};
use crate::model::Equation;

/// The sweeps between two residuals.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Round {
    pub goal: Goal,
    /// The degree of Chebyshev's polynomial, which is one less than the number of sweeps.
    pub degree: usize,
}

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

    /// The degree of the polynomial that multiplies the residual of pure diffusion by `reduction`.
    pub fn degree_for(&self, reduction: f64) -> usize {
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

    /// A round that leaves about `reduction` of `r`. To single precision it is linear in `r`, so it
    /// can precondition a Krylov method.
    pub fn linear(&self, reduction: f64) -> Round {
        let (goal, degree) = (Goal::Linear, self.degree_for(reduction));
        Round { goal, degree }
    }

    /// Leaves the `y` of the round's goal in `sweeps`, for the state `at` and the right-hand side `r`.
    pub fn solve(&self, slab: &mut Slab, sweeps: &mut Sweeps, round: Round, at: &[f64], r: &[f64]) {
        sweeps.begin(slab, self.equation, at, r);
        self.run(slab, sweeps, round);
    }

    /// The same for sweeps that have begun. The last one has the weight 1, which takes out the
    /// chequerboard that over-relaxation leaves in the residual.
    pub fn run(&self, slab: &mut Slab, sweeps: &mut Sweeps, round: Round) {
        let weights = once([1.0; 2]).chain(self.weights()).take(round.degree);
        let weights = weights.chain(once([1.0; 2]));
        sweeps.run(slab, self.equation, round.goal, weights);
    }
}
