//! A rank's tasks, in order: work, sends and receives.
//!
//! The solver runs these lists, and a planner can play the same lists in simulated time. A task
//! covers a range of points, so a list is short whatever the size of the grid. Sends never block,
//! and messages between two ranks are received in the order sent.

mod coarsest;
mod parareal;
mod program;
pub(crate) mod reduction;
mod relax;
mod secants;
mod task;
mod transfer;

use atmgrit_grid::{Hierarchy, Partition, Windows};

pub(crate) use program::Program;
pub use reduction::stopping_test_depth;
pub(crate) use task::{Action, Cargo, ESTIMATE, Halo, Parareal, Sweep};
pub use task::{Effect, Task};

use crate::{Method, Stop};

/// What the schedule needs to know of the levels' grids in space. The default is one grid for all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Spaces {
    /// The levels whose next level has another shape.
    pub transfers: Vec<usize>,
    /// Whether level 1 has another initial value than level 0.
    pub initial_values_differ: bool,
}

/// Where the first iterate comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// The method's initial guess.
    Guess,
    /// A checkpoint, or the caller.
    Given,
}

/// The tasks of one rank.
#[derive(Clone, Copy, Debug)]
pub struct Schedule<'a> {
    pub(crate) hierarchy: &'a Hierarchy,
    pub(crate) method: &'a Method,
    pub(crate) spaces: &'a Spaces,
    pub(crate) partition: Partition<'a>,
    pub(crate) windows: Option<Windows>,
    pub(crate) rank: usize,
}

impl<'a> Schedule<'a> {
    /// The schedule of `rank` among `ranks` time ranks, for a method that is valid on `hierarchy`.
    /// A rank without points has no tasks, and neither has plain time stepping.
    pub fn new(
        hierarchy: &'a Hierarchy,
        method: &'a Method,
        spaces: &'a Spaces,
        rank: usize,
        ranks: usize,
    ) -> Self {
        let (partition, windows) = (
            Partition::new(hierarchy, ranks),
            method.windows(hierarchy, ranks),
        );
        Self {
            hierarchy,
            method,
            spaces,
            partition,
            windows,
            rank,
        }
    }

    /// How many iterations the rank may finish without a verdict and still go on, for states of
    /// `size` values. Nothing is lost by waiting on one rank. [`Stop::Iterations`] needs no verdict,
    /// so there a rank waits only once the iterates that it `keeps` fill 256 MiB.
    pub fn run_ahead(&self, size: usize, keeps: bool) -> usize {
        let (method, active) = (self.method, self.partition.active());
        let usual = method.run_ahead(active);
        match (&method.stop, method.run_ahead) {
            _ if active == 1 || method.periodic => 0,
            (Stop::Iterations, None) if !keeps => usize::MAX,
            (Stop::Iterations, None) => {
                usual.max((256 << 20) / ((self.stored(0).len() + 1) * size * 8).max(1))
            }
            _ => usual,
        }
    }

    /// The iterations in which information crosses the windows, if there are any.
    pub(crate) fn crossing(&self) -> usize {
        let intervals = self.hierarchy.points(self.hierarchy.coarsest()) - 1;
        (self.method.window).map_or(0, |window| intervals.div_ceil(window))
    }

    /// Whether the stopping test wants an error estimate of every iterate. A march that passes from
    /// rank to rank within the iteration delays each of them by its own share alone.
    pub(crate) fn estimates_always(&self) -> bool {
        let covers = |window| window >= self.hierarchy.points(1);
        self.moves_origin()
            || self.method.stop == Stop::Error
                && self.hierarchy.levels() == 2
                && self.method.window.is_none_or(covers)
    }

    /// Whether point 0 changes between the restriction and the coarse solve.
    pub(crate) fn moves_origin(&self) -> bool {
        self.method.periodic || self.method.is_shadow
    }

    /// Whether the correction of the error estimate is how the next iteration begins.
    pub(crate) fn begins_with_correction(&self) -> bool {
        self.is_parareal() || self.moves_origin()
    }

    /// Whether every iterate is reported with its correction, wanted or not. Parareal's next march
    /// is that correction, so making it before the report spares the ranks a march at the end.
    pub(crate) fn reports_correction(&self) -> bool {
        self.estimates_always() || self.is_parareal() && self.is_in_a_hurry()
    }

    /// Whether a kept iterate includes its sweep's results, which saves sweeping again for its
    /// error estimate or after it.
    pub(crate) fn keeps_sweeps(&self) -> bool {
        !self.begins_with_correction() && (self.method.stop == Stop::Error || self.is_in_a_hurry())
    }

    /// Whether ranks may have left an iterate behind by the time that its estimate is wanted.
    fn is_in_a_hurry(&self) -> bool {
        self.partition.active() > 1 && self.method.stop != Stop::Iterations
    }

    /// How many states the rank stores on each level, with `snapshots` earlier iterates kept for
    /// checkpoints or while it runs ahead.
    pub fn stored_states(&self, snapshots: usize) -> Vec<usize> {
        const SCRATCH: usize = 6;
        let mut states = vec![SCRATCH; self.hierarchy.levels()];
        if self.hierarchy.levels() == 1 || self.rank >= self.partition.active() {
            return states;
        }
        for (level, count) in states.iter_mut().enumerate() {
            let sets = match level {
                0 => 2 + snapshots * (1 + usize::from(self.keeps_sweeps())),
                1 if self.shares_c_points() => 0,
                _ => 2,
            };
            // Each march of a periodic solve starts from a copy.
            let sets =
                sets + usize::from(self.method.periodic && level == 0 && !self.is_one_march()) * 2;
            *count += sets * (self.stored(level).len() + 1);
        }
        states[self.hierarchy.coarsest()] +=
            self.halo(self.rank).states() + self.sampled_states(snapshots);
        states
    }

    /// The points that the rank stores for `level`. Level 0 stores its C-points only, numbered as
    /// on level 1.
    pub(crate) fn stored(&self, level: usize) -> std::ops::Range<usize> {
        self.partition.owned(self.rank, level.max(1))
    }

    /// Whether the coarse solve is a march that overwrites the C-points, whatever they were.
    pub(crate) fn is_one_march(&self) -> bool {
        self.hierarchy.levels() == 2 && self.shares_c_points()
    }

    /// Whether going from `level` to the next changes the grid in space.
    pub(crate) fn transfers(&self, level: usize) -> bool {
        self.spaces.transfers.contains(&level)
    }

    /// Without a transfer, restriction injects the C-points of level 0 and correction replaces
    /// them, so they and level 1 are one array.
    pub(crate) fn shares_c_points(&self) -> bool {
        !self.transfers(0)
    }

    /// Which arrays hold `level`.
    pub(crate) fn slot(&self, level: usize) -> usize {
        if level == 0 && self.shares_c_points() {
            1
        } else {
            level
        }
    }
}
