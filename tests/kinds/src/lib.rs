//! Twelve small problems of different kinds, on which the planner is judged, and two more. They are one plugin,
//! `kinds`, whose steps can be padded with sleep.
#![allow(unsafe_code, reason = "the plugin's entry point")]

mod held_out;
mod tools;
mod tuning;
mod wide;

use std::time::{Duration, Instant};

use atmgrit_plugin::{Error, Integrator, Key, Problem, Setup, Step, Steps, Table};

/// The plugin.
pub static PLUGIN: Table = atmgrit_plugin::table![Padded];
atmgrit_plugin::export!(PLUGIN);

/// The steps of level 0 for which the problems are made.
pub const STEPS: usize = 2048;

/// Advances a state from a time by a step length, and gives the work in plain steps.
type Advance = fn(&mut [f64], f64, f64) -> Result<f64, Error>;

/// One problem.
pub struct Kind {
    /// The value of the key `kind`.
    pub name: &'static str,
    /// The equation and the method, in a few words.
    pub about: &'static str,
    /// Its time runs from 0 to this.
    pub stop: f64,
    /// Whether it damps errors.
    pub damps: bool,
    initial: fn() -> Vec<f64>,
    advance: Advance,
}

/// The problems that the planner was tuned on.
pub const TUNING: &[Kind] = &tuning::ALL;
/// Those that it was not.
pub const HELD_OUT: &[Kind] = &held_out::ALL;

/// All twelve.
pub fn all() -> impl Iterator<Item = &'static Kind> {
    TUNING.iter().chain(HELD_OUT)
}

impl Kind {
    /// The problem of this name.
    pub fn named(name: &str) -> &'static Self {
        (all().chain(&wide::ALL))
            .find(|kind| kind.name == name)
            .expect("a kind")
    }

    /// An integrator whose plain step lasts at least `step_seconds`.
    pub fn padded(&'static self, step_seconds: f64) -> Padded {
        Padded {
            kind: self,
            initial: (self.initial)(),
            step_seconds,
        }
    }
}

/// A problem whose steps sleep in proportion to their work.
pub struct Padded {
    kind: &'static Kind,
    initial: Vec<f64>,
    step_seconds: f64,
}

impl Padded {
    /// The deadline counts from the start of the call, so late wake-ups do not add up.
    fn advance(&self, step: &Step, state: &mut [f64], due: &mut Instant) -> Result<(), Error> {
        let work = (self.kind.advance)(state, step.start, step.dt);
        if self.step_seconds > 0.0 {
            *due += Duration::from_secs_f64(self.step_seconds * work.as_ref().unwrap_or(&1.0));
            while let Some(left) = due.checked_duration_since(Instant::now()) {
                if step.cancelled() {
                    return Err(Error::cancelled());
                }
                std::thread::sleep(left.min(Duration::from_millis(10)));
            }
        }
        work.map(drop)
    }
}

impl Integrator for Padded {
    fn size(&self) -> usize {
        self.initial.len()
    }

    fn initial(&mut self, _: f64, state: &mut [f64]) -> Result<(), Error> {
        state.copy_from_slice(&self.initial);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        to.copy_from_slice(from);
        self.advance(step, to, &mut Instant::now())
    }

    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let mut due = Instant::now();
        steps.one_by_one(from, to, |step, from, to| {
            to.copy_from_slice(from);
            self.advance(step, to, &mut due)
        })
    }
}

impl Problem for Padded {
    const NAME: &'static str = "kinds";
    const ABOUT: &'static str = "twelve small problems of different kinds";

    fn keys() -> Vec<Key> {
        let names = Vec::from_iter(all().chain(&wide::ALL).map(|kind| kind.name));
        vec![
            Key::choice("kind", names[0], &names, "the problem"),
            Key::float("step_seconds", 0.0, "how long a plain step lasts").incidental(),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let kind = Kind::named(setup.values.text("kind")?);
        Ok(kind.padded(setup.values.non_negative("step_seconds")?))
    }
}
