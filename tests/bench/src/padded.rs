//! Real steps that are padded with sleep, so that many ranks fit on two cores.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use atmgrit_problem::{Error, Integrator, Step, Steps};
use rustix::time::{ClockId, clock_gettime};

/// The steps between two sleeps. A step alone would always find the cache cold, and a whole
/// interval would hold up the other ranks on its core.
const BATCH: usize = 16;
/// How often a sleeping step asks whether it has been cancelled.
const POLL: Duration = Duration::from_millis(8);

/// How long a step is made to take.
#[derive(Clone, Copy, Debug)]
pub enum Pace {
    /// So many seconds, whatever its length.
    Each(f64),
    /// So many times its own processor time.
    Stretched(f64),
}

/// Adds up steps and their processor time.
#[derive(Default)]
pub struct Meter(Mutex<(f64, usize)>);

impl Meter {
    /// The mean processor time of a step.
    pub fn step_seconds(&self) -> f64 {
        let (seconds, steps) = *self.0.lock().expect("no step panics");
        seconds / steps as f64
    }
}

/// An integrator whose steps keep a pace.
pub struct Padded<'a, I> {
    inner: I,
    pace: Pace,
    meter: &'a Meter,
    start: Vec<f64>,
}

fn processor_seconds() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}

impl<'a, I: Integrator> Padded<'a, I> {
    /// `inner` must have no observables.
    pub fn new(inner: I, pace: Pace, meter: &'a Meter) -> Self {
        let start = vec![0.0; inner.size()];
        Self {
            inner,
            pace,
            meter,
            start,
        }
    }

    /// Moves `due` on by the time of the `count` steps that `make` makes, and sleeps until then.
    fn paced(
        &mut self,
        (count, due): (usize, &mut Instant),
        cancelled: &dyn Fn() -> bool,
        make: impl FnOnce(&mut I, &[f64]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let began = processor_seconds();
        let made = make(&mut self.inner, &self.start);
        let seconds = processor_seconds() - began;
        let mut sums = self.meter.0.lock().expect("no step panics");
        *sums = (sums.0 + seconds, sums.1 + count);
        drop(sums);
        *due += Duration::from_secs_f64(match self.pace {
            Pace::Each(seconds) => seconds * count as f64,
            Pace::Stretched(factor) => seconds * factor,
        });
        while let Some(left) = due.checked_duration_since(Instant::now()) {
            if cancelled() {
                return Err(Error::cancelled());
            }
            std::thread::sleep(left.min(POLL));
        }
        made
    }
}

impl<I: Integrator> Integrator for Padded<'_, I> {
    fn size(&self) -> usize {
        self.inner.size()
    }

    fn shape(&self) -> Vec<usize> {
        self.inner.shape()
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        self.inner.initial(time, state)
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let mut own = Step::new(step.start, step.stop, step.dt);
        self.paced(
            (1, &mut Instant::now()),
            &|| step.cancelled(),
            |inner, _| inner.step(&mut own, from, to),
        )
    }

    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let (mut due, scratch) = (Instant::now(), std::mem::take(&mut steps.scratch));
        for (first, dts) in (0..).step_by(BATCH).zip(steps.dts.chunks(BATCH)) {
            self.start
                .copy_from_slice(if first == 0 { from } else { to });
            let mut batch = Steps::new(&steps.times[first..=first + dts.len()], dts, scratch);
            self.paced(
                (dts.len(), &mut due),
                &|| steps.cancelled(),
                |inner, start| inner.steps(&mut batch, start, to),
            )?;
        }
        steps.scratch = scratch;
        Ok(())
    }
}
