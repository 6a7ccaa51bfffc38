//! The lists of tasks that make a solve.

use crate::schedule::{ESTIMATE, Program, Schedule, Start, Task};
use crate::{Cycle, Guess, cycle};

/// An iteration in which point 0 changes after the restriction.
#[derive(Default)]
pub(crate) struct Phases {
    pub restriction: Vec<Task>,
    /// A periodic solve repeats this, from one point 0 after another.
    pub coarse: Vec<Task>,
    pub relaxation: Vec<Task>,
}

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
            if start == Start::Given {
                rank.close_period();
            }
            rank.f_relax(0);
        })
    }

    /// Those of a periodic iteration, or the first of a shadow.
    pub(crate) fn phases(&self) -> Phases {
        let mut phases = Phases::default();
        let program = match self.method.is_shadow {
            true => Program::before_guess(*self),
            false => Program::after_sweep(*self),
        };
        phases.relaxation = program.write(|rank| {
            if self.method.is_shadow {
                rank.load();
                rank.assume_solved();
            }
            rank.restrict(0);
            phases.restriction = rank.cut();
            cycle::cycle(rank, 1, self.method.cycle);
            rank.correct(0);
            rank.close_period();
            phases.coarse = rank.cut();
            rank.relax_to_the_end();
        });
        if self.method.is_shadow {
            for tasks in [
                &mut phases.restriction,
                &mut phases.coarse,
                &mut phases.relaxation,
            ] {
                *tasks = for_estimate(std::mem::take(tasks));
            }
        }
        phases
    }

    /// Any later iteration. A periodic solve makes its coarse part several times.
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
        match self.estimates_always() && !self.begins_with_correction() {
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

    /// What is left of an iteration that [begins with its correction](Self::begins_with_correction).
    pub(crate) fn after_correction(&self) -> Vec<Task> {
        match self.moves_origin() {
            true => self.phases().relaxation,
            false => Program::after_sweep(*self).write(Program::parareal_sweep),
        }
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
