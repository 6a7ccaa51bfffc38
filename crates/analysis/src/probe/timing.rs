//! Times steps from states along the trajectory.

use std::hint::black_box;
use std::time::Instant;

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;
use atmgrit_problem::Error;

use super::stepper::{Stepper, Stretch};
use crate::costs::{Costs, LevelCost};
use crate::curve::Curve;
use crate::lengths::{span, step_length};

/// A timing needs no more than this, and a clock's resolution no longer matters.
const ENOUGH_SECONDS: f64 = 0.02;
/// The length of one timed run of steps.
const RUN_SECONDS: f64 = 1e-3;

pub(super) fn costs(
    stepper: &mut Stepper,
    hierarchy: &Hierarchy,
    method: &Method,
    states: &[(f64, Vec<f64>)],
    fine_seconds: f64,
) -> Result<Costs, Error> {
    let (start, stop) = span(hierarchy);
    let mut levels: Vec<LevelCost> = Vec::new();
    let mut call = 0.0;
    for level in 0..hierarchy.levels() {
        let dt = step_length(hierarchy, method, level);
        let size = stepper.integrators[level].size();
        let own;
        let states = match size == states[0].1.len() {
            true => states,
            false => {
                own = [(start, stepper.initial(level, start)?)];
                &own
            }
        };
        // The ladder gets as much as a level, and level 0 twice that.
        let shares = hierarchy.levels() + 1 - level;
        let allowance =
            stepper.affordable(fine_seconds) * (1 + usize::from(level == 0)) / (shares + 1);
        let used = states
            .len()
            .min(allowance / (4 << usize::from(level == 0)))
            .max(1);
        let mut step = Vec::new();
        for index in 0..used {
            let (time, state) = &states[(2 * index + 1) * states.len() / (2 * used)];
            let stretch = Stretch::one(level, time.min(stop - dt), dt);
            if !step.is_empty() && stepper.affordable(stepper.last_seconds) == 0 {
                break;
            }
            let (most, halvings) = match level {
                0 => (allowance / used / 2, 0),
                _ => (allowance / used, 6),
            };
            let Some(single) = time_single(stepper, stretch, state, most, halvings)? else {
                continue;
            };
            let mut seconds = single;
            if level == 0 {
                let most = most.min(hierarchy.times().steps());
                seconds = time_run(stepper, stretch, state, single, most)?;
                call += (single - seconds) / used as f64;
            }
            step.push((*time, seconds));
        }
        if step.is_empty() {
            // The solver would halve these steps too.
            step.push((
                start,
                3.0 * levels.last().map_or(fine_seconds, |it| it.step.at(start)),
            ));
        }
        levels.push(LevelCost {
            size,
            dt,
            step: without_noise(step),
            pass: time_pass(&states[0].1),
        });
    }
    let mut costs = Costs {
        levels,
        call: call.max(0.0),
        ladder: Curve::default(),
        failing_dt: f64::INFINITY,
    };
    climb_ladder(
        stepper,
        &mut costs,
        &states[states.len() / 2],
        (start, stop),
    )?;
    Ok(costs)
}

/// Times ever longer steps, for the levels of other hierarchies.
fn climb_ladder(
    stepper: &mut Stepper,
    costs: &mut Costs,
    (time, state): &(f64, Vec<f64>),
    (start, stop): (f64, f64),
) -> Result<(), Error> {
    let alike = |level: &usize| costs.levels[*level].size == state.len();
    let level = Some(1)
        .filter(|&level| level < costs.levels.len())
        .filter(alike);
    // The levels as written are rungs already.
    let mut rungs: Vec<(f64, f64)> = (0..costs.levels.len())
        .filter(alike)
        .map(|level| &costs.levels[level])
        .map(|cost| (cost.dt, cost.step.at(*time)))
        .collect();
    rungs[0].1 += costs.call;
    let (mut dt, mut seconds) = (4.0 * rungs[0].0, rungs[0].1);
    while dt <= (stop - start) / 4.0 && stepper.affordable(2.0 * seconds) >= 2 {
        if rungs.iter().all(|(known, _)| (dt / known).ln().abs() > 0.5) {
            let step = Stretch::one(level.unwrap_or(0), time.min(stop - dt), dt);
            let allowance = stepper.affordable(seconds) / 6;
            let Some(found) = time_single(stepper, step, state, allowance.min(4), 0)? else {
                costs.failing_dt = dt;
                break;
            };
            seconds = found;
            rungs.push((dt, seconds));
        }
        dt *= 4.0;
    }
    rungs.sort_by(|one, other| one.0.total_cmp(&other.0));
    // Below a microsecond, single steps differ by the clock's noise alone.
    let logarithms = rungs
        .iter()
        .map(|(dt, seconds)| (dt.ln(), seconds.max(1e-6).ln()));
    costs.ladder = Curve(logarithms.collect());
    Ok(())
}

/// The seconds of a step in a call of its own, from at most `most` steps and at least one.
fn time_single(
    stepper: &mut Stepper,
    step: Stretch,
    state: &[f64],
    most: usize,
    halvings: usize,
) -> Result<Option<f64>, Error> {
    let mut times = Vec::new();
    loop {
        if stepper.advance_halving(step, state, halvings)?.is_none() {
            return Ok(None);
        }
        times.push(stepper.last_seconds);
        let enough = times.len() >= 4 && times.iter().sum::<f64>() > ENOUGH_SECONDS;
        if enough || times.len() >= most.min(6) || stepper.affordable(stepper.last_seconds) == 0 {
            // The first may have filled a cache, and among so few any may have been interrupted.
            return Ok(Some(match times.len() {
                ..4 => times.into_iter().fold(f64::INFINITY, f64::min),
                _ => median(&mut times[1..]),
            }));
        }
    }
}

/// The seconds of each step in a call of many, from at most `most` steps.
fn time_run(
    stepper: &mut Stepper,
    step: Stretch,
    state: &[f64],
    single: f64,
    most: usize,
) -> Result<f64, Error> {
    // Many short runs rather than a long one: few of them then meet an interruption.
    let wanted = (RUN_SECONDS / single.max(1e-9)) as usize;
    let count = wanted.clamp(4, 256).min(most);
    if count < 2 {
        return Ok(single);
    }
    let repeats = (ENOUGH_SECONDS / (count as f64 * single)) as usize;
    let repeats = repeats.min(most / count).clamp(1, 7);
    let mut times = Vec::new();
    for _ in 0..repeats {
        if stepper.advance(Stretch { count, ..step }, state)?.is_some() {
            times.push(stepper.last_seconds);
        }
    }
    if times.is_empty() {
        return Ok(single);
    }
    let (run, count) = (median(&mut times), count as f64);
    // One call is in both times. Noise must not be taken for a call that costs nearly all.
    Ok(match run / count < 0.8 * single {
        true => ((run - single) / (count - 1.0)).max(run / count / 4.0),
        false if repeats < 3 => single.min(run / count),
        false => run / count,
    })
}

/// Where most places agree closely, the others' small differences are noise, which a playback would
/// take for an imbalance between ranks.
fn without_noise(mut timings: Vec<(f64, f64)>) -> Curve {
    let usual = median(&mut timings.iter().map(|it| it.1).collect::<Vec<_>>());
    let off = |seconds: f64| (seconds / usual - 1.0).abs();
    if median(&mut timings.iter().map(|it| off(it.1)).collect::<Vec<_>>()) < 0.01 {
        let near = timings.iter_mut().filter(|it| off(it.1) < 0.25);
        near.for_each(|(_, seconds)| *seconds = usual);
    }
    Curve(timings)
}

fn time_pass(state: &[f64]) -> f64 {
    let mut sum = state.to_vec();
    let repeats = (100_000 / state.len().max(1)).clamp(1, 1000);
    let mut time = || {
        let clock = Instant::now();
        for _ in 0..repeats {
            (sum.iter_mut().zip(black_box(state))).for_each(|(sum, value)| *sum += value);
            black_box(&mut sum);
        }
        clock.elapsed().as_secs_f64() / repeats as f64
    };
    median(&mut [time(), time(), time()])
}

/// The lower of the two middle values, where there are two: noise only ever adds time.
fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2]
}
