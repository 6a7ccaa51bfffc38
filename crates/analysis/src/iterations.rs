//! Estimates iterations by running the real solver on the surrogate.

use atmgrit_comm::Alone;
use atmgrit_cycles::{Block, Group, Guess, Hooks, Method, Norm, Rank, Saved, Stop, Stopped};
use atmgrit_grid::{Coarsening, Hierarchy, TimeGrid};

use crate::playback::steps_alone;
use crate::surrogate::{Spectrum, Surrogate};
use crate::theory::{Propagator, crossing_iterations};

/// The most steps of single modes in one estimate. Later iterations are extrapolated.
const MOST_WORK: usize = 60_000_000;
/// The most intervals of the surrogate. A longer grid is judged by its beginning.
const MOST_INTERVALS: usize = 1 << 17;

/// The iterations until the stopping test is met, if that is within `most`.
pub(crate) fn estimate(
    spectrum: &Spectrum,
    (hierarchy, method): (&Hierarchy, &Method),
    most: usize,
) -> Option<usize> {
    let (measures, tolerance) = history(spectrum, (hierarchy, method), most)?;
    let intervals = hierarchy.points(1) - 1;
    let found = extrapolate(&measures, tolerance).or_else(|| {
        // A slow start may only be the initial value on its way through the windows.
        let coarsest = hierarchy.points(hierarchy.coarsest()) - 1;
        let crossing = crossing_iterations(coarsest, method.window);
        (measures.len() < crossing).then_some(crossing + 1)
    });
    // Relaxation alone makes one more interval exact in each iteration.
    Some(found.unwrap_or(intervals).min(intervals + 1)).filter(|&found| found <= most)
}

/// The stopping measure after each of up to `most` iterations, and the tolerance that it is held
/// against; `None` if the iteration overflows.
pub(crate) fn history(
    spectrum: &Spectrum,
    (hierarchy, method): (&Hierarchy, &Method),
    most: usize,
) -> Option<(Vec<f64>, f64)> {
    let hierarchy = shortened(hierarchy)?;
    // An iterate's error is about the next iteration's jump.
    let lag = usize::from(method.stop == Stop::Error);
    let mut method = for_surrogate(spectrum, &hierarchy, method);
    let work = steps_alone(&hierarchy, &method).1 * (spectrum.rates.len() + 8);
    method.max_iterations = most
        .min((MOST_WORK / work).max(3))
        .max(1)
        .saturating_add(lag);

    let (time, space, start) = (Alone::new(), Alone::new(), hierarchy.time(0, 0));
    let group = Group {
        time: &time,
        space: &space,
    };
    // A substep of the real level is part of one step of the surrogate.
    let real = method.clone();
    method.substeps.clear();
    let solve = || {
        let create = |level| Ok(Box::new(Surrogate::new(spectrum, &real, level, start)) as _);
        Rank::new(group, &hierarchy, &method, create)?.solve(Saved::None, Hooks::default())
    };
    // Its spans and warnings are not about the user's problem.
    let solution = tracing::dispatcher::with_default(&tracing::Dispatch::none(), solve).ok()?;
    let outcome = solution.outcome();
    let mut measures: Vec<f64> = outcome.history.iter().map(|it| it.measure).collect();
    if let (Stopped::Rounding, Some(last)) = (outcome.stopped, measures.last_mut()) {
        *last = 0.0;
    }
    measures.drain(..lag.min(measures.len() - 1));
    Some((measures, method.tolerance))
}

/// When measures that go on falling as the last few did come below `tolerance`.
pub(crate) fn extrapolate(measures: &[f64], tolerance: f64) -> Option<usize> {
    if let Some(index) = measures.iter().position(|&measure| measure < tolerance) {
        return Some(index + 1);
    }
    let &[first, .., last] = &measures[measures.len().saturating_sub(4)..] else {
        return None;
    };
    let fall = (first / last).ln() / (measures.len().min(4) - 1) as f64;
    let more = ((last / tolerance).ln() / fall).ceil();
    (fall > 0.0 && more < 1e9).then(|| measures.len() + more as usize)
}

/// The same coarse levels over a level 0 with one F-point in each interval: the surrogate makes
/// any number of fine steps at once.
fn shortened(hierarchy: &Hierarchy) -> Option<Hierarchy> {
    let intervals = (hierarchy.points(1) - 1).min(MOST_INTERVALS);
    let time = |point| hierarchy.time(1, point);
    let times = match (hierarchy.times().list(), &hierarchy.coarsening()[0]) {
        (None, Coarsening::Factor(_)) => TimeGrid::uniform(time(0), time(intervals), 2 * intervals),
        _ => {
            let times = (0..=2 * intervals).map(|i| time(i / 2).midpoint(time(i.div_ceil(2))));
            TimeGrid::listed(times.collect::<Vec<f64>>())
        }
    };
    let mut coarsening = hierarchy.coarsening().to_vec();
    coarsening[0] = Coarsening::Factor(2);
    let mut last = intervals;
    for entry in &mut coarsening[1..] {
        last = match entry {
            Coarsening::Keep(keep) => {
                keep.retain(|&index| index <= last);
                keep.len() - 1
            }
            Coarsening::Factor(factor) => {
                *factor = last.clamp(1, *factor);
                last / *factor
            }
            _ => return None,
        };
    }
    Hierarchy::new(times.ok()?, coarsening).ok()
}

fn for_surrogate(spectrum: &Spectrum, hierarchy: &Hierarchy, method: &Method) -> Method {
    let mut method = method.clone();
    // Its state is an error already, which has no size to be held against.
    (method.max_error, method.check_purity) = (Some(f64::INFINITY), false);
    // The surrogate's amplitudes are measured from the guess.
    if matches!(method.initial_guess, Guess::Zero | Guess::Random) {
        method.initial_guess = Guess::Constant;
    }
    // It has no observables; they are taken to change as much as the state does.
    if let Stop::Observable(_) | Stop::Error = method.stop {
        (method.stop, method.norm) = (Stop::Jump, Norm::Max);
        method.tolerance *= spectrum.state_norm;
    }
    // Long windows in blocks, of the same mean length, converge alike for a part of the work.
    let points = hierarchy.points(hierarchy.coarsest());
    if let (Some(window), Block::Points(block)) = (method.window, method.window_block) {
        let wider = window / 8;
        if window >= points {
            method.window = None;
        } else if wider > block && points * window / block > 20_000 {
            method.window = Some(window - (wider - block) / 2);
            method.window_block = Block::Points(wider);
        }
    }
    method
}

/// The bound of Theorem 1 over the modes, for the fine steps against those of the coarsest level.
/// `None` if a mode does not decay.
pub(crate) fn bound(
    spectrum: &Spectrum,
    (hierarchy, method): (&Hierarchy, &Method),
    window: Option<usize>,
) -> Option<f64> {
    let level = hierarchy.coarsest();
    let rule = method.step_rule(level);
    let dt = crate::lengths::step_length(hierarchy, method, level) * rule.cost() as f64;
    spectrum.rates.iter().try_fold(0.0, |largest: f64, &rate| {
        let fine = spectrum.factor(rate, 0, rule, dt);
        let coarse = spectrum.factor(rate, level, rule, dt);
        Some(largest.max(Propagator::new(fine, coarse, window).bound()?))
    })
}
