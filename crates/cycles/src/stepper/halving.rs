//! Coarse steps, which are redone in halves when they fail.

use atmgrit_comm::all_reduce;
use atmgrit_grid::{Span, StepRule};

use super::Stepper;
use crate::error::Halt;
use crate::watch::Watch;
use crate::{Error, vector};

/// A failed coarse step is halved this often, so down to 1/64.
const HALVINGS: u32 = 6;

impl Stepper<'_> {
    /// The step of a coarse level that ends at `point`.
    #[inline]
    pub fn step(
        &mut self,
        point: usize,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        match self.tolerant {
            true => self.tolerant_step(point, from, to, watch),
            false => self.strict_step(point, from, to, watch),
        }
    }

    #[inline(never)]
    fn tolerant_step(
        &mut self,
        point: usize,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        let mut lost = !vector::is_finite(from);
        if self.in_space {
            lost = all_reduce(self.space, vec![lost.into()], f64::max)?[0] > 0.0;
        }
        if !lost {
            match self.strict_step(point, from, to, watch) {
                Err(Halt::Failed(error)) if matches!(*error, Error::Step { .. }) => {
                    self.tolerated.get_or_insert(Halt::Failed(error));
                }
                outcome => return outcome,
            }
        }
        to.fill(f64::NAN);
        Ok(())
    }

    #[inline]
    fn strict_step(
        &mut self,
        point: usize,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        let span = self.span(point);
        if self.rule.cost() == 1 {
            return self.halving(span, 0, from, to, watch);
        }
        match self.march(span, self.rule.parts(), from, to, watch) {
            Err(halt) if halt.is_failed_step() => {
                self.work.fallbacks += u64::from(self.weights.is_some());
                self.in_parts(span, self.rule, 0, from, to, watch)
            }
            Ok(()) => self.extrapolate(point, from, to, watch),
            outcome => outcome,
        }
    }

    /// One step that has been halved `halvings` times, and is halved again if it fails.
    #[inline]
    fn halving(
        &mut self,
        span: Span,
        halvings: u32,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        match self.single(span, from, to, watch) {
            Err(halt) if halvings < HALVINGS && halt.is_failed_step() => {
                self.work.retries += 1;
                self.in_parts(span, StepRule::in_parts(2), halvings + 1, from, to, watch)
            }
            outcome => outcome,
        }
    }

    #[cold]
    fn in_parts(
        &mut self,
        span: Span,
        rule: StepRule,
        halvings: u32,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        let mut state = from.to_vec();
        for index in 0..rule.parts() {
            self.halving(rule.part(span, index), halvings, &state, to, watch)?;
            state.copy_from_slice(to);
        }
        Ok(())
    }
}
