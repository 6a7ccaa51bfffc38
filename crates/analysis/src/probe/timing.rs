//! From timed steps to costs. Noise only ever adds time, so each is the least of several.

use std::hint::black_box;
use std::time::Instant;

use super::stepper::{Stepper, Stretch};
use crate::costs::{Costs, LevelCost};
use crate::curve::Curve;

/// The length of one timed run of steps.
const RUN_SECONDS: f64 = 1e-3;
/// Times within this factor of the usual one differ by noise, which must not decide anything.
const ALIKE: f64 = 1.3;

/// How a shorter step's time varies along the grid cannot be told from the clock's noise.
const BRIEF: f64 = 2e-6;

/// The lower of the two middle values, where there are two.
pub(super) fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len().checked_sub(1)? / 2).copied()
}

/// The least seconds of `repeats` calls.
pub(super) fn least(
    stepper: &mut Stepper,
    stretch: Stretch,
    state: &[f64],
    repeats: usize,
) -> Option<f64> {
    let time = |_| {
        stepper
            .advance(stretch, state)
            .map(|_| stepper.last_seconds)
    };
    (0..repeats).map_while(time).reduce(f64::min)
}

/// The seconds of a fine step in a call of its own and in a call of many, from about `most` steps.
pub(super) fn fine(
    stepper: &mut Stepper,
    step: Stretch,
    state: &[f64],
    most: usize,
) -> Option<(f64, f64)> {
    let single = least(stepper, step, state, (most / 4).clamp(1, 3))?.max(1e-9);
    // Many short runs rather than a long one: few of them then meet an interruption.
    let count = ((RUN_SECONDS / single) as usize)
        .clamp(4, 256)
        .min(most.saturating_sub(1));
    let repeats = if count < 2 {
        0
    } else {
        (most / count).clamp(1, 3)
    };
    let Some(run) = least(stepper, Stretch { count, ..step }, state, repeats) else {
        return Some((single, single));
    };
    // One call is in both times. Noise must not be taken for a call that costs nearly all.
    let (mean, more) = (run / count as f64, (run - single) / (count - 1) as f64);
    Some(match mean * ALIKE < single {
        true => (single, more.max(mean / 4.0)),
        false => (single.min(mean), single.min(mean)),
    })
}

/// The timings at one site.
pub(super) struct Timed<'a> {
    pub time: f64,
    pub fine: Option<(f64, f64)>,
    /// By rung from the lowest.
    pub rungs: &'a [f64],
}

/// The costs of levels 0 and 1, for a fine step of `dt` that took `first` seconds at the start. The
/// sites' rungs count from `lowest`, and the one `reference` above that shows how costs vary in time.
pub(super) fn costs(
    sites: &[Timed],
    (lowest, reference): (usize, usize),
    (dt, first): (f64, f64),
    state: &[f64],
) -> Costs {
    let singles = sites.iter().filter_map(|it| Some(it.fine?.0));
    let all = singles.chain(sites.iter().flat_map(|it| it.rungs).copied());
    let usual = median(all.collect()).unwrap_or(first);
    let near = |seconds: f64, usual: f64| match (seconds / usual).ln().abs() < ALIKE.ln() {
        true => usual,
        false => seconds,
    };
    let curve = |of: &dyn Fn(&Timed) -> Option<f64>| {
        let nodes = Vec::from_iter(sites.iter().filter_map(|it| Some((it.time, of(it)?))));
        let Some(middle) = median(nodes.iter().map(|it| it.1).collect()) else {
            return Curve(vec![(0.0, first)]);
        };
        if middle < BRIEF {
            return Curve(vec![(0.0, middle)]);
        }
        let mut nodes = Vec::from_iter(
            nodes
                .iter()
                .map(|it| (it.0, near(near(it.1, middle), usual))),
        );
        // A step from the initial value is often dearer than any that follows.
        if nodes.len() > 2 {
            nodes[0].1 = nodes[0].1.min(2.0 * nodes[1].1);
        }
        Curve(nodes)
    };
    let length = |step: usize| dt * (1u64 << (lowest + step)) as f64;
    let rung = |step: usize| {
        let pairs = sites
            .iter()
            .filter_map(|it| Some((*it.rungs.get(step)?, *it.rungs.get(reference)?)));
        // Below a microsecond, single steps differ by the clock's noise alone.
        let pairs = Vec::from_iter(pairs.map(|(own, other)| (own.max(1e-6), other.max(1e-6))));
        let usual = median(pairs.iter().map(|(own, other)| own / other).collect())?;
        let (own, other) = pairs
            .iter()
            .fold((0.0, 0.0), |sums, it| (sums.0 + it.0, sums.1 + it.1));
        // If most sites see no difference, the others have been disturbed.
        let ratio = if near(usual, 1.0) == 1.0 {
            1.0
        } else {
            own / other
        };
        Some((length(step).ln(), near(ratio, 1.0).ln()))
    };
    let mut ladder = Vec::from_iter((0..).map_while(rung));
    ladder.extend(ladder.is_empty().then_some((0.0, 0.0)));
    let calls = sites
        .iter()
        .filter_map(|it| it.fine)
        .map(|(single, run)| single - run);
    let level = |dt, step| LevelCost {
        size: state.len(),
        pass: time_pass(state),
        dt,
        step,
    };
    Costs {
        levels: vec![
            level(dt, curve(&|it| Some(it.fine?.1))),
            level(
                length(reference),
                curve(&|it| it.rungs.get(reference).copied()),
            ),
        ],
        call: median(calls.collect()).unwrap_or(0.0),
        ladder: Curve(ladder),
    }
}

/// The cost of a level that was timed apart, unless its `seconds` are about those `expected`.
pub(super) fn apart(seconds: Option<f64>, expected: f64) -> f64 {
    let differs = |seconds: &f64| (seconds / expected).ln().abs() > 2.0 * ALIKE.ln();
    seconds.filter(differs).unwrap_or(expected)
}

pub(super) fn time_pass(state: &[f64]) -> f64 {
    let mut sum = state.to_vec();
    let repeats = (20_000 / state.len().max(1)).clamp(1, 1000);
    let mut time = || {
        let clock = Instant::now();
        for _ in 0..repeats {
            (sum.iter_mut().zip(black_box(state))).for_each(|(sum, value)| *sum += value);
            black_box(&mut sum);
        }
        clock.elapsed().as_secs_f64() / repeats as f64
    };
    time().min(time()).min(time())
}
