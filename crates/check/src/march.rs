//! Steps succeed with finite values at the level's step sizes.

use std::time::{Duration, Instant};

use atmgrit_problem::{ErrorKind, Integrator};

use crate::level::{Level, MAX_HALVINGS, advice, all_finite, failed};
use crate::probe::{self, When, first_difference, largest};
use crate::report::{Fault, Pass, Test, Verdict};

/// An unstable method needs many steps to overflow, but a slow one must not keep the user waiting.
const MAX_STEPS: usize = 4096;
const TIME_LIMIT: Duration = Duration::from_secs(1);

/// Growth beyond this over the first step's size looks like instability.
const SUSPECT_GROWTH: f64 = 1e12;

/// Makes a step as the solver does, and counts the halvings.
fn advance<I: Integrator>(
    level: &mut Level<I>,
    when: When,
    from: &[f64],
    depth: usize,
    halved: &mut usize,
) -> Result<Vec<f64>, Fault> {
    match probe::step(&mut level.instance, when, from)? {
        Ok(made) => all_finite(&made, when, &level.clock).map(|()| made.state),
        Err(error)
            if error.kind() == ErrorKind::StepFailed
                && level.clock.level > 0
                && depth < MAX_HALVINGS =>
        {
            *halved += 1;
            let [first, second] = when.halves();
            let middle = advance(level, first, from, depth + 1, halved)?;
            advance(level, second, &middle, depth + 1, halved)
        }
        Err(error) => Err(failed(&error, when, &level.clock)),
    }
}

pub fn finite<I: Integrator>(level: &mut Level<I>) -> Verdict {
    let (clock, began) = (level.clock, Instant::now());
    let (mut state, mut made, mut halved) = (level.initial.clone(), 0, 0);
    let (mut longest, mut samples) = (0.0_f64, Vec::new());
    while made < clock.steps().min(MAX_STEPS) && (made < 2 || began.elapsed() < TIME_LIMIT) {
        let next = advance(level, clock.step(made), &state, 0, &mut halved)?;
        let from = std::mem::replace(&mut state, next);
        if made.is_power_of_two() {
            samples.push((clock.step(made), from, state.clone()));
        }
        longest = longest.max(clock.step(made).dt);
        made += 1;
    }
    for (when, from, to) in samples.iter().rev().take(3) {
        if let Some(i) = first_difference(&advance(level, *when, from, 0, &mut 0)?, to) {
            let message = format!(
                "{when} gives another value {i} once later steps have been made. Keep what the step \
                 remembers, such as a latch or a maximum, in the state."
            );
            let test = Some(Test::Reordered);
            return Err(Fault { test, message });
        }
    }
    let reached = largest(state.iter().copied());
    // On an uneven grid, the sizes that the march did not get to.
    for index in clock.extremes().into_iter().filter(|&index| index >= made) {
        advance(level, clock.step(index), &state, 0, &mut halved)?;
        longest = longest.max(clock.step(index).dt);
    }

    let seen = format!("{made} of {} steps, of up to {longest:.3e}", clock.steps());
    let began_at = largest(level.initial.iter().chain(&level.next).copied());
    Ok(if began_at > 0.0 && reached > SUSPECT_GROWTH * began_at {
        Pass::Warning(format!(
            "{seen}: the state grows from {began_at:.1e} to {reached:.1e}, so the method may be \
             unstable. {}",
            advice(&clock)
        ))
    } else if halved > 0 {
        Pass::Warning(format!(
            "{seen}: {halved} had to be redone in halves, which costs time. {}",
            advice(&clock)
        ))
    } else {
        Pass::Ok(seen)
    })
}
