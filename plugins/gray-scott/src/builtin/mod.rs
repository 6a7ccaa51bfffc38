//! The Newton solver in pure Rust; see [`crate::newton`]. On a short step it first tries the
//! identity for the Jacobian.

mod krylov;

use std::iter::successors;

use atmgrit_problem::{Error, Step};

use self::krylov::Gmres;
use crate::buffer::Buffer;
use crate::chebyshev::Chebyshev;
use crate::kernels::formulas::{Residual, Substitute, Verify};
use crate::kernels::{Operands, Slab, Sweeps, Wavefront};
use crate::model::{Equation, no_convergence};
use crate::newton::{CAREFUL_ITERATIONS, KRYLOV_FORCING, Pace, QUICK_ITERATIONS};

/// The most updates that follow the wavefront. More would cost as much as a round of sweeps.
const EXTRA_UPDATES: usize = 4;
/// How often the line search halves a direction.
const HALVINGS: usize = 10;

pub(crate) struct Builtin {
    tolerance: f64,
    wavefront: Wavefront,
    sweeps: Sweeps,
    gmres: Gmres,
    residual: Buffer,
    trial: Buffer,
}

impl Builtin {
    pub fn new(slab: &Slab, tolerance: f64) -> Result<Self, Error> {
        Ok(Self {
            tolerance,
            wavefront: Wavefront::new(slab.points)?,
            sweeps: Sweeps::new(slab)?,
            gmres: Gmres::new(slab.size())?,
            residual: Buffer::new(slab.size())?,
            trial: Buffer::new(slab.size())?,
        })
    }

    pub fn solve(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        step: &Step,
        from: &[f64],
        to: &mut [f64],
    ) -> Result<(), Error> {
        if equation.is_short() && self.short(slab, equation, from, to) {
            return Ok(());
        }
        if self.quick(slab, equation, step, from, to)? {
            return Ok(());
        }
        to.copy_from_slice(from);
        self.careful(slab, equation, step, from, to)
    }

    /// Updates with the identity for the Jacobian, and says whether that met the tolerance.
    fn short(&mut self, slab: &mut Slab, equation: Equation, from: &[f64], x: &mut [f64]) -> bool {
        let norm = self.wavefront.run(slab, equation, from, x);
        // An update leaves about this much of the residual, which is far from the roughest wave.
        let factor = 0.5 * equation.stiffness();
        let mut expected =
            successors(Some(norm), |norm| Some(factor * norm)).take(1 + EXTRA_UPDATES);
        let Some(updates @ 1..) = expected.position(|norm| norm <= self.tolerance) else {
            return norm <= self.tolerance;
        };
        let (mut newest, mut spare) = (&mut *self.trial, &mut *self.residual);
        slab.pass(Substitute(equation), Operands::nonlinear(x, from), newest);
        for _ in 1..updates {
            slab.pass(
                Substitute(equation),
                Operands::nonlinear(newest, from),
                spare,
            );
            std::mem::swap(&mut newest, &mut spare);
        }
        slab.pass(Verify(equation), Operands::nonlinear(newest, from), x) <= self.tolerance
    }

    /// Iterates from `from`, or on a short step from `x`, and says whether that met the tolerance.
    fn quick(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        step: &Step,
        from: &[f64],
        x: &mut [f64],
    ) -> Result<bool, Error> {
        let Self {
            tolerance,
            sweeps,
            residual,
            ..
        } = self;
        let chebyshev = Chebyshev::new(equation, slab.points);
        let mut pace = Pace::new(equation, slab.points, *tolerance);
        // Until the first update, `x` need not hold the iterate.
        let mut start = (!equation.is_short()).then_some(from);
        let mut norm = sweeps.begin_with_residual(slab, equation, start.unwrap_or(x), from);
        for _ in 0..QUICK_ITERATIONS {
            if norm <= *tolerance || !norm.is_finite() {
                break;
            }
            if step.cancelled() {
                return Err(Error::cancelled());
            }
            chebyshev.run(slab, sweeps, pace.round(norm));
            sweeps.update(slab, start.take(), x);
            let operands = Operands::nonlinear(x, from);
            if pace.aims_at_tolerance()
                && slab.measure(Residual(equation), operands, residual) <= *tolerance
            {
                return Ok(true);
            }
            norm = sweeps.begin_with_residual(slab, equation, x, from);
        }
        if let Some(start) = start {
            x.copy_from_slice(start);
        }
        Ok(norm <= *tolerance)
    }

    fn careful(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        step: &Step,
        from: &[f64],
        x: &mut [f64],
    ) -> Result<(), Error> {
        let Self {
            tolerance,
            sweeps,
            gmres,
            residual,
            trial,
            ..
        } = self;
        let fail = |cause, norm| no_convergence(&equation, cause, norm);
        let mut norm = slab.pass(Residual(equation), Operands::nonlinear(x, from), residual);
        if !norm.is_finite() {
            return Err(fail("the state is not finite", norm));
        }
        let goal = *tolerance * norm.max(1.0);
        let mut iterations = 0..CAREFUL_ITERATIONS;
        while norm > goal {
            iterations
                .next()
                .ok_or_else(|| fail("too many iterations", norm))?;
            if step.cancelled() {
                return Err(Error::cancelled());
            }
            let enough = (KRYLOV_FORCING * norm).max(0.3 * goal);
            let direction = gmres.solve(slab, sweeps, equation, x, residual, enough);
            let mut lengths = (0..=HALVINGS).map(|halvings| 1.0 / f64::from(1 << halvings));
            let lower = lengths.find_map(|length| {
                trial.copy_from_slice(x);
                krylov::add_multiple(trial, -length, direction);
                let new = slab.pass(
                    Residual(equation),
                    Operands::nonlinear(trial, from),
                    residual,
                );
                (new <= (1.0 - 1e-4 * length) * norm).then_some(new)
            });
            norm = lower.ok_or_else(|| fail("the line search failed", norm))?;
            x.copy_from_slice(trial);
        }
        Ok(())
    }
}
