//! Tests an integrator for what time parallelism needs and ordinary time stepping hides.
//!
//! The solver repeats steps, makes them in any order, on different instances and with longer step
//! sizes. [`check`] does the same in a few steps on each level, and says what to change.
//!
//! ```
//! use atmgrit_check::{Test, check};
//! use atmgrit_grid::{Hierarchy, TimeGrid};
//! use atmgrit_problem::{Error, Integrator, Step};
//!
//! /// Keeps its own clock, which only works when steps come in order.
//! struct Clock(f64);
//!
//! impl Integrator for Clock {
//!     fn size(&self) -> usize {
//!         1
//!     }
//!     fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
//!         state[0] = time;
//!         Ok(())
//!     }
//!     fn step(&mut self, step: &mut Step, _from: &[f64], to: &mut [f64]) -> Result<(), Error> {
//!         self.0 += step.dt;
//!         to[0] = self.0;
//!         Ok(())
//!     }
//! }
//!
//! let hierarchy = Hierarchy::new(TimeGrid::uniform(0.0, 1.0, 8)?, Vec::new())?;
//! let report = check(&hierarchy, &[], |_level| Ok::<_, Error>(Clock(0.0)))?;
//! assert_eq!(report.failures().next().map(|it| it.test), Some(Test::Repeated));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod level;
mod many;
mod march;
mod probe;
mod process;
mod purity;
mod report;
mod smooth;
mod space;

use std::fmt::Display;

use atmgrit_grid::Hierarchy;
use atmgrit_problem::Integrator;

use level::Level;
use probe::Clock;
pub use process::fingerprint;
pub use report::{Finding, Outcome, Report, Test};

/// The most instances that [`check`] makes of a level.
pub const INSTANCES: usize = 4;

/// Tests the integrators that `create` makes for the levels of `hierarchy`, each with its own step
/// sizes. Level ℓ splits a step into `substeps[ℓ]`, or not at all if that is absent.
///
/// A level's tests end with its first failure, since the later ones would only repeat it.
///
/// # Errors
/// Only if a level's first instance cannot be made.
pub fn check<I: Integrator, E: Display>(
    hierarchy: &Hierarchy,
    substeps: &[usize],
    create: impl Fn(usize) -> Result<I, E> + Sync,
) -> Result<Report, E> {
    let mut report = Report::default();
    let mut levels = Vec::new();
    for level in 0..hierarchy.levels() {
        let clock = Clock::new(hierarchy, level, substeps);
        let instance = create(level)?;
        levels.extend(test_level(instance, clock, &|| create(level), &mut report));
    }
    if levels.len() == hierarchy.levels() && levels.len() > 1 {
        test_together(&mut levels, &mut report);
    }
    Ok(report)
}

/// Returns the level if it passes.
fn test_level<'a, I: Integrator, E: Display>(
    instance: I,
    clock: Clock<'a>,
    create: &(impl Fn() -> Result<I, E> + Sync),
    report: &mut Report,
) -> Option<Level<'a, I>> {
    let at = clock.level;
    let mut level = Level::start(instance, clock)
        .map_err(|fault| report.add(at, Test::Finite, Err(fault)))
        .ok()?;
    report.add(at, Test::Repeated, purity::repeated(&mut level))?;
    report.add(at, Test::Written, purity::written(&mut level))?;
    report.add(at, Test::Instances, purity::instances(&level, create))?;
    report.add(at, Test::Reordered, purity::reordered(&mut level, create))?;
    report.add(at, Test::Finite, march::finite(&mut level))?;
    report.add(at, Test::ManySteps, many::agree(&mut level))?;
    report.add(at, Test::Threads, purity::threads(&mut level, create))?;
    report.add(at, Test::Norm, space::norm(&mut level))?;
    Some(level)
}

fn test_together<I: Integrator>(levels: &mut [Level<I>], report: &mut Report) -> Option<()> {
    for at in 0..levels.len() - 1 {
        report.add(at, Test::Levels, purity::undisturbed(&mut levels[at]))?;
        let (finer, coarser) = levels.split_at_mut(at + 1);
        report.add(
            at,
            Test::Transfer,
            space::transfer(&mut finer[at], &coarser[0]),
        )?;
    }
    // Last, since its inputs may be states that the integrator never recovers from.
    for level in &mut levels[1..] {
        report.add(level.clock.level, Test::Smooth, smooth::smooth(level))?;
    }
    Some(())
}
