//! Follows a coarse trajectory, and at a few places on it splits into modes what an iteration
//! has to remove: the error of the initial guess, and the defect of a coarse step.

use std::time::Instant;

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;
use atmgrit_problem::Error;

use super::fit;
use super::sample::{Split, Survey, Surveyor};
use super::stepper::{Stepper, Stretch};
use crate::lengths::{span, step_length};

/// The most steps of the trajectory.
const MARCH: usize = 512;
/// The share of the budget that is left to the timings.
const TIMINGS: f64 = 0.4;

pub(super) fn survey(
    stepper: &mut Stepper,
    hierarchy: &Hierarchy,
    method: &Method,
    initial: &[f64],
    fine_seconds: f64,
) -> Result<Survey, Error> {
    let (start, stop) = span(hierarchy);
    let fine_dt = step_length(hierarchy, method, 0);
    let coarse = hierarchy.coarsest().min(1);
    let same_grid = stepper.integrators[coarse].size() == initial.len();
    let level = if same_grid { coarse } else { 0 };
    let dt = match coarse {
        0 => (stop - start) / 256.0,
        _ => step_length(hierarchy, method, 1),
    };
    let reserve = (stepper.affordable(fine_seconds) as f64 * TIMINGS) as usize;
    let mut surveyor = Surveyor {
        reserve: (reserve.min(1000), reserve.min(1000) as f64 * fine_seconds),
        stepper,
        guess: method.initial_guess,
        initial,
        level,
        dt: dt.max(2.0 * fine_dt).min(stop - start),
        fine: (fine_dt, fine_seconds),
        seconds: fine_seconds,
    };
    let mut survey = Survey {
        reference: (level, surveyor.dt),
        samples: Vec::new(),
        states: vec![(start, initial.into())],
        responses: Vec::new(),
        rounding: Split::default(),
    };

    // The first sample shows what one costs, and whether longer steps are safe.
    let before = (surveyor.stepper.steps, Instant::now());
    let first = loop {
        match surveyor.sample(start, initial, 2)? {
            Some(first) => break first,
            None if surveyor.dt > 8.0 * fine_dt && surveyor.left() > 0 => surveyor.dt /= 4.0,
            None => return Ok(survey),
        }
    };
    let cost = (
        surveyor.stepper.steps - before.0,
        before.1.elapsed().as_secs_f64(),
    );
    survey.reference.1 = surveyor.dt;
    survey.responses = surveyor.responses(start, initial, hierarchy.levels())?;
    let implicit = fit::reference_scheme(std::slice::from_ref(&first)).is_implicit();
    if !implicit {
        survey.rounding = surveyor.rounding(start, initial)?;
    }
    survey.samples.push(first);

    let intervals = ((stop - start) / surveyor.dt).round() as usize;
    let places = (surveyor.left_of(cost) * 2 / 3).min(7);
    let march = (surveyor.left() / 3).clamp(1, MARCH);
    let stride = if implicit {
        intervals.div_ceil(march)
    } else {
        1
    };
    let last = (intervals.saturating_sub(1) / stride).min(4 * march);
    let last = last.min(surveyor.left() / 2);
    let (mut state, mut reached) = (initial.to_vec(), 0);
    let time = |point: usize| start + (point * stride) as f64 * survey.reference.1;
    for place in 1..=places {
        // Closer together at the start, where the initial value's transient dies out.
        let target = (last as f64 * (place as f64 / places as f64).powi(2)).ceil() as usize;
        if target == reached {
            continue;
        }
        for point in reached..target {
            let step = Stretch::one(level, time(point), time(1) - start);
            let next = match surveyor.left() {
                0 => None,
                _ => surveyor.stepper.advance_halving(step, &state, 6)?,
            };
            let Some(next) = next else { return Ok(survey) };
            state = next;
        }
        reached = target;
        if surveyor.left() >= 7 {
            (survey.samples).extend(surveyor.sample(time(target), &state, 1)?);
        }
        survey.states.push((time(target), state.clone()));
    }
    Ok(survey)
}
