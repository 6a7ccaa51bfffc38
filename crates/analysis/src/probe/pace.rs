//! The first fine step, made a few times: what it costs, whether the ranks slow each other down, and
//! whether it gives the same result again.

use std::time::Instant;

use atmgrit_problem::Error;

use super::metric::{Metric, largest, plus};
use super::stepper::{Stepper, Stretch, combine};

/// Ranks that take this much longer together than alone share their cores.
const CROWDED: f64 = 1.5;
/// A timing of several steps lasts this long, or so small a share of plain time stepping.
const BURST: (f64, f64) = (0.01, 0.002);

pub(super) struct Pace {
    step: Stretch,
    result: Vec<f64>,
    /// The seconds of the step while no other rank works.
    pub seconds: f64,
    /// How many times as long it takes while all do.
    pub crowding: f64,
}

impl Pace {
    /// The first step may fill caches, so unless it is very slow there is a second.
    pub(super) fn new(
        stepper: &mut Stepper,
        step: Stretch,
        initial: &[f64],
    ) -> Result<Self, Error> {
        let result = stepper.advance(step, initial);
        let failure = stepper.failure.take();
        let result = stepper.agree(result.ok_or_else(|| failure.expect("a step has failed")))?;
        let mut pace = Self {
            seconds: combine(stepper.group.time, vec![stepper.last_seconds], f64::min)?[0],
            crowding: 1.0,
            step,
            result,
        };
        if pace.seconds < 0.5 || pace.seconds < 5.0 && stepper.group.time.size() == 1 {
            let count = if pace.seconds < 2e-3 { 3 } else { 1 };
            pace.alone(stepper, initial, count)?;
        }
        Ok(pace)
    }

    /// The first rank makes the step `count` times, while the others wait.
    fn alone(&mut self, stepper: &mut Stepper, initial: &[f64], count: usize) -> Result<(), Error> {
        for _ in (0..count)
            .filter(|_| stepper.group.time.rank() == 0)
            .collect::<Vec<_>>()
        {
            if stepper.advance(self.step, initial).is_some() {
                self.seconds = self.seconds.min(stepper.last_seconds);
            }
        }
        self.seconds = combine(stepper.group.time, vec![self.seconds], f64::min)?[0].max(1e-9);
        Ok(())
    }

    /// Another program's moment of work must not pass for a lack of cores, so it takes several tries.
    pub(super) fn measure_crowding(
        &mut self,
        stepper: &mut Stepper,
        initial: &[f64],
        steps: usize,
    ) -> Result<(), Error> {
        let count = (BURST.0 / self.seconds)
            .min(BURST.1 * steps as f64)
            .round()
            .max(1.0) as usize;
        let mut least = f64::INFINITY;
        for (round, times) in [1, 1, 2, 4].into_iter().enumerate() {
            if round > 2 && least > 3.0 * CROWDED {
                break;
            }
            let count = times * count;
            let clock = Instant::now();
            (0..count).for_each(|_| drop(stepper.advance(self.step, initial)));
            let own = combine(
                stepper.group.space,
                vec![clock.elapsed().as_secs_f64()],
                f64::max,
            )?;
            // Threads that have to take turns may each be quick, so the time to the last one counts.
            let longest = combine(stepper.group.time, own, f64::max)?[0];
            let all = clock.elapsed().as_secs_f64();
            combine(stepper.group.time, Vec::new(), f64::max)?;
            let messages = clock.elapsed().as_secs_f64() - all;
            let all = combine(stepper.group.space, vec![all - messages], f64::max)?;
            let all = combine(stepper.group.time, all, f64::max)?[0].max(longest);
            least = least.min(all / count as f64 / self.seconds);
            if least < CROWDED {
                return Ok(());
            }
        }
        self.crowding = least;
        Ok(())
    }

    /// Whether the integrator of `level` gives about the same result.
    pub(super) fn is_same_on(
        &self,
        level: usize,
        stepper: &mut Stepper,
        initial: &[f64],
    ) -> Result<bool, Error> {
        let step = Stretch { level, ..self.step };
        let result =
            (level > 0 && stepper.group.time.rank() == 0).then(|| stepper.advance(step, initial));
        let own = match result {
            Some(Some(result)) => {
                [&result, initial].map(|it| largest(&plus(it, -1.0, &self.result)))
            }
            Some(None) => [f64::MAX, 0.0],
            None => [0.0; 2],
        };
        let both = combine(stepper.group.space, own.into(), f64::max)?;
        let both = combine(stepper.group.time, both, f64::max)?;
        Ok(both[0] <= 1e-6 * both[1])
    }

    /// How far the first rank's step now ends from where it first did, relative to the largest value.
    pub(super) fn drift(
        &self,
        stepper: &mut Stepper,
        initial: &[f64],
        metric: &Metric,
    ) -> Result<f64, Error> {
        let again = (stepper.group.time.rank() == 0).then(|| stepper.advance(self.step, initial));
        let change = again
            .flatten()
            .map_or(Vec::new(), |it| plus(&it, -1.0, &self.result));
        let scale = largest(&self.result).max(largest(&metric.magnitudes));
        let both = combine(stepper.group.space, vec![largest(&change), scale], f64::max)?;
        let both = combine(stepper.group.time, both, f64::max)?;
        Ok(both[0] / both[1].max(f64::MIN_POSITIVE))
    }
}
