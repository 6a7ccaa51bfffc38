//! The lists of tasks that make a solve.

use crate::schedule::{Program, Schedule, Start, Task};
use crate::{Guess, cycle};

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
        Program::after_sweep(*self).write(|rank| match self.is_parareal() {
            true => rank.parareal(false),
            false => cycle::cycle(rank, 0, self.method.cycle),
        })
    }
}
