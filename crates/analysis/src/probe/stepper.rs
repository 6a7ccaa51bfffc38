//! The plugin's steps, counted and timed. All ranks in space make the same calls, and get the same
//! failures and times.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use atmgrit_comm::{Communicator, all_reduce};
use atmgrit_cycles::Group;
use atmgrit_problem::{Error, Integrator, Step, Steps};

/// A stretch of time in equal steps of one level's integrator.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub level: usize,
    pub start: f64,
    pub dt: f64,
    pub count: usize,
}

impl Stretch {
    pub(super) fn one(level: usize, start: f64, dt: f64) -> Self {
        Self {
            level,
            start,
            dt,
            count: 1,
        }
    }

    /// The first and the second half of a single step.
    pub(super) fn halves(self) -> [Self; 2] {
        let dt = self.dt / 2.0;
        [self.start, self.start + dt].map(|start| Self { start, dt, ..self })
    }
}

/// Combines the ranks' values. Losing a rank fails the probe.
pub(super) fn combine(
    comm: &dyn Communicator,
    values: Vec<f64>,
    how: fn(f64, f64) -> f64,
) -> Result<Vec<f64>, Error> {
    all_reduce(comm, values, how).map_err(|error| Error::fatal(error.to_string()))
}

/// Gives all ranks the `count` records of `width` values, each of which one rank has at most.
pub(super) fn share(
    comm: &dyn Communicator,
    (count, width): (usize, usize),
    own: Vec<(usize, Vec<f64>)>,
) -> Result<Vec<Option<Vec<f64>>>, Error> {
    let mut table = vec![0.0; count * (1 + width)];
    for (index, record) in own {
        let row = &mut table[index * (1 + width)..][..=record.len()];
        row[0] = 1.0;
        row[1..].copy_from_slice(&record);
    }
    let table = combine(comm, table, |a, b| a + b)?;
    let record = |row: &[f64]| (row[0] > 0.0).then(|| row[1..].to_vec());
    Ok(table.chunks(1 + width).map(record).collect())
}

pub(super) struct Stepper<'a> {
    pub integrators: Vec<&'a mut dyn Integrator>,
    pub group: Group<'a>,
    pub interrupt: Option<&'a AtomicBool>,
    /// The time of the grid's end, which no step may pass.
    pub stop: f64,
    pub steps: usize,
    /// The time inside the integrator during the last call, and during all.
    pub last_seconds: f64,
    pub seconds: f64,
    /// Why the last call that failed did so.
    pub failure: Option<Error>,
}

impl Stepper<'_> {
    pub(super) fn is_interrupted(&self) -> bool {
        (self.interrupt).is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Lets all ranks succeed together, or fail.
    pub(super) fn agree<T>(&self, outcome: Result<T, Error>) -> Result<T, Error> {
        let agree = |comm, outcome| {
            let heard = |error| match error {
                atmgrit_comm::Error::Failed { text, .. } => Error::fatal(text),
                lost => Error::fatal(lost.to_string()),
            };
            atmgrit_comm::agree_typed(comm, outcome, |_| 0, heard)
        };
        agree(self.group.time, agree(self.group.space, outcome))
    }

    pub(super) fn initial(&mut self, level: usize, time: f64) -> Result<Vec<f64>, Error> {
        let mut state = vec![0.0; self.integrators[level].size()];
        let outcome = self.integrators[level].initial(time, &mut state);
        self.agree(outcome.map(|()| state))
    }

    /// The state after `stretch`, or `None` if a step fails in any way or gives what is not finite.
    pub(super) fn advance(&mut self, stretch: Stretch, from: &[f64]) -> Option<Vec<f64>> {
        let Stretch {
            level,
            start,
            dt,
            count,
        } = stretch;
        // Copies, so that their pages are in memory before the clock starts.
        let (mut to, mut scratch) = (from.to_vec(), from.to_vec());
        let times = Vec::from_iter((0..=count).map(|i| (start + i as f64 * dt).min(self.stop)));
        let dts = vec![dt; count];
        // Ranks in space could not agree to leave a call.
        let flag = self.interrupt.filter(|_| self.group.space.size() == 1);
        let cancelled = || flag.is_some_and(|flag| flag.load(Ordering::Relaxed));
        let integrator = &mut self.integrators[level];
        let call = || match count {
            _ if cancelled() => Err(Error::cancelled()),
            1 => {
                let mut step = Step::new(start, times[1], dt).cancelled_by(&cancelled);
                integrator.step(&mut step, from, &mut to)
            }
            _ => {
                let mut steps = Steps::new(&times, &dts, &mut scratch).cancelled_by(&cancelled);
                integrator.steps(&mut steps, from, &mut to)
            }
        };
        let clock = Instant::now();
        let outcome = catch_unwind(AssertUnwindSafe(call));
        let seconds = clock.elapsed().as_secs_f64();
        let mut outcome = outcome.unwrap_or_else(|_| Err(Error::fatal("a step panicked")));
        if !to.iter().all(|value| value.is_finite()) {
            outcome = outcome.and(Err(Error::step_failed(
                "a step gave a value that is not finite",
            )));
        }
        let own = vec![seconds, outcome.is_err().into()];
        let all = combine(self.group.space, own, f64::max).unwrap_or(vec![seconds, 1.0]);
        self.steps += count;
        self.last_seconds = all[0];
        self.seconds += all[0];
        if all[1] > 0.0 {
            let elsewhere = Error::step_failed("a step failed on another rank in space");
            self.failure = outcome.err().or(Some(elsewhere));
            return None;
        }
        Some(to)
    }

    /// One step that is redone in halves if it fails, as the solver does on a coarse level.
    pub(super) fn advance_halving(
        &mut self,
        step: Stretch,
        from: &[f64],
        halvings: usize,
    ) -> Option<Vec<f64>> {
        let whole = self.advance(step, from);
        if whole.is_some() || halvings == 0 {
            return whole;
        }
        let [first, second] = step.halves();
        let middle = self.advance_halving(first, from, halvings - 1)?;
        self.advance_halving(second, &middle, halvings - 1)
    }
}
