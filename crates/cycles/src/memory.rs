//! How much memory a solve takes, known before any of it is allocated.

use atmgrit_grid::Hierarchy;
use atmgrit_problem::Integrator;

use crate::anderson::DEPTH;
use crate::schedule::{Schedule, Spaces};
use crate::secants::NEIGHBOURS;
use crate::{Method, Saved, stepping};

/// About the most bytes that the solver allocates on `rank` of `ranks` time ranks, with checkpoints
/// or interrupts, given its integrator for each level. Their own memory is not included.
pub fn memory(
    hierarchy: &Hierarchy,
    method: &Method,
    integrators: &[&dyn Integrator],
    saved: Saved,
    rank: usize,
    ranks: usize,
) -> u64 {
    let differs = |&level: &usize| integrators[level].shape() != integrators[level + 1].shape();
    let spaces = Spaces {
        transfers: (0..hierarchy.coarsest()).filter(differs).collect(),
        ..Spaces::default()
    };
    let schedule = Schedule::new(hierarchy, method, &spaces, rank, ranks);
    let snapshots = 1 + schedule
        .run_ahead(integrators[0].size(), true)
        .min(method.max_iterations);
    let sizes = integrators
        .iter()
        .map(|integrator| integrator.size() as f64);
    let states: f64 = schedule
        .stored_states(snapshots)
        .into_iter()
        .zip(sizes)
        .map(|(count, size)| count as f64 * size)
        .sum();
    let points = schedule.partition.owned(rank, 0).len() as f64;
    let observables = points * (integrators[0].observables().len() * (1 + snapshots)) as f64;
    let rest = match hierarchy.levels() {
        1 if rank > 0 => 0.0,
        1 => {
            checkpoint_states(hierarchy, saved, integrators[0].size()) as f64
                * integrators[0].size() as f64
        }
        // Each C-point's residual, and its index in the result.
        _ => 2.0 * schedule.stored(0).len() as f64 + fits(schedule),
    };
    // The secants of the starts, and while a period is made, the one before it.
    let periodic = match (method.periodic && rank == 0, hierarchy.levels()) {
        (false, _) => 0.0,
        (true, levels) => {
            (2 * (DEPTH + 6) * integrators[0].size()) as f64 + if levels == 1 { rest } else { 0.0 }
        }
    };
    (8.0 * (states + observables + rest + periodic)) as u64
}

/// The numbers in the secants' least squares, which outweigh small states.
fn fits(schedule: Schedule) -> f64 {
    let secants = ((NEIGHBOURS + 1) * schedule.method.secants) as f64;
    schedule.sampled(schedule.rank).len() as f64 * secants * (secants + 12.0)
}

/// The states of the coarsest level that secants add to a checkpoint, over all time ranks.
pub fn checkpoint_secants(hierarchy: &Hierarchy, method: &Method) -> usize {
    match hierarchy.coarsest() {
        0 => 0,
        coarsest => 2 * method.secants * hierarchy.points(coarsest),
    }
}

/// About the most states of `size` values that a checkpoint holds, over all time ranks.
pub fn checkpoint_states(hierarchy: &Hierarchy, saved: Saved, size: usize) -> usize {
    match hierarchy.levels() {
        1 => {
            1 + saved
                .count(hierarchy)
                .min(stepping::KEPT_BYTES / 8 / size.max(1))
        }
        _ => hierarchy.points(1),
    }
}
