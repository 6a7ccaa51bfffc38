//! One rank of a solve, from its integrators to its part of the solution.

use std::time::Instant;

use atmgrit_comm::{Communicator, all_reduce, broadcast};
use atmgrit_grid::{Hierarchy, Partition};
use atmgrit_problem::{self as problem, Integrator};

use crate::error::agree;
use crate::levels::Levels;
use crate::schedule::{Schedule, Spaces};
use crate::solution::{Ending, Visitor};
use crate::stop::{self, End};
use crate::{
    Error, Hooks, Iteration, Method, Outcome, Saved, Solution, Stopped, Work, iterate, spans,
    stepping,
};

/// The two communicators of a rank.
#[derive(Clone, Copy)]
pub struct Group<'a> {
    /// The ranks that share the time grid.
    pub time: &'a dyn Communicator,
    /// The ranks that share each state: [`Alone`](atmgrit_comm::Alone) unless there are ranks in
    /// space.
    pub space: &'a dyn Communicator,
}

impl Group<'_> {
    /// Lets all ranks succeed together, or fail with one error.
    fn agree<T>(&self, outcome: Result<T, Error>) -> Result<T, Error> {
        agree(self.time, agree(self.space, outcome))
    }
}

/// One rank of a solve. Every rank of its [`Group`] makes the same calls, and gets the same
/// success or failure.
pub struct Rank<'a> {
    group: Group<'a>,
    hierarchy: &'a Hierarchy,
    method: &'a Method,
    levels: Levels<'a>,
    spaces: Spaces,
}

impl<'a> Rank<'a> {
    /// Makes an integrator for each level with `create`, and checks that they fit.
    pub fn new(
        group: Group<'a>,
        hierarchy: &'a Hierarchy,
        method: &'a Method,
        mut create: impl FnMut(usize) -> Result<Box<dyn Integrator + 'a>, problem::Error>,
    ) -> Result<Self, Error> {
        method.validate(hierarchy)?;
        let integrators = (0..hierarchy.levels())
            .map(|level| {
                agree(
                    group.space,
                    create(level).map_err(|cause| Error::Create { level, cause }),
                )
            })
            .collect::<Result<Vec<_>, Error>>();
        let levels = integrators
            .and_then(|all| Levels::new(all, hierarchy, method, group.time.rank(), group.space));
        let levels = group.agree(levels)?;
        Ok(Self {
            spaces: levels.spaces()?,
            group,
            hierarchy,
            method,
            levels,
        })
    }

    /// The integrator of a level.
    pub fn integrator(&self, level: usize) -> &dyn Integrator {
        &*self.levels.steppers[level].integrator
    }

    /// Gives back each level's integrator.
    pub fn into_integrators(self) -> Vec<Box<dyn Integrator + 'a>> {
        let steppers = self.levels.steppers.into_iter();
        steppers.map(|stepper| stepper.integrator).collect()
    }

    /// This rank's tasks.
    pub fn schedule(&self) -> Schedule<'_> {
        Schedule::new(
            self.hierarchy,
            self.method,
            &self.spaces,
            self.group.time.rank(),
            self.group.time.size(),
        )
    }

    /// Solves. `saved` tells plain time stepping which states are worth keeping on its way.
    pub fn solve(&mut self, saved: Saved, mut hooks: Hooks) -> Result<Solution, Error> {
        let (time, began) = (self.group.time, Instant::now());
        let schedule = Schedule::new(
            self.hierarchy,
            self.method,
            &self.spaces,
            time.rank(),
            time.size(),
        );
        let resumed_from = hooks
            .resume
            .as_ref()
            .map_or(0, |stored| stored.history().len());
        self.levels
            .steppers
            .iter_mut()
            .for_each(|stepper| stepper.work = Work::default());

        let span = spans::rank(time.rank());
        let ending = if time.rank() >= schedule.partition.active() {
            None
        } else if self.hierarchy.levels() == 1 {
            Some(stepping::step_through(
                self.hierarchy,
                &mut self.levels,
                saved,
                &mut hooks,
            ))
        } else {
            Some(iterate::iterate(
                schedule,
                &mut self.levels,
                time,
                &mut hooks,
            )?)
        };
        drop(span);
        let seconds = ending.as_ref().map_or([began; 2], |ending| {
            [ending.guessed.unwrap_or(began), ending.done]
        });
        time.drain()?;
        self.conclude(
            ending,
            resumed_from,
            seconds.map(|moment| (moment - began).as_secs_f64()),
        )
    }

    /// Gives all ranks, those without points too, the same outcome.
    fn conclude(
        &self,
        mut ending: Option<Ending>,
        resumed_from: usize,
        seconds: [f64; 2],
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
            words.extend(
                ending
                    .history
                    .iter()
                    .flat_map(|iteration| [iteration.measure, iteration.residual]),
            );
        }
        let words = broadcast(time, words)?;
        let pairs = words[1..].as_chunks().0.iter().zip(1..);
        let history: Vec<Iteration> = pairs
            .map(|(&[measure, residual], number)| Iteration::new(number, measure, residual))
            .collect();
        let End::Stopped(stopped) = End::from_word(words[0]) else {
            return Err(Error::Diverged {
                iteration: history.len(),
            });
        };

        let done = self.levels.work();
        let needed = ending
            .as_mut()
            .and_then(|ending| ending.needed.take())
            .unwrap_or_else(|| done.clone());
        let steps = |work: &[Work]| work.iter().map(|work| work.steps).sum::<u64>();
        let lacking = ending.as_ref().is_some_and(|ending| ending.share.is_none());
        let counts = needed
            .iter()
            .flat_map(|work| [work.steps, work.retries])
            .chain([steps(&done) - steps(&needed), lacking.into()]);
        let counts = all_reduce(time, counts.map(|count| count as f64).collect(), |a, b| {
            a + b
        })?;
        let (work, &[[dropped, lacking]]) = counts.as_chunks().0.split_at(needed.len()) else {
            unreachable!("one pair follows the levels' pairs");
        };
        let work: Vec<Work> = work
            .iter()
            .map(|&[steps, retries]| Work {
                steps: steps as u64,
                retries: retries as u64,
            })
            .collect();
        let seconds = all_reduce(time, seconds.into(), f64::max)?;

        let converged = match stopped {
            Stopped::Tolerance | Stopped::Stepped => true,
            Stopped::Iterations => history
                .last()
                .is_some_and(|last| last.measure < self.method.tolerance),
            Stopped::MaxIterations | Stopped::Interrupted => false,
        };
        let mut warnings = stop::warnings(self.schedule(), &history, stopped == Stopped::Tolerance);
        let unsaved = ending.as_mut().and_then(|ending| ending.unsaved.take());
        let unsaved = self.agree(unsaved.map_or(Ok(()), Err)).err();
        let unsaved = unsaved
            .map(|cause| format!("the result stands, but its checkpoint was not saved: {cause}"));
        for warning in [retries(&work), unsaved].into_iter().flatten() {
            if time.rank() == 0 && self.group.space.rank() == 0 {
                tracing::warn!(target: "atmgrit", "{warning}");
            }
            warnings.push(warning);
        }
        let outcome = Outcome {
            dropped_steps: dropped as u64,
            setup_seconds: seconds[0],
            total_seconds: seconds[1],
            converged,
            stopped,
            history,
            resumed_from,
            work,
            warnings,
        };

        let whole = lacking == 0.0;
        assert!(
            whole || stopped == Stopped::Interrupted,
            "every rank keeps the iterate that the solve ends with"
        );
        let mut share = ending
            .and_then(|ending| ending.share)
            .filter(|_| whole)
            .unwrap_or_default();
        let mut points = if whole {
            Partition::new(self.hierarchy, time.size()).owned(time.rank(), 0)
        } else {
            0..0
        };
        if whole && time.rank() == 0 {
            points.start = 0;
            share
                .observables
                .splice(..0, self.levels.initial_observables.iter().copied());
        }
        Ok(Solution {
            outcome,
            points,
            share,
            whole,
        })
    }

    /// Gives `visit` this rank's saved states in order. Those between the C-points are recomputed.
    /// It involves no other time rank, so pass its outcome to [`Rank::agree`].
    pub fn visit(
        &mut self,
        solution: &Solution,
        saved: Saved,
        visit: &mut Visitor,
    ) -> Result<(), Error> {
        let space = self.group.space;
        solution.visit(
            self.hierarchy,
            &mut self.levels.steppers[0],
            saved,
            |stepper, state| {
                agree(
                    space,
                    visit(&mut *stepper.integrator, state).map_err(Error::Hook),
                )
            },
        )
    }

    /// Lets all ranks succeed together, or fail with one error.
    pub fn agree<T>(&self, outcome: Result<T, Error>) -> Result<T, Error> {
        self.group.agree(outcome)
    }
}

fn retries(work: &[Work]) -> Option<String> {
    let levels = work.iter().enumerate().filter(|(_, work)| work.retries > 0);
    let counts: Vec<String> = levels
        .map(|(level, work)| format!("{} on level {level}", work.retries))
        .collect();
    (!counts.is_empty()).then(|| {
        format!(
            "failed coarse steps were redone as two halves: {}. Less coarsening, or substeps, would avoid that",
            counts.join(", ")
        )
    })
}
