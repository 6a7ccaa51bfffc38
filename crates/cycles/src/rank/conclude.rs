//! From how each rank ended to one outcome for all.

use atmgrit_comm::{all_reduce, broadcast};
use atmgrit_grid::Partition;

use super::Rank;
use super::acceleration::Attempt;
use crate::schedule::Schedule;
use crate::solution::Ending;
use crate::stop::{self, End};
use crate::{Error, Iteration, Outcome, Solution, Stopped, Work};

impl Rank<'_> {
    /// Gives all ranks, those without points too, the same outcome.
    pub(super) fn conclude(
        &self,
        mut ending: Option<Ending>,
        schedule: Schedule,
        attempt: Attempt,
        seconds: [f64; 3],
    ) -> Result<Solution, Error> {
        let time = self.group.time;
        self.group.agree(
            ending
                .as_mut()
                .and_then(|ending| ending.failure.take())
                .map_or(Ok(()), Err),
        )?;

        let mut words = Vec::new();
        if let Some(ending) = &ending {
            words.push(ending.end.word());
            words.extend(ending.history.iter().flat_map(Iteration::words));
        }
        let words = broadcast(time, words)?;
        let history: Vec<Iteration> = words[1..]
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(Iteration::from_words)
            .collect();
        let stopped = match (End::from_word(words[0]), history.len()) {
            (End::Stopped(stopped), _) => stopped,
            (End::Stalled, iteration) => return Err(Error::Stalled { iteration }),
            (_, iteration) => return Err(Error::Diverged { iteration }),
        };

        let done = self.levels.work();
        let needed = ending
            .as_mut()
            .and_then(|ending| ending.needed.take())
            .unwrap_or_else(|| done.clone());
        let steps = |work: &[Work]| work.iter().map(|work| work.steps).sum::<u64>();
        let dropped = ending.as_ref().map_or(0, |ending| ending.dropped) + attempt.wasted;
        let lacking = ending.as_ref().is_some_and(|ending| ending.share.is_none());
        let counts = needed
            .iter()
            .flat_map(|work| [work.steps, work.retries, work.fallbacks])
            .chain([steps(&done) - steps(&needed) + dropped, lacking.into(), 0]);
        let counts = all_reduce(time, counts.map(|count| count as f64).collect(), |a, b| {
            a + b
        })?;
        let (work, &[[dropped, lacking, _]]) = counts.as_chunks().0.split_at(needed.len()) else {
            unreachable!("one triple follows the levels' triples");
        };
        let work: Vec<Work> = work
            .iter()
            .map(|&[steps, retries, fallbacks]| Work {
                fallbacks: fallbacks as u64,
                steps: steps as u64,
                retries: retries as u64,
            })
            .collect();
        let seconds = all_reduce(time, seconds.into(), f64::max)?;

        let error_estimate = history.last().and_then(|last| last.error_estimate);
        let passed = End::Stopped(stopped).is_converged();
        let converged = match stopped {
            Stopped::Iterations => {
                history
                    .last()
                    .is_some_and(|last| last.measure < self.method.tolerance)
                    && error_estimate.is_some_and(|estimate| estimate <= self.method.guard())
            }
            _ => passed || stopped == Stopped::Stepped,
        };
        let mut warnings = attempt.warnings;
        warnings.extend(stop::warnings(schedule, &history, passed));
        let unsaved = ending.as_mut().and_then(|ending| ending.unsaved.take());
        let unsaved = self.agree(unsaved.map_or(Ok(()), Err)).err();
        let unsaved = unsaved
            .map(|cause| format!("the result stands, but its checkpoint was not saved: {cause}"));

        let whole = lacking == 0.0;
        assert!(
            whole || stopped == Stopped::Interrupted,
            "every rank keeps the iterate that the solve ends with"
        );
        let growing = ending.as_mut().and_then(|ending| ending.growing.take());
        let mut share = ending
            .and_then(|ending| ending.share)
            .filter(|_| whole)
            .unwrap_or_default();
        let mut points = if whole {
            Partition::new(self.hierarchy, time.size()).owned(time.rank(), 0)
        } else {
            0..0
        };
        if whole && time.rank() == 0 && self.hierarchy.offset(0) == 0 {
            points.start = 0;
            share
                .observables
                .splice(..0, self.levels.initial_observables.iter().copied());
        }
        let not_finite = self.not_finite(points.start, &share.observables);
        let unsettled = (stopped == Stopped::NoSteadyState).then(|| unsettled(schedule, &history));
        let regridded = (self.method.periodic && !self.spaces.transfers.is_empty()).then(|| {
            "with a coarser grid in space, a periodic solve keeps a conserved quantity only if interpolation \
             conserves it too. The error estimate would not show that"
                .into()
        });
        let found = [
            regridded,
            retries(&work),
            fallbacks(&work),
            unsaved,
            not_finite,
            unsettled,
        ];
        for warning in found.into_iter().flatten() {
            self.warn(&warning);
            warnings.push(warning);
        }
        let outcome = Outcome {
            dropped_steps: dropped as u64,
            setup_seconds: seconds[0],
            total_seconds: seconds[1],
            estimate_seconds: seconds[2] - seconds[1],
            error_estimate,
            converged,
            stopped,
            history,
            resumed_from: attempt.resumed_from,
            order: attempt.order,
            chunks: Vec::new(),
            work,
            warnings,
        };

        Ok(Solution {
            outcome,
            points,
            share,
            whole,
            growing,
        })
    }

    /// A warning of the earliest observable that is no number, the same on all ranks. This rank's
    /// `rows` start at point `first`.
    fn not_finite(&self, first: usize, rows: &[f64]) -> Option<String> {
        let names = &self.levels.observables;
        let counts = |_: &usize| self.group.space.rank() == 0;
        let found = rows
            .iter()
            .position(|value| !value.is_finite())
            .filter(counts);
        let warning = found.map(|index| {
            let (name, value) = (&names[index % names.len()], rows[index]);
            let time = self.hierarchy.time(0, first + index / names.len());
            format!(
                "the observable `{name}` is {value} at time {time}, although the state is finite"
            )
        });
        let agreed = self.agree(warning.map_or(Ok(()), |text| Err(Error::Hook(text.into()))));
        agreed.err().map(|warning| warning.to_string())
    }
}

/// How often something happened on each level, if at all.
fn tally(work: &[Work], count: fn(&Work) -> u64) -> Option<String> {
    let levels = work.iter().map(count).enumerate();
    let counts: Vec<String> = levels
        .filter(|&(_, count)| count > 0)
        .map(|(level, count)| format!("{count} on level {level}"))
        .collect();
    (!counts.is_empty()).then(|| counts.join(", "))
}

fn retries(work: &[Work]) -> Option<String> {
    let counts = tally(work, |work| work.retries)?;
    Some(format!(
        "failed coarse steps were redone as two halves: {counts}. Less coarsening, or substeps, would avoid that"
    ))
}

fn fallbacks(work: &[Work]) -> Option<String> {
    let counts = tally(work, |work| work.fallbacks)?;
    Some(format!(
        "extrapolated steps fell back to their longest march, since a march failed: {counts}. Higher counts in \
         extrapolate would avoid that"
    ))
}

fn unsettled(schedule: Schedule, history: &[Iteration]) -> String {
    let least = history
        .iter()
        .filter_map(|it| it.error_estimate)
        .fold(1.0, f64::min);
    if least <= schedule.method.default_guard() {
        return format!(
            "the periodic solve stalls at a relative error of about {least:.1e}. No tolerance below the accuracy \
             of a step's own solver can be met, and a slow mode multiplies that"
        );
    }
    let coarse = match schedule.hierarchy.levels() {
        1 => "",
        _ if schedule.transfers(0) && schedule.method.cf_sweeps.on(0) == 0 => {
            ". But first set cf_sweeps = 1, which coarsening in space needs"
        }
        _ => ". Or the coarse steps are too unlike the fine ones: try solver.coarsening = []",
    };
    format!(
        "no steady state was found: the state does not return after one period, and comes no nearer to that. \
         Either a quantity drifts, as under a net source or a resonance without damping, or the solution has \
         another period, as a limit cycle has, or none{coarse}"
    )
}
