//! A cheap test that the step of level 0 is a pure function of its arguments.
//!
//! One rank makes two steps and repeats them out of order, while the others begin the solve. After
//! it every rank makes the first step once more, which shows memory that builds up slowly, and
//! instances that differ.

use std::panic::{AssertUnwindSafe, catch_unwind};

use atmgrit_comm::{Communicator, all_reduce};

use crate::error::{Halt, agree};
use crate::levels::Levels;
use crate::schedule::Schedule;
use crate::solution::Share;
use crate::watch::{Interrupt, Watch};
use crate::{Error, Guess, Hooks, spans};

/// A difference below this fraction of the largest field may be a sum in another order.
const ROUNDING: f64 = 1e-12;

pub(crate) struct Purity<'r> {
    schedule: Schedule<'r>,
    time: &'r dyn Communicator,
    /// The result of the first step, on the rank that made it.
    first: Option<Vec<f64>>,
    /// By field, the magnitude that it can be expected to take.
    sizes: Vec<f64>,
    /// By field, the largest difference between two results of one step.
    differences: Vec<f64>,
    /// By field, the largest change that a step made.
    changes: Vec<f64>,
}

impl<'r> Purity<'r> {
    pub fn new(schedule: Schedule<'r>, levels: &Levels, time: &'r dyn Communicator) -> Self {
        let zeros = vec![0.0; levels.fields.len()];
        Self {
            schedule,
            time,
            first: None,
            sizes: levels.fields.iter().map(|field| field.scale).collect(),
            differences: zeros.clone(),
            changes: zeros,
        }
    }

    /// The test before the solve, on the rank that can best spare the time. Collective over the
    /// ranks in space alone.
    pub fn before(&mut self, levels: &mut Levels, watch: &impl Watch) -> Result<(), Halt> {
        if self.schedule.rank != self.tester() {
            return Ok(());
        }
        let (_span, work) = (spans::task(0, "purity", 0), levels.work());
        let first = self.repeat(levels, 0, &levels.initial[0].clone(), watch);
        levels.set_work(&work);
        self.first = Some(first?);
        self.join(levels.space)?;
        Ok(self.verdict().map(drop)?)
    }

    /// The last rank has to wait for a march through all others. The first has the shortest windows.
    fn tester(&self) -> usize {
        match (self.schedule.method.initial_guess, self.schedule.windows) {
            (Guess::NestedGlobal, _) | (Guess::Nested, None) => {
                self.schedule.partition.active() - 1
            }
            _ => 0,
        }
    }

    /// The test after the solve, which left this rank its `share`. Returns a warning, if there is
    /// reason for one. Collective over all ranks.
    pub fn after(
        &mut self,
        levels: &mut Levels,
        share: &Share,
        hooks: &mut Hooks,
    ) -> Result<Option<String>, Error> {
        self.join(self.time)?;
        // Nothing may happen at the start, as before a source is switched on.
        let was_blind = self.changes.contains(&0.0);
        let size = levels.steppers[0].size;
        for state in share.states.chunks(size.max(1)) {
            for (field, most) in levels.fields.iter().zip(&mut self.sizes) {
                *most = most.max(field.size(state, state));
            }
        }
        // The one rank's result plus zeros.
        let first = self.first.take().unwrap_or_else(|| vec![0.0; size]);
        let first = all_reduce(self.time, first, |a, b| a + b)?;
        self.together(levels, hooks, |test, levels, watch| {
            if test.schedule.rank < test.schedule.partition.active() {
                let again = step(levels, 0, &levels.initial[0].clone(), watch)?;
                test.compare(levels, &again, &first);
            }
            if was_blind && let Some(index) = share.points.len().checked_sub(2) {
                let state = &share.states[index * size..][..size];
                test.repeat(levels, share.points[index], state, watch)?;
            }
            Ok(())
        })?;
        self.join(levels.space)?;
        self.join(self.time)?;
        self.verdict()
    }

    /// An error if the differences so far would spoil the result, or else a warning of them.
    fn verdict(&self) -> Result<Option<String>, Error> {
        let largest = self.sizes.iter().copied().fold(0.0, f64::max);
        let worst = |least: f64| {
            let fields = self.differences.iter().zip(&self.sizes);
            (fields.filter(|(difference, _)| **difference > least))
                .map(|(difference, size)| difference / size)
                .reduce(f64::max)
        };
        let (method, steps) = (
            self.schedule.method,
            self.schedule.hierarchy.times().steps(),
        );
        let limit = method
            .max_error
            .filter(|limit| limit.is_finite())
            .unwrap_or(0.0);
        match worst(ROUNDING * largest) {
            // Differences without a common sign add up like a random walk.
            Some(difference) if difference * (steps as f64).sqrt() > limit.max(method.default_guard()) => {
                Err(Error::Impure { difference })
            }
            beyond_rounding => Ok(beyond_rounding.or(worst(0.0).map(|any| any.min(ROUNDING))).map(|difference| {
                format!(
                    "the step is not quite a pure function: repeating one changed its result by {difference:.1e} \
                     of the state, as rounding or an inner solver's tolerance may. The result can depend on the \
                     number of ranks by that much in each step, and no smaller tolerance can be met"
                )
            })),
        }
    }

    /// Makes two steps from `start` at `point`, and again in the other order. Returns the first's result.
    fn repeat(
        &mut self,
        levels: &mut Levels,
        point: usize,
        start: &[f64],
        watch: &impl Watch,
    ) -> Result<Vec<f64>, Halt> {
        let steps = self.schedule.hierarchy.times().steps();
        let first = step(levels, point, start, watch)?;
        let mut last = first.clone();
        if point + 1 < steps {
            last = step(levels, point + 1, &first, watch)?;
            let again = step(levels, point + 1, &first, watch)?;
            self.compare(levels, &last, &again);
        }
        let again = step(levels, point, start, watch)?;
        self.compare(levels, &first, &again);
        for (i, field) in levels.fields.iter().enumerate() {
            let change = field
                .distance(start, &first)
                .max(field.distance(&first, &last));
            self.changes[i] = self.changes[i].max(change);
            // A field that starts from 0 may go on growing for a tenth of the run.
            let grown = if point == 0 {
                change * steps as f64 / 10.0
            } else {
                0.0
            };
            self.sizes[i] = self.sizes[i].max(field.size(start, &last)).max(grown);
        }
        Ok(first)
    }

    fn compare(&mut self, levels: &Levels, x: &[f64], y: &[f64]) {
        for (i, field) in levels.fields.iter().enumerate() {
            self.differences[i] = self.differences[i].max(field.distance(x, y));
            self.sizes[i] = self.sizes[i].max(field.size(x, y));
        }
    }

    /// Gives the ranks of `comm` the same figures.
    fn join(&mut self, comm: &dyn Communicator) -> Result<(), Error> {
        for maxima in [&mut self.sizes, &mut self.differences, &mut self.changes] {
            *maxima = all_reduce(comm, std::mem::take(maxima), f64::max)?;
        }
        Ok(())
    }

    /// Makes steps, which fail on all ranks if on one. An interrupt merely ends them.
    fn together(
        &mut self,
        levels: &mut Levels,
        hooks: &mut Hooks,
        steps: impl FnOnce(&mut Self, &mut Levels, &Interrupt) -> Result<(), Halt>,
    ) -> Result<(), Error> {
        let (space, work) = (levels.space, levels.work());
        let watch = Interrupt {
            space,
            hooks: hooks.into(),
        };
        let outcome = match catch_unwind(AssertUnwindSafe(|| steps(self, levels, &watch))) {
            Ok(Ok(()) | Err(Halt::Ended)) => Ok(()),
            Ok(Err(Halt::Failed(error))) => Err(*error),
            Err(panic) => Err(Error::from_panic(self.time.rank(), &*panic)),
        };
        levels.set_work(&work);
        agree(
            self.time,
            agree(space, outcome.inspect_err(|error| watch.abandoned(error))),
        )
    }
}

fn step(
    levels: &mut Levels,
    point: usize,
    from: &[f64],
    watch: &impl Watch,
) -> Result<Vec<f64>, Halt> {
    let mut to = vec![0.0; from.len()];
    levels.steppers[0].advance((point, point + 1), from, &mut to, &mut [], watch)?;
    Ok(to)
}
