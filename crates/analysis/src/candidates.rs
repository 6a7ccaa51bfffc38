//! The hierarchies and windows that are worth a look.

use atmgrit_cycles::{Block, Cycle, Method, PerLevel};
use atmgrit_grid::{Coarsening, Hierarchy};

use crate::iterations::bound;
use crate::lengths::step_length;
use crate::probe::Probe;

/// The coarsest level keeps this many intervals, where the grid is long enough.
const FEWEST: usize = 4;

/// Hierarchies on the grid of `written` for `ranks` ranks, without windows. Each keeps the stopping
/// test, the initial guess and the substeps of `method`.
pub(crate) fn shapes(
    probe: &Probe,
    (written, method): (&Hierarchy, &Method),
    ranks: usize,
) -> Vec<(Hierarchy, Method)> {
    let steps = written.times().steps();
    let fewest = FEWEST.min(steps / 2).max(1);
    // One interval or several for each rank; or, where messages dominate, fewer ranks.
    let shares = [1, 2, 4, 16, 64, 256]
        .map(|share| ranks * share)
        .into_iter();
    let counts = shares
        .filter(|&count| count <= ranks.max(1024))
        .chain([ranks / 2, ranks / 8]);
    let counts = counts.filter(|&count| count >= fewest);
    let mut first_factors: Vec<usize> = counts.map(|count| steps.div_ceil(count).max(2)).collect();
    first_factors.sort_unstable();
    first_factors.dedup();

    let mut all: Vec<Vec<usize>> = Vec::new();
    for first in first_factors.into_iter().filter(|&factor| factor <= steps) {
        all.push(vec![first]);
        for factor in [2, 4, 8, 16, 32, 64] {
            let (mut factors, mut intervals) = (vec![first], steps / first);
            while intervals / factor >= fewest && (factors.len() == 1 || factor > 2) {
                intervals /= factor;
                factors.push(factor);
                // A coarsest level that is still long is only a step towards the next hierarchy.
                if factors.len() == 2 || intervals <= 64 {
                    all.push(factors.clone());
                }
            }
        }
    }

    let mut shapes = Vec::new();
    for factors in all {
        let coarsening = factors.iter().copied().map(Coarsening::Factor).collect();
        let Ok(hierarchy) = Hierarchy::new(written.times().clone(), coarsening) else {
            continue;
        };
        let mut method = plain(written, method, hierarchy.levels());
        if step_length(&hierarchy, &method, hierarchy.coarsest()) >= 0.99 * probe.costs.failing_dt {
            continue;
        }
        // F-relaxation on the costly level 0 alone, or FCF on all.
        let frugal = match factors.len() {
            1 => PerLevel::All(0),
            levels => PerLevel::Each((0..levels).map(|level| level.min(1)).collect()),
        };
        // With a coarser grid in space, F-relaxation stalls far from the solution.
        if probe.costs.level(0).size == probe.costs.level(1).size {
            method.cf_sweeps = frugal;
            shapes.push((hierarchy.clone(), method.clone()));
        }
        method.cf_sweeps = PerLevel::All(1);
        shapes.push((hierarchy, method));
    }
    shapes
}

/// V-cycles on `levels` levels, with nothing in `method` that was meant for other ones.
pub(crate) fn plain(written: &Hierarchy, method: &Method, levels: usize) -> Method {
    let mut plain = method.clone();
    (plain.window, plain.window_block) = (None, Block::Points(1));
    (plain.cycle, plain.cf_sweeps, plain.weight) = (Cycle::V, PerLevel::All(1), PerLevel::All(1.0));
    let substeps = |level: usize| match (level, written.coarsest()) {
        (1.., 0) => 1,
        (level, coarsest) => method.substeps(level.min(coarsest)),
    };
    plain.substeps = (0..levels).map(substeps).collect();
    plain
}

/// `method` with ever shorter windows.
pub(crate) fn windows(
    probe: &Probe,
    (hierarchy, method): (&Hierarchy, &Method),
    ranks: usize,
) -> Vec<Method> {
    let intervals = hierarchy.points(hierarchy.coarsest()) - 1;
    let block = intervals.div_ceil(ranks);
    let halvings = std::iter::successors(Some(intervals.div_ceil(2)), |window| Some(window / 2));
    let mut windows: Vec<usize> = halvings.take_while(|&window| window >= 2).collect();
    // By Theorem 1, a window longer than the first that nearly keeps the bound gains nothing.
    let bound = |window| bound(probe.spectrum.as_ref()?, (hierarchy, method), window);
    if let Some(global) = bound(None) {
        let keeps = |&window: &usize| bound(Some(window)).is_some_and(|it| it <= 1.05 * global);
        windows.drain(..windows.iter().rposition(keeps).unwrap_or(0));
    }
    let with = |window| {
        let mut method = method.clone();
        (method.window, method.window_block) = (Some(window), Block::Points(block));
        method
    };
    windows.into_iter().map(with).collect()
}
