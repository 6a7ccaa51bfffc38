//! The plan that both Newton solvers follow.
//!
//! A step first gets the *quick* method: rounds of nonlinear sweeps in single precision, each from
//! a residual in double. Where that fails, the *careful* method starts afresh, with GMRES and a
//! line search.

use crate::chebyshev::{Chebyshev, Round};
use crate::kernels::Goal;
use crate::model::Equation;

/// The most iterations of the quick method.
pub(crate) const QUICK_ITERATIONS: u16 = 10;
/// The most iterations of the careful method.
pub(crate) const CAREFUL_ITERATIONS: u16 = 50;
/// The most GMRES iterations for one direction. The next Newton iteration is the restart.
pub(crate) const KRYLOV_ITERATIONS: u16 = 30;
/// What GMRES should leave of the residual. It is small so as to keep to the path of the exact
/// Newton method, because a long step's equation can have more than one root.
pub(crate) const KRYLOV_FORCING: f64 = 1e-3;
/// What the sweeps should leave of the residual, when they precondition GMRES.
pub(crate) const PRECONDITIONING: f64 = 0.05;

/// The least that a round in single precision can be trusted to leave of the residual.
const REACH: f64 = 1e-6;
/// The share of the tolerance that the last round aims at. One more round would cost as much as
/// ten more sweeps.
const MARGIN: f64 = 0.3;
/// Even without diffusion, each cell needs a few Newton updates for its reaction.
const LEAST_DEGREE: usize = 3;

/// Chooses the quick method's rounds. It uses no logarithm, whose last bit would depend on
/// the system's library.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    chebyshev: Chebyshev,
    tolerance: f64,
    /// About the share of a residual of norm 1 that a linear round cannot remove.
    curvature: f64,
    /// How many times the degree for pure diffusion the reaction makes necessary.
    drag: f64,
    /// The residual's norm before the last round, and that round's degree.
    last: Option<(f64, usize)>,
}

impl Pace {
    pub fn new(equation: Equation, points: usize, tolerance: f64) -> Self {
        Self {
            chebyshev: Chebyshev::new(equation, points),
            tolerance,
            curvature: 2.0 * equation.dt / points as f64,
            // A guess for the first round, from concentrations between 0 and 1.
            drag: (1.0 + 0.05 * equation.dt).min(2.0),
            last: None,
        }
    }

    /// Whether the latest round should be the last.
    pub fn aims_at_tolerance(&self) -> bool {
        (self.last).is_some_and(|(norm, _)| MARGIN * self.tolerance / norm >= REACH)
    }

    /// The next round, given the residual's `norm`.
    pub fn round(&mut self, norm: f64) -> Round {
        if let Some((before, degree)) = self.last {
            let worth = self.chebyshev.degree_for((norm / before).max(0.1 * REACH));
            self.drag = (degree as f64 / worth as f64).clamp(1.0, 3.0);
        }
        let wanted = MARGIN * self.tolerance / norm;
        let linear_reach = self.curvature * norm;
        let reduction = if wanted >= REACH {
            wanted
        } else if linear_reach * REACH <= wanted {
            // Linear sweeps are cheaper, and what they leave is within the next round's reach.
            wanted.sqrt().max(REACH).max(linear_reach)
        } else {
            wanted.sqrt().max(REACH)
        };
        let degree = (self.drag * self.chebyshev.degree_for(reduction) as f64).round() as usize;
        let degree = degree.max(LEAST_DEGREE);
        self.last = Some((norm, degree));
        let goal = match linear_reach > reduction {
            true => Goal::Nonlinear,
            false => Goal::Linear,
        };
        Round { goal, degree }
    }
}
