//! When a solve gives up its extrapolation and secants.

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
    let best = |part: &[Iteration]| {
        part.iter()
            .fold(f64::INFINITY, |best, it| best.min(it.residual))
    };
    let stalls =
        method.stop != Stop::Iterations && history.len() > schedule.crossing() + PATIENCE && {
            let (earlier, recent) = history.split_at(history.len() - PATIENCE);
            best(recent) > GAIN * best(earlier)
        };
    stalls || last.residual > GROWTH * first.residual
}
