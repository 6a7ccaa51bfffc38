//! Measures what the weights of an extrapolated step depend on: the order of the level's method, and
//! whether level 0 has the same. A wrong finding costs iterations, but cannot change the solution.

use atmgrit_comm::all_reduce;
use atmgrit_grid::{Hierarchy, Span, StepRule};

use crate::acceleration::MAX_ORDER;
use crate::error::Halt;
use crate::levels::Levels;
use crate::stepper::Target;
use crate::watch::Watch;
use crate::{Method, spans, vector};

/// A difference below this fraction of a state is rounding.
const ROUNDING: f64 = 1e-14;
/// How far two estimates of the order may be from one whole number.
const NEAR: f64 = 0.3;
/// The longest march that measures the order.
const MOST_PARTS: usize = 32;

struct Probe<'r, 'a, W> {
    levels: &'r mut Levels<'a>,
    level: usize,
    watch: &'r W,
}

/// The target of the sum on `level`, unless no order shows. The steps are no work of the solve.
/// Collective over the ranks in space.
pub(crate) fn target(
    levels: &mut Levels,
    (hierarchy, method): (&Hierarchy, &Method),
    level: usize,
    watch: &impl Watch,
) -> Result<Option<Target>, Halt> {
    let _span = spans::task(level, "order", 0);
    let mut probe = Probe {
        levels,
        level,
        watch,
    };
    let order = match method.order(level) {
        None => probe.order(hierarchy.points(level), method.step_rule(level).parts())?,
        given => given,
    };
    let Some(order) = order else {
        return Ok(None);
    };
    let is_alike = probe.has_the_fine_method(hierarchy.points(0))?;
    let fine_parts = is_alike.then_some(method.substeps(0));
    Ok(Some(Target { order, fine_parts }))
}

impl<W: Watch> Probe<'_, '_, W> {
    /// Tries the start, and then later times and other lengths: a problem may start from rest, or
    /// so roughly that its first steps show no order.
    fn order(&mut self, points: usize, parts: usize) -> Result<Option<usize>, Halt> {
        let mut state = self.levels.initial[self.level].clone();
        for (point, divisor) in [(1, parts), (points / 2, 1), (points - 1, 32 * parts)] {
            let step = self.levels.steppers[self.level].span(point);
            let span = StepRule::in_parts(divisor).part(step, 0);
            if let Some(order) = self.refine(span, &mut state)? {
                return Ok(Some(order));
            }
        }
        Ok(None)
    }

    /// Marches through `span` in 1, 2, 4, … steps, until their differences shrink steadily. Unless
    /// they grew, `state` moves on to the last result.
    fn refine(&mut self, span: Span, state: &mut Vec<f64>) -> Result<Option<usize>, Halt> {
        let (mut last, mut differences) = (None::<Vec<f64>>, Vec::new());
        for parts in (0..=MOST_PARTS.ilog2()).map(|power| 1 << power) {
            let result = self.march(self.level, span, parts, state)?;
            match (&result, &last) {
                (Some(result), Some(last)) => differences.push(self.distance(result, last)?),
                _ => differences.clear(),
            }
            last = result;
            let order = match differences[..] {
                [.., a, b, 0.0] => whole(a / b),
                [.., a, b, c] => whole(a / b).filter(|&order| whole(b / c) == Some(order)),
                _ => None,
            };
            if order.is_some() || differences.last() == Some(&0.0) {
                return Ok(order);
            }
        }
        if let (Some(last), [.., a, b]) = (last, &differences[..])
            && b < &(2.0 * a)
        {
            *state = last;
        }
        Ok(None)
    }

    /// Whether a step of level 0 is much nearer to one of this level than halving that would move it.
    fn has_the_fine_method(&mut self, fine_points: usize) -> Result<bool, Halt> {
        if self.levels.shapes[..self.level]
            .iter()
            .any(|it| *it != self.levels.shapes[self.level])
        {
            return Ok(false);
        }
        let state = self.levels.initial[0].clone();
        for point in [1, (fine_points / 2).max(1)] {
            let span = self.levels.steppers[0].span(point);
            let (Some(fine), Some(own)) = (
                self.march(0, span, 1, &state)?,
                self.march(self.level, span, 1, &state)?,
            ) else {
                continue;
            };
            let (apart, moved) = (self.distance(&fine, &own)?, self.distance(&fine, &state)?);
            if apart > 0.0 {
                let halved = self.march(self.level, span, 2, &state)?;
                return Ok(apart < 0.25 * self.distance(&own, halved.as_ref().unwrap_or(&own))?);
            }
            if moved > 0.0 {
                break;
            }
        }
        Ok(true)
    }

    /// `None` if a step fails.
    fn march(
        &mut self,
        level: usize,
        span: Span,
        parts: usize,
        from: &[f64],
    ) -> Result<Option<Vec<f64>>, Halt> {
        let (stepper, mut to) = (&mut self.levels.steppers[level], vec![0.0; from.len()]);
        let work = stepper.work;
        let outcome = stepper.march(span, parts, from, &mut to, self.watch);
        stepper.work = work;
        match outcome {
            Err(halt) if halt.is_failed_step() => Ok(None),
            outcome => outcome.map(|()| Some(to)),
        }
    }

    /// The largest difference of two values, among those that differ by more than their rounding.
    fn distance(&self, x: &[f64], y: &[f64]) -> Result<f64, Halt> {
        let own = vector::largest(x, y, |x, y| match (x - y).abs() {
            difference if difference > ROUNDING * x.abs() => difference,
            _ => 0.0,
        });
        Ok(all_reduce(self.levels.space, vec![own], f64::max)?[0])
    }
}

/// The order at which halving the steps divides a difference by about `ratio`.
fn whole(ratio: f64) -> Option<usize> {
    (1..=MAX_ORDER).find(|&order| (ratio.log2() - order as f64).abs() <= NEAR)
}
