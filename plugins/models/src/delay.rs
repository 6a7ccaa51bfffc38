//! A model whose steps take time but no processor.

use std::thread::sleep;
use std::time::{Duration, Instant};

use atmgrit_problem::{Error, Integrator, Key, Problem, Setup, Step, Steps};

use crate::Dahlquist;

/// The sleep between two looks for a cancellation. Any shorter, and the wake-ups of dozens of
/// ranks on one core would show in the wall time that this model is there to measure.
const NAP: Duration = Duration::from_millis(2);
const LONGEST_STEP_SECONDS: f64 = 86_400.0;
const LARGEST_SIZE: usize = 1 << 30;

/// `delay`: copies of the default [`Dahlquist`] that sleep in each step, which shows real parallel
/// wall time with more ranks than cores.
#[derive(Clone, Debug)]
pub struct Delay {
    equation: Dahlquist,
    size: usize,
    pause: Duration,
}

impl Delay {
    fn advance(
        &mut self,
        dts: &[f64],
        cancelled: &dyn Fn() -> bool,
        from: &[f64],
        to: &mut [f64],
    ) -> Result<(), Error> {
        // Deadlines count from the start of the call, so late wake-ups do not add up.
        let mut deadline = (!self.pause.is_zero()).then(Instant::now);
        to.copy_from_slice(from);
        for (i, &dt) in dts.iter().enumerate() {
            let factor = self.equation.factor(dt).map_err(|e| e.at_step(i))?;
            to.iter_mut().for_each(|u| *u *= factor);
            if let Some(deadline) = &mut deadline {
                *deadline += self.pause;
                sleep_until(*deadline, cancelled).map_err(|e| e.at_step(i))?;
            }
        }
        Ok(())
    }
}

fn sleep_until(deadline: Instant, cancelled: &dyn Fn() -> bool) -> Result<(), Error> {
    while Instant::now() < deadline {
        if cancelled() {
            return Err(Error::cancelled());
        }
        sleep(deadline.saturating_duration_since(Instant::now()).min(NAP));
    }
    Ok(())
}

impl Integrator for Delay {
    fn size(&self) -> usize {
        self.size
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        state.fill(1.0);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.advance(&[step.dt], &|| step.cancelled(), from, to)
    }

    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.advance(steps.dts, &|| steps.cancelled(), from, to)
    }

    fn step_seconds(&self, _dt: f64) -> Option<f64> {
        (!self.pause.is_zero()).then_some(self.pause.as_secs_f64())
    }
}

impl Problem for Delay {
    const NAME: &'static str = "delay";
    const ABOUT: &'static str = "u' = -u with a sleep in each step, to see parallel wall time";

    fn keys() -> Vec<Key> {
        vec![
            Key::float("step_seconds", 0.0, "how long each step sleeps"),
            Key::integer("size", 1, "the number of copies of the equation"),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let seconds = setup.values.non_negative("step_seconds")?;
        if seconds > LONGEST_STEP_SECONDS {
            let message = format!("must be at most {LONGEST_STEP_SECONDS}, not {seconds:e}");
            return Err(Error::invalid("step_seconds", message));
        }
        Ok(Self {
            equation: Dahlquist::default(),
            size: setup.values.count("size", 1..=LARGEST_SIZE)?,
            pause: Duration::from_secs_f64(seconds),
        })
    }
}
