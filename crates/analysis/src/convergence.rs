//! How a solve converged, or would have: of the real problem and of the model alike.

use atmgrit_cycles::{Iteration, Method, Outcome, Stopped};
use atmgrit_grid::Hierarchy;

use crate::theory::crossing_iterations;

/// More iterations than any solve is given.
const ENDLESS: usize = 10_000;
/// A residual that has grown by this factor is not just erratic.
const ASTRAY: f64 = 10.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Convergence {
    /// The iterations that meet the stopping test and its guard; `None` if it goes nowhere.
    pub iterations: Option<usize>,
    /// The stopping measure after each iteration that was made.
    pub measures: Vec<f64>,
    /// The error estimates before the last.
    pub early_estimates: usize,
    /// Whether it gave up its extrapolation and secants, and began again.
    pub fell_back: bool,
    /// In the model, the most that a step's derivative differed from that at the solution.
    pub remoteness: f64,
    /// The estimated relative error of its result.
    pub error: f64,
    /// In a periodic solve, the coarse marches in an iteration.
    pub marches: f64,
}

impl Convergence {
    /// A solve that was cut off is taken to go on as it ended.
    pub(crate) fn of(outcome: &Outcome, (hierarchy, method): (&Hierarchy, &Method)) -> Self {
        let history = &outcome.history;
        let measures = Vec::from_iter(history.iter().map(|it| it.measure));
        let earlier = history.iter().rev().skip(1);
        let early_estimates = earlier.filter(|it| it.error_estimate.is_some()).count();
        let (begun, chunks) = (outcome.chunks.len().max(1), method.chunks);
        let last = outcome
            .chunks
            .last()
            .map_or(history.len(), |it| it.iterations);
        let before = history.len() - last;
        let needed = match outcome.stopped {
            Stopped::Tolerance | Stopped::Rounding | Stopped::CarriedError => Some(last),
            Stopped::NoSteadyState => None,
            _ => needed(&measures[before..], (hierarchy, method)),
        };
        let level = hierarchy.coarsest();
        let march = (hierarchy.points(level) - 1) * method.step_rule(level).cost();
        Self {
            // The chunks that were not begun are taken to be like the last.
            iterations: needed.map(|it| before + it * (chunks - begun + 1)),
            measures,
            early_estimates,
            remoteness: 0.0,
            fell_back: history.iter().any(|it| it.fell_back),
            error: outcome.error_estimate.unwrap_or(0.0),
            marches: outcome.work[level].steps as f64 / (march * (history.len() + 1)) as f64,
        }
    }

    /// The iterations, less the part of the last that the tolerance did not need.
    pub(crate) fn fraction(&self, tolerance: f64) -> Option<f64> {
        let (count, measures) = (self.iterations?, &self.measures);
        let spare = match measures[..] {
            [.., before, last]
                if count == measures.len() && last < tolerance && tolerance < before =>
            {
                (tolerance / last).ln() / (before / last).ln()
            }
            _ => 0.5,
        };
        Some(count as f64 - if spare.is_finite() { spare } else { 0.5 })
    }
}

/// The iterations in which information crosses the windows of a chunk.
pub(crate) fn crossing((hierarchy, method): (&Hierarchy, &Method)) -> usize {
    let intervals = hierarchy.points(hierarchy.coarsest()) - 1;
    crossing_iterations(intervals.div_ceil(method.chunks), method.window)
}

/// The iterations of a chunk that was cut off after these `measures`.
fn needed(measures: &[f64], solver: (&Hierarchy, &Method)) -> Option<usize> {
    let (done, crossing) = (measures.len(), crossing(solver));
    // A slow start may only be the initial value on its way through the windows.
    let found = extrapolate(measures, solver.1.in_chunk().tolerance)
        .or((done < crossing).then_some(crossing + 1));
    let most = exact_after(solver) / solver.1.chunks;
    (most > done).then(|| found.unwrap_or(most).clamp(done + 1, most))
}

/// The iterations after which relaxation alone has made every interval exact. A periodic solve has
/// no such end.
pub(crate) fn exact_after((hierarchy, method): (&Hierarchy, &Method)) -> usize {
    if method.periodic {
        return ENDLESS;
    }
    let sweeps = match method.weight.on(0) {
        1.0 => method.cf_sweeps.on(0),
        _ => 0,
    };
    ((hierarchy.points(1) - 1).div_ceil(method.chunks * (1 + sweeps)) + 1) * method.chunks
}

/// Whether the last residual is so many times the first.
pub(crate) fn has_grown(history: &[Iteration], factor: f64) -> bool {
    matches!(history, [first, .., last] if last.residual > factor * first.residual)
}

/// About how many more iterations a solve or a chunk with this `history` needs, if it goes on as it
/// did lately.
pub fn iterations_left(hierarchy: &Hierarchy, method: &Method, history: &[Iteration]) -> usize {
    // Windows need their time to cross the grid, and single iterations are erratic.
    let (crossing, done) = (crossing((hierarchy, method)), history.len());
    let is_telling = done > 4 || done > 2 && has_grown(history, ASTRAY);
    let (Some(then), Some(now)) = (history.get(done / 2).filter(|_| is_telling), history.last())
    else {
        return 1;
    };
    let fall = (then.residual / now.residual).ln() / (now.number - then.number) as f64;
    let left = match (now.measure / method.in_chunk().tolerance).ln().max(1.0) / fall {
        left if fall > 0.0 => left.ceil() as usize,
        _ => usize::MAX,
    };
    let crossed = Some(crossing + 2).filter(|_| done < crossing);
    let end = crossed.unwrap_or(exact_after((hierarchy, method)) / method.chunks);
    left.min(end.checked_sub(done).unwrap_or(left))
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
    (fall > 0.0 && more < 1e9).then(|| measures.len() + (more as usize).max(1))
}
