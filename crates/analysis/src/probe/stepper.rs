//! The plugin's steps, counted against the probe's budget.

use std::time::Instant;

use atmgrit_problem::{Error, ErrorKind, Integrator, Step, Steps};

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

    /// The same stretch of time in `count` steps.
    pub(super) fn in_steps(self, count: usize) -> Self {
        let dt = self.dt * self.count as f64 / count as f64;
        Self { dt, count, ..self }
    }
}

pub(super) struct Stepper<'a> {
    pub integrators: Vec<&'a mut dyn Integrator>,
    pub steps: usize,
    pub most_steps: usize,
    pub most_seconds: f64,
    /// The time inside the integrator during the last `advance`.
    pub last_seconds: f64,
    pub started: Instant,
}

impl Stepper<'_> {
    /// How many more steps of `seconds` each the budget holds.
    pub(super) fn affordable(&self, seconds: f64) -> usize {
        (self.steps_left()).min((self.seconds_left() / seconds.max(1e-9)) as usize)
    }

    pub(super) fn steps_left(&self) -> usize {
        self.most_steps.saturating_sub(self.steps)
    }

    pub(super) fn seconds_left(&self) -> f64 {
        self.most_seconds - self.started.elapsed().as_secs_f64()
    }

    pub(super) fn initial(&mut self, level: usize, time: f64) -> Result<Vec<f64>, Error> {
        let mut state = vec![0.0; self.integrators[level].size()];
        self.integrators[level].initial(time, &mut state)?;
        Ok(state)
    }

    /// The state after `stretch`, or `None` if a step fails or gives what is not finite.
    pub(super) fn advance(
        &mut self,
        stretch: Stretch,
        from: &[f64],
    ) -> Result<Option<Vec<f64>>, Error> {
        match self.advance_or_fail(stretch, from) {
            Err(error) if error.kind() == ErrorKind::StepFailed => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    pub(super) fn advance_or_fail(
        &mut self,
        stretch: Stretch,
        from: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let Stretch {
            level,
            start,
            dt,
            count,
        } = stretch;
        let integrator = &mut self.integrators[level];
        // Copies, so that their pages are in memory before the clock starts.
        let (mut to, mut scratch) = (from.to_vec(), from.to_vec());
        let times: Vec<f64> = (0..=count).map(|i| start + i as f64 * dt).collect();
        let dts = vec![dt; count];
        self.steps += count;
        let clock = Instant::now();
        let outcome = match count {
            1 => integrator.step(&mut Step::new(start, times[1], dt), from, &mut to),
            _ => integrator.steps(&mut Steps::new(&times, &dts, &mut scratch), from, &mut to),
        };
        self.last_seconds = clock.elapsed().as_secs_f64();
        outcome?;
        match to.iter().all(|value| value.is_finite()) {
            true => Ok(to),
            false => Err(Error::step_failed("a step gave a value that is not finite")),
        }
    }

    /// One step that is redone in halves if it fails, as the solver does on a coarse level, for
    /// as long as the budget lasts.
    pub(super) fn advance_halving(
        &mut self,
        step: Stretch,
        from: &[f64],
        halvings: usize,
    ) -> Result<Option<Vec<f64>>, Error> {
        let whole = self.advance(step, from)?;
        let mut seconds = self.last_seconds;
        if whole.is_some() || halvings == 0 || self.affordable(seconds) < 2 {
            return Ok(whole);
        }
        let mut state = from.to_vec();
        for start in [step.start, step.start + step.dt / 2.0] {
            let half = Stretch::one(step.level, start, step.dt / 2.0);
            match self.advance_halving(half, &state, halvings - 1)? {
                Some(next) => state = next,
                None => return Ok(None),
            }
            seconds += self.last_seconds;
        }
        self.last_seconds = seconds;
        Ok(Some(state))
    }
}
