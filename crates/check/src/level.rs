//! A level under test: its first instance, and the first step that the tests compare with.

use std::time::{Duration, Instant};

use atmgrit_problem::{Error, ErrorKind, Integrator};

use crate::probe::{self, Answer, Clock, Made, When};
use crate::report::Fault;

/// The solver halves a failed coarse step so many times.
pub const MAX_HALVINGS: usize = 6;

pub struct Level<'a, I> {
    pub instance: I,
    pub clock: Clock<'a>,
    pub initial: Vec<f64>,
    /// The level's first step or, where that fails, the part of it that the solver would make.
    pub first: When,
    /// What that step makes of the initial value. It is a success.
    pub answer: Answer,
    /// The state of that answer.
    pub next: Vec<f64>,
    /// How long it took.
    pub cost: Duration,
}

impl<'a, I: Integrator> Level<'a, I> {
    pub fn start(mut instance: I, clock: Clock<'a>) -> Result<Self, Fault> {
        let mut first = clock.step(0);
        let initial = probe::initial(&mut instance, first.start, 0.0)?;
        if let Some(i) = initial.iter().position(|value| !value.is_finite()) {
            let value = initial[i];
            return Err(
                format!("`initial` gives {value} at index {i}. Write a finite value.").into(),
            );
        }
        let mut halvings = 0;
        loop {
            let began = Instant::now();
            match probe::step(&mut instance, first, &initial)? {
                Ok(made) => {
                    all_finite(&made, first, &clock)?;
                    return Ok(Self {
                        next: made.state.clone(),
                        answer: Ok(made),
                        cost: began.elapsed(),
                        instance,
                        clock,
                        initial,
                        first,
                    });
                }
                Err(error)
                    if error.kind() == ErrorKind::StepFailed
                        && clock.level > 0
                        && halvings < MAX_HALVINGS =>
                {
                    (first, halvings) = (first.halves()[0], halvings + 1);
                }
                Err(error) => return Err(failed(&error, first, &clock)),
            }
        }
    }
}

pub fn advice(clock: &Clock) -> String {
    match clock.level {
        0 => "Take more time steps, or look for a fault in the step.".into(),
        level => format!(
            "Coarse steps are long: coarsen less, set `substeps` in [level.{level}], or use an \
             implicit method."
        ),
    }
}

pub fn failed(error: &Error, when: When, clock: &Clock) -> Fault {
    match error.kind() {
        ErrorKind::StepFailed => format!("{when} fails: {error}. {}", advice(clock)).into(),
        _ => format!("{when} fails: {error}").into(),
    }
}

pub fn all_finite(made: &Made, when: When, clock: &Clock) -> Result<(), Fault> {
    for (what, values) in [("value", &made.state), ("observable", &made.observables)] {
        if let Some(i) = values.iter().position(|value| !value.is_finite()) {
            let (value, advice) = (values[i], advice(clock));
            return Err(format!("{when} makes {what} {i} {value}. {advice}").into());
        }
    }
    Ok(())
}
