//! One rank of a solve, from its integrators to its part of the solution.

mod acceleration;
mod conclude;
mod period;
mod shadow;

use std::time::Instant;

use atmgrit_comm::{Channel, Communicator, all_reduce, broadcast, receive};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{self as problem, Integrator};

pub(crate) use shadow::Shadow;

use crate::error::agree;
use crate::fields::Field;
use crate::levels::Levels;
use crate::purity::Purity;
use crate::schedule::{Schedule, Spaces};
use crate::solution::{Ending, Visitor};
use crate::{
    Error, Hooks, Method, Saved, Solution, Stopped, Work, iterate, periodic, spans, stepping,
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
    pub(crate) group: Group<'a>,
    pub(crate) hierarchy: &'a Hierarchy,
    method: &'a Method,
    pub(crate) levels: Levels<'a>,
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
        let (began, time) = (Instant::now(), self.group.time);
        // All chunks share one span.
        let is_chunk = self.hierarchy.offset(0) > 0 || self.hierarchy.is_continued();
        let span = (!is_chunk).then(|| spans::rank(time.rank()));
        let history = hooks.resume.as_ref().map(|stored| stored.history());
        let mut attempt = self.first_attempt(&history.unwrap_or_default(), &mut hooks)?;
        let spaces = self.spaces.clone();
        loop {
            let method = attempt.method.clone();
            let schedule =
                Schedule::new(self.hierarchy, &method, &spaces, time.rank(), time.size());
            let mut purity = (self.hierarchy.levels() > 1 && method.check_purity)
                .then(|| Purity::new(schedule, &self.levels, time));
            let ending = self.run(schedule, saved, &mut hooks, purity.as_mut())?;
            if self.falls_back(&mut attempt, ending.as_ref())? {
                continue;
            }
            drop(span);
            let moments = ending.as_ref().map_or([began; 3], |ending| {
                let guessed = ending.guessed.unwrap_or(began);
                [guessed, ending.done, ending.estimated]
            });
            let seconds = moments.map(|moment| (moment - began).as_secs_f64());
            let mut solution = self.conclude(ending, schedule, attempt, seconds)?;
            if let Some(mut purity) =
                purity.filter(|_| solution.outcome.stopped != Stopped::Interrupted)
            {
                let warning = purity.after(&mut self.levels, &solution.share, &mut hooks)?;
                warning.iter().for_each(|warning| self.warn(warning));
                solution.outcome.warnings.extend(warning);
            }
            if method.periodic && solution.whole {
                self.close_observables(&mut solution)?;
            }
            return Ok(solution);
        }
    }

    /// Iterates, or steps through the grid, until all ranks know the end. A rank without points has
    /// no ending.
    fn run(
        &mut self,
        schedule: Schedule,
        saved: Saved,
        hooks: &mut Hooks,
        purity: Option<&mut Purity>,
    ) -> Result<Option<Ending>, Error> {
        let (time, levels) = (self.group.time, &mut self.levels);
        for stepper in &mut levels.steppers {
            stepper.work = Work::default();
            stepper.is_accelerated =
                schedule.method.is_accelerated() && self.hierarchy.levels() > 1;
        }
        let is_active = time.rank() < schedule.partition.active();
        match (self.hierarchy.levels(), is_active) {
            (1, _) => {
                let ending = is_active.then(|| match schedule.method.periodic {
                    true => periodic::shoot(schedule, levels, saved, hooks),
                    false => stepping::step_through(self.hierarchy, levels, saved, hooks, &mut []),
                });
                Ok(time.drain().map(|()| ending)?)
            }
            (_, true) => iterate::iterate(schedule, levels, time, hooks, purity).map(Some),
            (_, false) => iterate::stand_by(time).map(|()| None),
        }
    }

    /// Logs a warning that all ranks have, once.
    pub(crate) fn warn(&self, warning: &str) {
        if self.group.time.rank() == 0 && self.group.space.rank() == 0 {
            tracing::warn!(target: "atmgrit", "{warning}");
        }
    }

    /// Each field's largest magnitude in the states that the ranks hold of a solution.
    pub(crate) fn sizes(&self, solution: &Solution) -> Result<Vec<f64>, Error> {
        let states = solution
            .share
            .states
            .chunks(self.levels.steppers[0].size.max(1));
        let size = |field: &Field| {
            states
                .clone()
                .fold(field.least, |most, it| most.max(field.size(it, it)))
        };
        self.largest(self.levels.fields.iter().map(size).collect())
    }

    /// Each value's maximum over all ranks.
    pub(crate) fn largest(&self, values: Vec<f64>) -> Result<Vec<f64>, Error> {
        let values = all_reduce(self.group.space, values, f64::max)?;
        Ok(all_reduce(self.group.time, values, f64::max)?)
    }

    /// Gives all time ranks the `values` of the last one that owns points.
    pub(crate) fn of_the_last(&self, values: impl FnOnce() -> Vec<f64>) -> Result<Vec<f64>, Error> {
        let (time, last) = (self.group.time, self.schedule().partition.active() - 1);
        let own = match time.rank() {
            0 if last == 0 => values(),
            0 => receive(time, last, Channel::Collective)?,
            rank if rank == last => time
                .send(0, Channel::Collective, values())
                .map(|()| Vec::new())?,
            _ => Vec::new(),
        };
        Ok(broadcast(time, own)?)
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
