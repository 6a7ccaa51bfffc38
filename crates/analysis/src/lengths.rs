//! The lengths of a time grid and of its steps.

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;

/// The mean time of the integrator's own steps on `level`.
pub(crate) fn step_length(hierarchy: &Hierarchy, method: &Method, level: usize) -> f64 {
    let last = hierarchy.points(level) - 1;
    let span = hierarchy.time(level, last) - hierarchy.time(level, 0);
    method.step_rule(level).length(span / last as f64)
}

/// The mean length of a step of `level`, in fine steps.
pub(crate) fn stride(hierarchy: &Hierarchy, method: &Method, level: usize) -> f64 {
    let last = hierarchy.points(level) - 1;
    (hierarchy.fine_point(level, last) * method.substeps(0)) as f64 / last as f64
}

/// The longest of the integrator's steps on any coarse level, in fine steps.
pub(crate) fn longest_step(hierarchy: &Hierarchy, method: &Method) -> f64 {
    let longest =
        |level| stride(hierarchy, method, level) / method.step_rule(level).counts()[0] as f64;
    (1..hierarchy.levels()).map(longest).fold(1.0, f64::max)
}

/// The first and the last time.
pub(crate) fn span(hierarchy: &Hierarchy) -> (f64, f64) {
    let times = hierarchy.times();
    (times.time(0), times.time(times.steps()))
}
