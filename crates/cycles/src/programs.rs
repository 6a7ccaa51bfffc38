//! The lists of tasks that make a solve.

use crate::schedule::{ESTIMATE, Program, Schedule, Start, Task};
use crate::{Cycle, Guess, cycle};

impl Schedule<'_> {
    /// Iteration 0: the first iterate, and the sweep of level 0 that the first cycle starts from.
    pub fn opening(&self, start: Start) -> Vec<Task> {
        let nested = matches!(
            self.method.initial_guess,
            Guess::Nested | Guess::NestedGlobal
        );
        let nested = nested && start == Start::Guess;
        Program::before_guess(*self).write(|rank| {
            if self.is_parareal() {
                return rank.open_parareal(nested);
            }
            if nested {
                cycle::nested(rank);
            } else {
                rank.load();
            }
            rank.f_relax(0);
        })
    }

    /// Any later iteration.
    pub fn iteration(&self) -> Vec<Task> {
        Program::after_sweep(*self).write(|rank| {
            if !self.is_parareal() {
                return cycle::cycle(rank, 0, self.method.cycle);
            }
            rank.parareal_march(false);
            rank.parareal_sweep();
        })
    }

    /// The error estimate, where it follows every iteration and adds work. Otherwise nothing.
    pub fn estimate(&self) -> Vec<Task> {
        match self.estimates_always() && !self.is_parareal() {
            true => self.correction(),
            false => Vec::new(),
        }
    }

    /// Corrects the C-points by a coarse solve without a window, for the error estimate.
    pub(crate) fn correction(&self) -> Vec<Task> {
        let global = Self {
            windows: None,
            ..*self
        };
        let tasks = Program::after_sweep(global).write(|rank| {
            if self.is_parareal() {
                return rank.parareal_march(false);
            }
            rank.restrict(0);
            cycle::cycle(rank, 1, Cycle::V);
            rank.correct(0);
        });
        match self.is_parareal() && self.reports_correction() {
            true => tasks,
            false => for_estimate(tasks),
        }
    }

    /// What is left of an iteration of Parareal after [`Schedule::correction`].
    pub(crate) fn after_correction(&self) -> Vec<Task> {
        Program::after_sweep(*self).write(Program::parareal_sweep)
    }

    /// Makes again, without a message, what an iterate's last sweep left for the next cycle.
    pub(crate) fn sweep_again(&self) -> Vec<Task> {
        for_estimate(Program::after_sweep(*self).write(|rank| {
            rank.sweep_again();
            if self.is_parareal() {
                rank.restrict(0);
            }
        }))
    }
}

fn for_estimate(mut tasks: Vec<Task>) -> Vec<Task> {
    tasks.iter_mut().for_each(|task| task.phase = ESTIMATE);
    tasks
}
