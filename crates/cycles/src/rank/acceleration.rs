//! Extrapolation and secants around a solve: the weights before it, and the fallback after it.
//!
//! A solve that goes wrong with them begins again without, from the initial guess. It is then the
//! very solve that it would have been without them, so they cannot cost a result.

use atmgrit_comm::{all_reduce, broadcast};

use super::Rank;
use crate::solution::Ending;
use crate::stepper::Target;
use crate::stop::End;
use crate::watch::together;
use crate::{Error, Hooks, Iteration, Method, order};

/// One try at a solve.
pub(super) struct Attempt {
    pub method: Method,
    /// The iterations that came from a checkpoint.
    pub resumed_from: usize,
    /// By level, the order of its extrapolation.
    pub order: Vec<Option<usize>>,
    /// This rank's steps in an earlier try.
    pub wasted: u64,
    pub warnings: Vec<String>,
}

impl Rank<'_> {
    /// Sets the levels' rules, for a solve that goes on from this `history`.
    pub(super) fn first_attempt(
        &mut self,
        history: &[Iteration],
        hooks: &mut Hooks,
    ) -> Result<Attempt, Error> {
        let mut attempt = Attempt {
            method: self.method.clone(),
            resumed_from: history.len(),
            order: vec![None; self.hierarchy.levels()],
            wasted: 0,
            warnings: Vec::new(),
        };
        for level in
            (1..self.hierarchy.levels()).filter(|&it| !self.method.extrapolate(it).is_empty())
        {
            let target = self.target(level, hooks)?;
            attempt.order[level] = target.map(|target| target.order);
            if target.is_none() {
                attempt.method.keep_longest_march(level);
                let warning = format!(
                    "level {level} takes its longest march in place of extrapolating, since its steps show no \
                     order. An exact or adaptive step has none; for another, set level.{level}.order"
                );
                if !hooks.interrupted() {
                    self.warn(&warning);
                }
                attempt.warnings.push(warning);
            }
            self.levels.steppers[level].set_rule(attempt.method.step_rule(level), target);
        }
        if history.last().is_some_and(|last| last.fell_back) {
            self.drop_acceleration(&mut attempt, "it went wrong before the checkpoint");
        }
        Ok(attempt)
    }

    /// The first rank measures, since all others would wait for its march anyway.
    fn target(&mut self, level: usize, hooks: &mut Hooks) -> Result<Option<Target>, Error> {
        let (time, mut target) = (self.group.time, None);
        together(time, self.group.space, hooks, |watch| {
            if time.rank() == 0 {
                let setting = (self.hierarchy, self.method);
                target = order::target(&mut self.levels, setting, level, watch)?;
            }
            Ok(())
        })?;
        let words = target.map_or([0; 2], |it| [it.order, it.fine_parts.unwrap_or(0)]);
        let words = broadcast(time, words.map(|word| word as f64).into())?;
        Ok((words[0] > 0.0).then(|| Target {
            order: words[0] as usize,
            fine_parts: Some(words[1] as usize).filter(|&parts| parts > 0),
        }))
    }

    /// Whether all ranks are to begin again, with the `attempt` that this then prepares.
    pub(super) fn falls_back(
        &mut self,
        attempt: &mut Attempt,
        ending: Option<&Ending>,
    ) -> Result<bool, Error> {
        if !attempt.method.is_accelerated() || self.hierarchy.levels() == 1 {
            return Ok(false);
        }
        let failure = ending.and_then(|ending| ending.failure.as_ref());
        let end = ending.map(|ending| ending.end);
        let signs = vec![
            failure.is_some_and(|error| !error.is_avoidable()).into(),
            failure.is_some_and(Error::is_failed_step).into(),
            (failure.is_some() || matches!(end, Some(End::Diverged | End::Astray))).into(),
            ending.map_or(0, |ending| ending.history.len()) as f64,
        ];
        let signs = all_reduce(self.group.space, signs, f64::max)?;
        let cause = match all_reduce(self.group.time, signs, f64::max)?[..] {
            [0.0, 1.0, _, done] => format!("a step failed after {done} iterations"),
            [0.0, _, 1.0, done] => format!("the residual grew or stalled in {done} iterations"),
            _ => return Ok(false),
        };
        let steps: u64 = self.levels.work().iter().map(|work| work.steps).sum();
        attempt.wasted = steps + ending.map_or(0, |ending| ending.dropped);
        attempt.resumed_from = 0;
        self.drop_acceleration(attempt, &cause);
        Ok(true)
    }

    fn drop_acceleration(&mut self, attempt: &mut Attempt, cause: &str) {
        let without = match (attempt.method.is_extrapolated(), attempt.method.secants) {
            (false, _) => "without secants",
            (true, 0) => "with the longest march in place of extrapolation",
            (true, _) => "without secants, and with the longest march in place of extrapolation",
        };
        let warning = format!("the solve fell back, since {cause}: it began again {without}");
        self.warn(&warning);
        attempt.warnings.push(warning);
        attempt.method = attempt.method.without_acceleration();
        attempt.method.is_fallback = true;
        for (level, stepper) in self.levels.steppers.iter_mut().enumerate() {
            stepper.set_rule(attempt.method.step_rule(level), None);
        }
    }
}
