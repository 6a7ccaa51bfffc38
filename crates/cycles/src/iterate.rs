//! One rank's loop over the iterations, which overlap along the ranks.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use atmgrit_comm::{Communicator, all_reduce};

use crate::error::Halt;
use crate::execute::{Executor, Source};
use crate::levels::Levels;
use crate::runtime::{Control, Iterate, Ledger};
use crate::schedule::{Schedule, Start};
use crate::solution::{Ending, Share};
use crate::stop::{End, Tally};
use crate::{Error, Hooks, Stop, spans};

struct Iterations<'r, 'a> {
    schedule: Schedule<'r>,
    executor: Executor<'r, 'a>,
    /// The iteration under way.
    number: usize,
    /// How many iterations may be without a verdict when the next begins.
    ahead: usize,
    /// Whether an iterate is needed even if the solve goes on from it.
    keeps: bool,
}

/// Iterates on a rank that owns points, until all ranks know the end. Fails only if they cannot.
pub(crate) fn iterate(
    schedule: Schedule,
    levels: &mut Levels,
    time: &dyn Communicator,
    hooks: &mut Hooks,
) -> Result<Ending, Error> {
    let (method, space) = (schedule.method, levels.space);
    let history = hooks
        .resume
        .as_ref()
        .map(|stored| stored.history())
        .unwrap_or_default();
    let (start, source) = match (hooks.resume.take(), hooks.guess) {
        (Some(stored), _) => (Start::Given, Source::Checkpoint(stored)),
        (None, Some(trajectory)) => (Start::Given, Source::Caller(trajectory)),
        (None, None) => (Start::Guess, Source::Method),
    };
    let keeps = hooks.store.is_some()
        || hooks.interrupt.is_some()
        || matches!(method.stop, Stop::Jump | Stop::Observable(_));
    // A share of the whole state, since the ranks in space must decide alike.
    let size = levels.shapes[0].iter().product::<usize>() / space.size();
    let ahead = schedule.run_ahead(size, keeps);
    let mut rank = Iterations {
        schedule,
        executor: Executor::new(schedule, levels, source),
        number: history.len(),
        ahead,
        keeps,
    };
    let control = Control::new(
        schedule,
        time,
        space,
        Ledger::new(schedule, space, hooks, history),
    );

    let halt = match catch_unwind(AssertUnwindSafe(|| rank.run(start, &control))) {
        Ok(Err(halt)) => halt,
        Err(panic) => Error::from_panic(schedule.rank, &*panic).into(),
    };
    control.leave(
        rank.number,
        halt,
        if method.stop == Stop::Iterations {
            0
        } else {
            rank.number
        },
    )?;

    let ledger = control.into_ledger();
    let result = ledger
        .kept
        .take(ledger.history.len())
        .filter(|iterate| iterate.number > 0 && ledger.unjudged > iterate.number);
    Ok(Ending {
        end: ledger.end.unwrap_or(End::Failed),
        failure: ledger.failure,
        unsaved: ledger.unsaved,
        history: ledger.history,
        guessed: rank.executor.guessed,
        done: Instant::now() - ledger.last_save,
        needed: result.as_ref().map(|iterate| iterate.work.clone()),
        share: result.map(|iterate| share(schedule, iterate)),
    })
}

fn share(schedule: Schedule, iterate: Iterate) -> Share {
    let (hierarchy, own) = (schedule.hierarchy, schedule.stored(0));
    let mut points: Vec<usize> = (own.start - 1..own.end)
        .map(|j| hierarchy.c_point(0, j))
        .collect();

    if points.last() != Some(&(schedule.partition.owned(schedule.rank, 0).end - 1)) {
        points.push(hierarchy.times().steps());
    }
    Share {
        points,
        states: iterate.c_points.into_values(),
        end: iterate.end,
        observables: iterate.observables,
    }
}

impl Iterations<'_, '_> {
    fn run(&mut self, start: Start, control: &Control) -> Result<std::convert::Infallible, Halt> {
        let (method, cycle) = (self.schedule.method, self.schedule.iteration());
        self.executor
            .run(&self.schedule.opening(start), self.number, control)?;
        loop {
            let iterate = self.executor.take_iterate(self.number);
            let tally = self.tally(&iterate, control)?;
            control.report(iterate, &tally);

            let is_last = self.number >= method.max_iterations;
            control.await_verdicts(
                self.number,
                if is_last {
                    usize::MAX
                } else {
                    (self.number + 1).saturating_sub(self.ahead)
                },
            )?;

            let span = spans::task(0, "residual", self.number);
            let mut ledger = control.ledger();
            let goes_on = ledger.unjudged > self.number || method.stop == Stop::Iterations;
            let c_points = match goes_on && !self.keeps {
                true => ledger.kept.give_back(),
                false => ledger.kept.copy(self.schedule.is_parareal()),
            };
            drop((ledger, span));
            self.executor
                .go_on(c_points.expect("the newest iterate was just reported"));
            self.number += 1;
            self.executor.run(&cycle, self.number, control)?;
        }
    }

    /// This rank's part of the residual, and of the change since the iterate before.
    fn tally(&mut self, iterate: &Iterate, control: &Control) -> Result<Tally, Error> {
        let _span = spans::task(0, "residual", self.number);
        let (hierarchy, method, own) = (
            self.schedule.hierarchy,
            self.schedule.method,
            self.schedule.stored(0),
        );
        let levels = &mut *self.executor.levels;
        let space = levels.space;
        let over_space = |squares: Vec<f64>| all_reduce(space, squares, |a, b| a + b);

        let mut tally = Tally::new(method);
        self.executor.residuals = over_space(std::mem::take(&mut self.executor.residuals))?;
        self.executor
            .residuals
            .iter()
            .for_each(|&square| tally.residual.add_squared(square));

        if method.stop == Stop::RelativeResidual {
            let zero = vec![0.0; levels.steppers[0].size];
            let size = |j| levels.steppers[0].squared_distance(iterate.c_points.get(j), &zero);
            over_space(own.clone().map(size).collect())?
                .into_iter()
                .for_each(|square| tally.extra.add_squared(square));
        }

        let ledger = control.ledger();
        let Some(before) = self
            .number
            .checked_sub(1)
            .and_then(|number| ledger.kept.get(number))
        else {
            return Ok(tally);
        };
        if method.stop == Stop::Jump {
            let jump = |j| {
                levels.steppers[0].squared_distance(iterate.c_points.get(j), before.c_points.get(j))
            };
            over_space(own.map(jump).collect())?
                .into_iter()
                .for_each(|square| tally.extra.add_squared(square));
        } else if let Some(column) = levels.watched(method)? {
            let first = hierarchy.c_point(0, own.start - 1) + 1;
            for index in
                own.map(|j| (hierarchy.c_point(0, j) - first) * levels.observables.len() + column)
            {
                let (new, old) = (iterate.observables[index], before.observables[index]);
                tally.extra.add_squared(if new == old {
                    0.0
                } else {
                    ((new - old) / new).powi(2)
                });
            }
        }
        Ok(tally)
    }
}
