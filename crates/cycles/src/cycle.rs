//! The method itself: the paper's Algorithm 2, and nested iteration.
//!
//! Each call adds one rank's share of a phase to a [`Program`]. Who sends what, and when it runs,
//! is decided elsewhere.

use crate::schedule::Program;
use crate::{Cycle, Guess};

/// One cycle from `level` down and up again. With a window this is AT-MGRIT, without one MGRIT,
/// and with two levels and no CF-sweep Parareal.
pub(crate) fn cycle(rank: &mut Program, level: usize, kind: Cycle) {
    if level == rank.hierarchy().coarsest() {
        return rank.solve_coarsest();
    }
    rank.f_relax(level);
    for _ in 0..rank.method().cf_sweeps.on(level) {
        rank.c_relax(level);
        rank.f_relax(level);
    }
    rank.restrict(level);
    cycle(rank, level + 1, kind);
    rank.correct(level);
    rank.f_relax(level);
    if kind == Cycle::F && level > 0 {
        cycle(rank, level, Cycle::V);
    }
}

/// The nested initial guess, up to the C-points of level 0.
pub(crate) fn nested(rank: &mut Program) {
    let coarsest = rank.hierarchy().coarsest();
    rank.start_from_initial_value(coarsest);
    rank.guess_coarsest(rank.method().initial_guess == Guess::NestedGlobal);
    for level in (0..coarsest).rev() {
        rank.start_from_initial_value(level);
        rank.interpolate(level);
        if level > 0 {
            cycle(rank, level, Cycle::V);
        }
    }
}
