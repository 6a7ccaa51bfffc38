//! What the stages of a probe share, and what they may spend.

use std::time::Instant;

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;
use atmgrit_problem::Error;

use super::budget::{self, Purse};
use super::march::{Clock, Marched};
use super::metric::Metric;
use super::pace::Pace;
use super::scout::Scouted;
use super::stepper::{Stepper, combine};
use super::{Budget, Probing};
use crate::lengths::stride;

/// The share of plain time stepping's time that the probe for a solve may take: as a rule, and on a
/// hard problem.
const USUAL: f64 = 0.048;
pub(super) const HARD: f64 = 0.094;
/// Accelerated time stepping seldom finds a steady state in fewer periods.
const PERIODS: f64 = 6.0;
/// A probe of fewer steps is too coarse for a hard problem, and gets so many seconds more.
const FEW_STEPS: (f64, f64) = (2000.0, 10.0);

pub(super) struct Prober<'a> {
    pub stepper: Stepper<'a>,
    pub metric: Metric<'a>,
    pub hierarchy: &'a Hierarchy,
    pub method: &'a Method,
    pub probing: Probing<'a>,
    pub clock: Clock<'a>,
    pub initial: Vec<f64>,
    /// The level whose integrator makes the long steps.
    pub level: usize,
    /// Whether it makes the first fine step as level 0 does.
    pub is_one_method: bool,
    pub pace: Pace,
    pub began: Instant,
    /// The seconds of one pass over a state.
    pub pass: f64,
}

/// The sites for a survey.
pub(super) struct Found {
    pub marched: Marched,
    /// That of the march.
    pub rung: usize,
    pub shape: budget::Shape,
    /// What is left for the survey.
    pub purse: Purse,
    /// What it may spend beyond that, on more directions.
    pub reserve: f64,
}

/// The highest rung whose steps are at most `length` long.
pub(super) fn rung_below(length: f64) -> usize {
    (length.max(1.0) as u64).ilog2() as usize
}

impl Prober<'_> {
    pub(super) fn is_part_of_solve(&self) -> bool {
        self.probing.budget == Budget::PartOfSolve
    }

    /// About the seconds of time stepping.
    pub(super) fn plain_seconds(&self) -> f64 {
        let periods = if self.method.periodic { PERIODS } else { 1.0 };
        periods * self.clock.steps() as f64 * self.pace.seconds
    }

    /// The length of the coarse steps that the ranks suggest, and of those as written.
    pub(super) fn lengths(&self) -> (f64, f64) {
        let steps = self.clock.steps() as f64 / self.method.chunks as f64;
        let shared = self.probing.ranks.map(|ranks| steps / ranks as f64);
        let written = (self.hierarchy.levels() > 1 && !self.is_part_of_solve()).then(|| {
            stride(self.hierarchy, self.method, 1) / self.method.step_rule(1).parts() as f64
        });
        let usual = shared.or(written).unwrap_or(steps / 64.0);
        (usual, written.unwrap_or(usual))
    }

    /// The seconds that each rank may spend in all, if the coarse steps of a march through the grid
    /// number `count` and take `seconds` each.
    pub(super) fn seconds(&self, (count, seconds): (f64, f64)) -> f64 {
        let (fine, steps) = (self.pace.seconds, self.clock.steps() as f64);
        let ranks = self.probing.group.time.size() as f64;
        match self.probing.budget {
            Budget::Usual => (70.0 * fine).clamp(3.0, 20.0),
            Budget::Seconds(seconds) => seconds,
            Budget::PartOfSolve => {
                let wanted =
                    0.55 * fine * steps / ranks + seconds * (31.0 + 0.2 * count.max(ranks));
                wanted.min(USUAL * self.plain_seconds())
            }
        }
    }

    /// The seconds that each rank may spend on a hard problem, beyond the usual ones.
    pub(super) fn reserve(&self, usual: f64) -> f64 {
        let (fine, ranks) = (self.pace.seconds, self.probing.group.time.size() as f64);
        match self.probing.budget {
            // Such a problem takes long to solve, too.
            Budget::PartOfSolve => (4.0 * usual).min(HARD * self.plain_seconds() - usual),
            Budget::Usual if usual * ranks < FEW_STEPS.0 * fine => FEW_STEPS.1,
            _ => 0.0,
        }
    }

    /// So many seconds, and what is left of the steps of the shortest solve.
    pub(super) fn purse(&self, seconds: f64) -> Result<Purse, Error> {
        let (stepper, time) = (&self.stepper, self.probing.group.time);
        let made = combine(time, vec![stepper.steps as f64], |a, b| a + b)?[0];
        let steps = match self.is_part_of_solve() {
            true => f64::INFINITY,
            false => crate::playback::least_steps(self.hierarchy, self.method) as f64,
        };
        Ok(Purse {
            seconds: seconds / self.pace.crowding,
            steps: steps - made,
            ranks: time.size(),
            pass: self.pass,
        })
    }

    /// The rungs of the coarse steps as written, and of those that the ranks suggest.
    pub(super) fn references(&self, scouted: &Scouted) -> (usize, usize) {
        let ((shared, written), steps) = (self.lengths(), self.clock.steps() as f64);
        let near =
            |length: f64| rung_below((1.4 * length).min(steps / 8.0)).clamp(1, scouted.top());
        // Steps that do not follow the solution tell nothing of those that do.
        let shared = near(shared);
        let mut shorter = (shared.saturating_sub(4).max(1)..=shared).rev();
        let apt = shorter.find(|&rung| scouted.rungs[rung].defect <= budget::ROUGHEST);
        let shared = apt.unwrap_or(shared);
        match self.is_part_of_solve() {
            true => (shared, shared),
            false => (near(written), shared),
        }
    }
}
