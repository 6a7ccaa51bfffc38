//! The Newton solver in pure Rust.
//!
//! It tries ever better approximations of the Jacobian until one meets the tolerance: the identity
//! (short steps only), its 2×2 blocks, and the Jacobian itself.

mod krylov;

use atmgrit_problem::{Error, Step};

use self::krylov::NewtonKrylov;
use crate::buffer::Buffer;
use crate::chebyshev::Chebyshev;
use crate::kernels::formulas::Sweep;
use crate::kernels::{Operands, Slab, Wavefront};
use crate::model::Equation;

pub(crate) struct Builtin {
    tolerance: f64,
    wavefront: Wavefront,
    iterates: [Buffer; 2],
    krylov: NewtonKrylov,
}

impl Builtin {
    pub fn new(slab: &Slab, tolerance: f64) -> Result<Self, Error> {
        Ok(Self {
            tolerance,
            wavefront: Wavefront::new(slab.points)?,
            iterates: [Buffer::new(slab.size())?, Buffer::new(slab.size())?],
            krylov: NewtonKrylov::new(slab.size(), tolerance)?,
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
        let mut guess = from;
        if equation.is_short() {
            if self.wavefront.run(slab, equation, from, to) <= self.tolerance {
                return Ok(());
            }
            guess = to;
        }
        self.iterates[0].copy_from_slice(guess);
        match self.relax(slab, equation, step, from)? {
            Some(solution) => to.copy_from_slice(solution),
            None => self.krylov.solve(slab, equation, step, from, to)?,
        }
        Ok(())
    }

    /// Nonlinear sweeps from the first of the iterates, for as long as they make headway.
    fn relax(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        step: &Step,
        from: &[f64],
    ) -> Result<Option<&[f64]>, Error> {
        let chebyshev = Chebyshev::new(equation, slab.points);
        let [mut newest, mut older] = self.iterates.each_mut().map(|iterate| &mut **iterate);
        let first = Sweep::<false, false> {
            equation,
            weights: [1.0; 2],
        };
        let mut residual = slab.pass(first, Operands::nonlinear(newest, from), older);
        // Sweeps that fall this far behind their theory are slower than the Krylov method.
        let patience = chebyshev.sweeps_for(1e-3).max(4);
        let mut before = residual;
        for (sweep, weights) in (1..).zip(chebyshev.weights()) {
            if residual <= self.tolerance {
                return Ok(Some(newest));
            }
            if sweep % patience == 0 {
                if !residual.is_finite() || residual > 0.2 * before {
                    break;
                }
                if step.cancelled() {
                    return Err(Error::cancelled());
                }
                before = residual;
            }
            std::mem::swap(&mut newest, &mut older);
            let sweep = Sweep::<false, true> { equation, weights };
            residual = slab.pass(sweep, Operands::nonlinear(newest, from), older);
        }
        Ok(None)
    }
}
