//! The lengths of a time grid and of its steps.

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;

/// The mean length of the integrator's own steps on `level`.
pub(crate) fn step_length(hierarchy: &Hierarchy, method: &Method, level: usize) -> f64 {
    let last = hierarchy.points(level) - 1;
    let span = hierarchy.time(level, last) - hierarchy.time(level, 0);
    method.step_rule(level).length(span / last as f64)
}

/// The first and the last time.
pub(crate) fn span(hierarchy: &Hierarchy) -> (f64, f64) {
    let times = hierarchy.times();
    (times.time(0), times.time(times.steps()))
}
