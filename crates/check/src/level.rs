//! A level under test: its first instance, and the first step that the tests compare with.

use std::time::{Duration, Instant};

use atmgrit_problem::{ErrorKind, Integrator};

use crate::march::{MAX_HALVINGS, all_finite, failed};
use crate::probe::{self, Answer, Clock, When};
use crate::report::Fault;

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
