//! One rank's loop over the iterations, which overlap along the ranks.

mod estimate;
mod tally;

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use atmgrit_comm::{Communicator, broadcast};

use crate::error::Halt;
use crate::execute::{Executor, Source};
use crate::levels::Levels;
use crate::programs::Phases;
use crate::purity::Purity;
use crate::runtime::{Control, Iterate, Ledger};
use crate::schedule::{Schedule, Start, Task};
use crate::solution::{Ending, Share};
use crate::stop::{Depth, End};
use crate::{Error, Hooks, Stop, Work, spans};

struct Iterations<'r, 'a> {
    schedule: Schedule<'r>,
    executor: Executor<'r, 'a>,
    correction: Vec<Task>,
    phases: Phases,
    /// The iteration under way.
    number: usize,
    held: Held,
    /// How many iterations may be without a verdict when the next begins.
    ahead: usize,
    /// Whether an iterate is needed even if the solve goes on from it.
    keeps: bool,
    /// The steps that were made ahead of a pause.
    dropped: u64,
}

/// What the executor holds of the way from the newest iterate to the next.
enum Held {
    Nothing,
    /// The results of the iterate's last sweep.
    Sweep,
    /// The next iteration's coarse solve, with the counts of work and the failure that are due if it is used.
    March {
        work: Vec<Work>,
        failure: Option<Halt>,
    },
}

/// How a stretch of iterations begins.
#[derive(Clone, Copy)]
enum Entry {
    Open(Start),
    Measure(Depth),
}

/// Ends a stretch of iterations on all time ranks, and returns whether the solve only `pauses`.
fn meet(time: &dyn Communicator, pauses: bool) -> Result<bool, Error> {
    time.drain()?;
    Ok(broadcast(time, vec![pauses.into()])?[0] > 0.0)
}

/// What a rank without points does while the others iterate.
pub(crate) fn stand_by(time: &dyn Communicator) -> Result<(), Error> {
    while meet(time, false)? {}
    Ok(())
}

/// Iterates on a rank that owns points, until all ranks know the end. Fails only if they cannot.
pub(crate) fn iterate(
    schedule: Schedule,
    levels: &mut Levels,
    time: &dyn Communicator,
    hooks: &mut Hooks,
    mut purity: Option<&mut Purity>,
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
    let coarsest_layout = levels.coarsest_layout();
    let mut rank = Iterations {
        schedule,
        executor: Executor::new(schedule, levels, source),
        correction: schedule.correction(),
        phases: match schedule.moves_origin() {
            true => schedule.phases(),
            false => Phases::default(),
        },
        number: history.len(),
        held: Held::Nothing,
        ahead: schedule.run_ahead(size, keeps),
        keeps,
        dropped: 0,
    };

    let (mut ledger, mut entry) = (
        Ledger::new(schedule, (space, coarsest_layout), hooks, history),
        Entry::Open(start),
    );
    // The iteration of the last pause, and when its first pause began.
    let mut paused: Option<(usize, Instant)> = None;
    let done = loop {
        let control = Control::new(schedule, time, space, ledger);
        let stretch = || rank.run(entry, purity.take(), &control);
        let halt = match catch_unwind(AssertUnwindSafe(stretch)) {
            Ok(Err(halt)) => halt,
            Err(panic) => Error::from_panic(schedule.rank, &*panic).into(),
        };
        let needed_after = if method.stop == Stop::Iterations {
            0
        } else {
            rank.number
        };
        control.leave(rank.number, halt, needed_after)?;
        ledger = control.into_ledger();
        let now = Instant::now();
        paused = paused.filter(|&(number, _)| number == ledger.history.len());
        let Some(End::Pause(depth)) = ledger.end else {
            meet(time, false)?;
            break now - ledger.last_save;
        };
        meet(time, true)?;
        paused.get_or_insert((ledger.history.len(), now));
        rank.go_back(&mut ledger);
        (ledger.end, entry) = (None, Entry::Measure(depth));
    };

    if let (Held::March { work, .. }, true) = (&rank.held, schedule.reports_correction()) {
        // It was made as the start of an iteration, so it counts as dropped.
        rank.executor.levels.set_work(work);
    }
    let result = ledger
        .kept
        .take(ledger.history.len())
        .filter(|iterate| iterate.number > 0 && ledger.whole == Some(iterate.number));
    let growing = match &result {
        Some(_) if method.periodic => rank
            .executor
            .anderson
            .growing(rank.executor.levels.fine_metric())?,
        _ => None,
    };
    Ok(Ending {
        growing,
        end: ledger.end.unwrap_or(End::Failed),
        failure: ledger.failure,
        unsaved: ledger.unsaved,
        history: ledger.history,
        guessed: rank.executor.guessed,
        done: paused
            .filter(|_| method.stop != Stop::Error)
            .map_or(done, |(_, since)| since),
        estimated: done,
        dropped: rank.dropped,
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
        states: iterate.corrected.unwrap_or(iterate.c_points).into_values(),
        end: iterate.end,
        observables: iterate.observables,
    }
}

impl Iterations<'_, '_> {
    fn run(
        &mut self,
        entry: Entry,
        purity: Option<&mut Purity>,
        control: &Control,
    ) -> Result<Infallible, Halt> {
        let (cycle, after_march) = (self.schedule.iteration(), self.schedule.after_correction());
        match entry {
            Entry::Open(start) => self.open(start, purity, control)?,
            Entry::Measure(depth) => {
                self.measure(depth, control)?;
                control.report();
                control.await_verdicts(self.number, self.number + 1)?;
            }
        }
        loop {
            let first_unjudged = match self.number >= self.schedule.method.max_iterations {
                true => usize::MAX,
                false => (self.number + 1).saturating_sub(self.ahead),
            };
            control.await_verdicts(self.number, first_unjudged)?;

            if self.schedule.method.periodic && !matches!(self.held, Held::March { .. }) {
                self.measure(Depth::Correction, control)?;
            }
            if let Held::March { work, failure } = &mut self.held {
                self.executor.levels.set_work(work);
                self.number += 1;
                failure.take().map_or(Ok(()), Err)?;
                self.iterate(&after_march, control)?;
            } else {
                self.go_on(control)?;
                self.number += 1;
                self.iterate(&cycle, control)?;
            }
        }
    }

    /// Makes the first iterate, with the test of purity before the first sweep.
    fn open(
        &mut self,
        start: Start,
        purity: Option<&mut Purity>,
        control: &Control,
    ) -> Result<(), Halt> {
        let shadow = control.ledger().hooks.shadow;
        if let Some(first) = shadow {
            self.number = 1;
            self.executor.run(&self.phases.restriction, 1, control)?;
            self.executor.set_origin(0, first.into())?;
            self.executor.run(&self.phases.coarse, 1, control)?;
            return self.iterate(&self.phases.relaxation.clone(), control);
        }
        let opening = self.schedule.opening(start);
        let Some(purity) = purity else {
            return self.iterate(&opening, control);
        };
        let (guess, sweep) = opening.split_at(
            opening
                .iter()
                .position(Task::sweeps)
                .unwrap_or(opening.len()),
        );
        purity.before_guess(self.executor.levels, control)?;
        self.executor.run(guess, self.number, control)?;
        let c_points = std::mem::take(self.executor.c_points());
        purity.before_sweep(self.executor.levels, &c_points, control)?;
        *self.executor.c_points() = c_points;
        self.iterate(sweep, control)
    }

    /// Makes an iterate, keeps it and reports it.
    fn iterate(&mut self, tasks: &[Task], control: &Control) -> Result<(), Halt> {
        self.executor.run(tasks, self.number, control)?;
        self.held = Held::Sweep;
        let c_points = std::mem::take(self.executor.c_points());
        let tally = self.tally(&c_points, control)?;
        let (mut ledger, executor) = (control.ledger(), &mut self.executor);
        let keeps_sweep = self.schedule.keeps_sweeps() && self.number > 0;
        let iterate = Iterate {
            number: self.number,
            swept: keeps_sweep.then(|| ledger.kept.copy_of_swept(executor.swept())),
            corrected: None,
            samples: executor.secants.samples(),
            anderson: executor.anderson.clone(),
            end: executor.end.clone(),
            observables: executor.observables.clone(),
            work: executor.levels.work(),
            c_points,
            tally,
        };
        ledger.kept.push(iterate);
        drop(ledger);
        if self.schedule.reports_correction() && self.number > 0 {
            self.measure(Depth::Correction, control)?;
        }
        control.report();
        Ok(())
    }

    /// Gives the executor the newest iterate to start a cycle from.
    fn go_on(&mut self, control: &Control) -> Result<(), Halt> {
        if matches!(self.held, Held::Nothing) {
            self.copy_iterate(control);
            return self.restore_sweep(control);
        }
        let _span = spans::task(0, "residual", self.number);
        let goes_on = control.ledger().unjudged > self.number
            || self.schedule.method.stop == Stop::Iterations;
        match goes_on && !self.keeps {
            true => control.ledger().kept.give_back(self.executor.c_points()),
            false => self.copy_iterate(control),
        }
        Ok(())
    }
}
