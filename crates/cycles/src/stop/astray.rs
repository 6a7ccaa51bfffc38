//! When a solve gives up its extrapolation and secants, or its search for a steady state.

use crate::schedule::Schedule;
use crate::{Iteration, Stop};

/// An unstable coarse step soon multiplies the first residual by more than this. On a chaotic
/// problem the residual stays within a few times the first.
const GROWTH: f64 = 30.0;
/// The residual has stalled if this many iterations have not brought it below `GAIN` times its best.
const PATIENCE: usize = 15;
const GAIN: f64 = 0.7;
/// Below this scaled residual, neither says anything about the method.
const ROUNDING: f64 = 1e-11;

pub(super) fn is_astray(schedule: Schedule, history: &[Iteration]) -> bool {
    let (method, [first, .., last]) = (schedule.method, history) else {
        return false;
    };
    if !method.is_accelerated() || last.scaled_residual.is_some_and(|it| it <= ROUNDING) {
        return false;
    }
    let may_stall =
        method.stop != Stop::Iterations && history.len() > schedule.crossing() + PATIENCE;
    may_stall && has_stalled(history, PATIENCE) || last.residual > GROWTH * first.residual
}

pub(super) fn is_unsettled(schedule: Schedule, history: &[Iteration]) -> bool {
    let (method, [first, .., last]) = (schedule.method, history) else {
        return false;
    };
    // An accelerated start may overshoot far, and still come back.
    let is_iterated = schedule.hierarchy.levels() > 1;
    let patience = if is_iterated { PATIENCE } else { 2 * PATIENCE };
    method.periodic
        && method.stop != Stop::Iterations
        && (has_stalled(history, patience)
            || is_iterated && last.residual > GROWTH.powi(4) * first.residual)
}

fn has_stalled(history: &[Iteration], patience: usize) -> bool {
    stalls(history.iter().map(|it| it.residual), patience, GAIN)
}

/// Whether none of the last `patience` values is below `gain` times the best before them.
pub(crate) fn stalls(
    values: impl DoubleEndedIterator<Item = f64>,
    patience: usize,
    gain: f64,
) -> bool {
    let mut backwards = values.rev();
    let recent = backwards
        .by_ref()
        .take(patience)
        .fold(f64::INFINITY, f64::min);
    backwards
        .reduce(f64::min)
        .is_some_and(|earlier| recent >= gain * earlier)
}
