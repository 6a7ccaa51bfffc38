//! Estimates iterations by running the real solver on the model.

use std::sync::LazyLock;

use atmgrit_comm::Alone;
use atmgrit_cycles::{Block, Group, Guess, Hooks, Iteration, Method, Rank, Saved};
use atmgrit_grid::{Coarsening, Hierarchy, TimeGrid};
use tracing::Dispatch;
use tracing::subscriber::NoSubscriber;

use crate::convergence::{Convergence, exact_after, has_grown};
use crate::model::{Model, linear};
use crate::playback::steps_alone;
use crate::recipe::Solver;
use crate::surrogate::{Course, Surrogate};
use crate::theory::Propagator;

/// The most multiplications in one estimate. Later iterations are extrapolated.
const MOST_WORK: usize = 150_000_000;
/// The most intervals of the surrogate. A longer grid is judged by its beginning.
const MOST_INTERVALS: usize = 1 << 17;

/// What the residual grows by in a solve that goes nowhere, and in an accelerated one that may not recover.
const BLOWN_UP: f64 = 3.0;
const FRAGILE: f64 = 1.5;
/// The chunks that stand for all.
const SAMPLES: usize = 4;
/// The intervals that stand for a period of plain time stepping.
const PERIOD: usize = 32;

/// Does `work` without its spans and warnings, which are not about the user's run.
pub(crate) fn quietly<T>(work: impl FnOnce() -> T) -> T {
    // Under `Dispatch::none`, a span that is met for the first time would be turned off for good.
    static QUIET: LazyLock<Dispatch> = LazyLock::new(|| Dispatch::new(NoSubscriber::new()));
    tracing::dispatcher::with_default(&QUIET, work)
}

/// A whole run with up to `most` iterations, and the errors of the coarse steps multiplied by `caution`.
pub(crate) fn run(model: (&Model, f64), (whole, method): Solver, most: usize) -> Convergence {
    let chunks = method.chunks;
    if chunks == 1 {
        return solve(model, (whole, method), 0, most);
    }
    let (own, samples) = (method.in_chunk(), SAMPLES.min(chunks));
    let (mut all, mut sum) = (Convergence::default(), 0);
    for sample in 0..samples {
        let chunk = whole.chunk((2 * sample + 1) * chunks / (2 * samples), chunks);
        let left = (most.saturating_mul(samples) / chunks).saturating_sub(sum);
        let first = chunk.offset(0) * method.substeps(0);
        let seen = solve(
            model,
            (&chunk, &own),
            first,
            left.min(method.max_iterations),
        );
        let Some(count) = seen.iterations else {
            return seen;
        };
        sum += count;
        all = Convergence {
            early_estimates: all.early_estimates + seen.early_estimates * chunks / samples,
            fell_back: all.fell_back || seen.fell_back,
            remoteness: all.remoteness.max(seen.remoteness),
            error: all.error + seen.error / samples as f64,
            ..seen
        };
    }
    // Each chunk's error grows in those that follow.
    let growth = |later: usize| (model.0.growth * later as f64 / chunks as f64).exp();
    all.error *= (0..chunks).map(growth).sum::<f64>();
    all.iterations = Some((sum * chunks).div_ceil(samples));
    all
}

/// Makes up to `most` iterations on a grid that begins `first` fine steps into the model, with the
/// errors of the coarse steps multiplied by `caution`.
pub(crate) fn solve(
    (model, caution): (&Model, f64),
    (real, method): (&Hierarchy, &Method),
    first: usize,
    most: usize,
) -> Convergence {
    let mut coarsening = real.coarsening().to_vec();
    // The surrogate makes any number of fine steps at once.
    (coarsening.iter_mut().take(1)).for_each(|first| *first = Coarsening::Factor(1));
    let solve = || {
        let (times, divided) = (real.times(), real.levels() == 1);
        let divide = || Hierarchy::new(times.clone(), vec![times.steps().div_ceil(PERIOD).into()]);
        let divided = divided
            .then(divide)
            .transpose()
            .ok()?
            .map(Hierarchy::closed);
        let points = divided.as_ref().unwrap_or(real);
        let intervals = (points.points(1) - 1).min(MOST_INTERVALS);
        let times = TimeGrid::listed(Vec::from_iter((0..=intervals).map(|it| it as f64))).ok()?;
        let hierarchy = shortened(times, coarsening)?;
        let mut own = for_surrogate(&hierarchy, method);
        let work =
            steps_alone(&hierarchy, &own).1.max(intervals) * (model.directions().pow(2) + 40);
        own.max_iterations = most.min((MOST_WORK / work).max(3)).max(1);
        let course = Course::new((model, caution), (points, method), first, intervals);
        let (time, space) = (&Alone::new(), &Alone::new());
        let create = |level| Ok(Box::new(Surrogate::new(&course, level)) as _);
        let mut rank = Rank::new(Group { time, space }, &hierarchy, &own, create).ok()?;
        // Only relaxation would end such a solve, and too late.
        let has_blown_up =
            |history: &[Iteration]| history.len() > 3 && has_grown(history, BLOWN_UP);
        let mut hooks = Hooks::default();
        if real.levels() > 1 && method.window.is_none() && 2 * most < exact_after((real, method)) {
            hooks.gives_up = Some(&has_blown_up);
        }
        let solution = rank.solve(Saved::None, hooks).ok()?;
        let seen = Convergence::of(solution.outcome(), (real, method));
        // Whether an accelerated solve recovers from that depends on details which the model lacks.
        // Secants learn a plane at once, though.
        let history = &solution.outcome().history;
        let is_fragile = method.is_accelerated()
            && method.window.is_none()
            && model.directions() > 2
            && (1..=history.len()).any(|done| has_grown(&history[..done], FRAGILE));
        Some(Convergence {
            fell_back: seen.fell_back || is_fragile,
            // The surrogate makes a coarse step at once, too.
            marches: seen.marches * method.step_rule(real.coarsest()).cost() as f64,
            remoteness: course.remoteness.get(),
            ..seen
        })
    };
    quietly(solve).unwrap_or_default()
}

/// The levels that `coarsening` makes of a longer grid, on the beginning of that grid.
pub(crate) fn shortened(times: TimeGrid, mut coarsening: Vec<Coarsening>) -> Option<Hierarchy> {
    let mut last = times.steps();
    for entry in &mut coarsening {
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
    Hierarchy::new(times, coarsening).ok()
}

fn for_surrogate(hierarchy: &Hierarchy, method: &Method) -> Method {
    let mut method = method.clone();
    (method.substeps, method.extrapolate, method.order) = Default::default();
    method.check_purity = false;
    // The surrogate's state is measured from the guess.
    if matches!(method.initial_guess, Guess::Zero | Guess::Random) {
        method.initial_guess = Guess::Constant;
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

/// The bound of Theorem 1 over the model's modes in the middle of the grid. `None` where the theorem
/// does not apply, or a mode does not decay.
pub(crate) fn bound(model: &Model, (hierarchy, method): (&Hierarchy, &Method)) -> Option<f64> {
    let applies = (hierarchy.levels(), method.chunks, method.periodic) == (2, 1, false)
        && (method.cf_sweeps.on(0), method.secants) == (0, 0)
        && (method.window.is_none() || method.window_block == Block::Points(1));
    let middle = applies.then(|| (hierarchy.points(1) - 1) / 2)?;
    let first = hierarchy.c_point(0, middle) * method.substeps(0);
    let course = Course::new((model, 1.0), (hierarchy, method), first, 1);
    let [fine, coarse] = [0, 1].map(|level| linear(&course.map(level, 0..1).0));
    coarse.modes().iter().try_fold(0.0, |largest: f64, mode| {
        let propagator = Propagator::new(fine.factor(mode), coarse.factor(mode), method.window);
        Some(largest.max(propagator.bound()?))
    })
}
