//! A coarse step as a weighted sum of marches.

use std::collections::BTreeMap;

use atmgrit_grid::{StepRule, TimeGrid};

use super::Stepper;
use crate::error::Halt;
use crate::watch::Watch;

/// What the sum is to match.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Target {
    /// Of the level's method.
    pub order: usize,
    /// The integrator's steps in a step of level 0, if that has the same method. The sum then
    /// matches its error terms. Otherwise it matches the exact solution.
    pub fine_parts: Option<usize>,
}

pub(super) struct Weights {
    target: Target,
    /// By the ends of a step on level 0, which on a uniform grid are moved to start from 0.
    known: BTreeMap<(usize, usize), Vec<f64>>,
    /// Room for a march's result, and for the sum.
    scratch: [Vec<f64>; 2],
}

impl Weights {
    pub fn new(target: Target) -> Self {
        Self {
            target,
            known: BTreeMap::new(),
            scratch: Default::default(),
        }
    }
}

impl Target {
    fn weights(self, rule: StepRule, times: &TimeGrid, (from, to): (usize, usize)) -> Vec<f64> {
        rule.weights(self.order, |power| {
            let Some(parts) = self.fine_parts else {
                return 0.0;
            };
            // A step adds to a term in proportion to its length to the next power.
            let share = |i| (times.dt(i, i + 1) / times.dt(from, to)).powi(power + 1);
            (from..to).map(share).sum::<f64>() / (parts as f64).powi(power)
        })
    }
}

impl Stepper<'_> {
    /// Adds the shorter marches to the longest, whose result `to` holds. If one of them fails, the
    /// longest stands.
    pub(super) fn extrapolate(
        &mut self,
        point: usize,
        from: &[f64],
        to: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        let Some(mut weights) = self.weights.take() else {
            return Ok(());
        };
        let outcome = self.add_marches(&mut weights, point, from, to, watch);
        self.weights = Some(weights);
        match outcome {
            Err(halt) if halt.is_failed_step() => self.work.fallbacks += 1,
            outcome => outcome?,
        }
        Ok(())
    }

    fn add_marches(
        &mut self,
        weights: &mut Weights,
        point: usize,
        from: &[f64],
        longest: &mut [f64],
        watch: &impl Watch,
    ) -> Result<(), Halt> {
        let (rule, span, times) = (self.rule, self.span(point), self.hierarchy.times());
        let ends = match (self.ends(point), times.list()) {
            ((from, to), None) => (0, to - from),
            (ends, _) => ends,
        };
        let (target, [result, sum]) = (weights.target, &mut weights.scratch);
        let weights = weights.known.entry(ends);
        let weights = weights.or_insert_with(|| target.weights(rule, times, ends));
        result.resize(self.size, 0.0);
        sum.clear();
        sum.resize(self.size, 0.0);
        // As differences, so that a value which all marches leave alone keeps its bits.
        for (&parts, weight) in rule.counts().iter().zip(&*weights).rev().skip(1) {
            self.march(span, parts, from, result, watch)?;
            for ((sum, result), longest) in sum.iter_mut().zip(&*result).zip(&*longest) {
                *sum += weight * (result - longest);
            }
        }
        crate::vector::add(longest, sum);
        Ok(())
    }
}
