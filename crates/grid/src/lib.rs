//! Time grids, their hierarchy, the windows of AT-MGRIT, and which rank owns what.
//!
//! This is index arithmetic only. A uniform grid with coarsening factors stores nothing for each
//! point, so a rank pays nothing for the points of others.
//!
//! ```
//! use atmgrit_grid::{Coarsening, Hierarchy, Partition, TimeGrid};
//!
//! let times = TimeGrid::uniform(0.0, 1.0, 100)?;
//! let hierarchy = Hierarchy::new(times, vec![Coarsening::Factor(10)])?;
//! assert_eq!(hierarchy.points(1), 11);
//! assert_eq!(Partition::new(&hierarchy, 2).owned(1, 0), 51..101);
//! # Ok::<(), atmgrit_grid::Error>(())
//! ```
#![forbid(unsafe_code)]

mod hierarchy;
mod partition;
mod rule;
mod times;
mod windows;

pub use hierarchy::{Coarsening, Hierarchy, MAX_LEVELS};
pub use partition::Partition;
pub use rule::{Span, StepRule};
pub use times::{MAX_STEPS, TimeGrid};
pub use windows::Windows;

/// Why a grid or hierarchy cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "each message says what the variant and its fields mean"
)]
pub enum Error {
    #[error("the time grid needs at least two points, so one step")]
    NoStep,
    #[error("{steps} time steps are more than the limit of {MAX_STEPS}")]
    TooManySteps { steps: usize },
    #[error("the stop time {stop} must be finite and after the start time {start}")]
    NotForward { start: f64, stop: f64 },
    #[error(
        "steps of {dt:e} are too short to tell times near {time:e} apart. Use fewer steps, or start nearer to 0"
    )]
    StepTooShort { dt: f64, time: f64 },
    #[error("time number {} is {time}, which is not finite", index + 1)]
    NotFinite { index: usize, time: f64 },
    #[error("times must increase, but time number {} is {time}, after {before}", index + 1)]
    NotIncreasing {
        index: usize,
        time: f64,
        before: f64,
    },
    #[error("solver.coarsening gives {levels} levels, more than the limit of {MAX_LEVELS}")]
    TooManyLevels { levels: usize },
    #[error(
        "solver.coarsening[{level}] = 0 is no factor. Use 2 or more, or 1 to coarsen in space alone"
    )]
    ZeroFactor { level: usize },
    #[error(
        "solver.coarsening[{level}] = {factor} leaves level {} with one point: level {level} has {points}. {}",
        level + 1, largest_factor(*level, *points)
    )]
    FactorTooLarge {
        level: usize,
        factor: usize,
        points: usize,
    },
    #[error(
        "solver.coarsening[{level}] must list at least two indices to keep, of which the first is 0"
    )]
    KeepWithoutStart { level: usize },
    #[error(
        "the indices of solver.coarsening[{level}] must increase, but {index} follows {before}"
    )]
    KeepNotIncreasing {
        level: usize,
        index: usize,
        before: usize,
    },
    #[error(
        "solver.coarsening[{level}] keeps index {index}, but the last of level {level} is {last}"
    )]
    KeepOutside {
        level: usize,
        index: usize,
        last: usize,
    },
}

/// A level of two points can only be repeated, which is rarely what is meant.
fn largest_factor(level: usize, points: usize) -> String {
    match (level, points) {
        (_, 3..) => format!("Use at most {}", points - 1),
        (0, _) => "Use more points, or coarsening = [] for plain time stepping".into(),
        _ => "Leave out this factor and those after it".into(),
    }
}
