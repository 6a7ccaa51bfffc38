//! Parareal, with the same iterates as the cycle and half its coarse steps.
//!
//! The coarse steps that the next right-hand side needs are the very steps that made the C-points.
//! So the march leaves them in `g`, and the sweep subtracts them from its own results there.

use super::{Action, Parareal, Program, Schedule};

impl Schedule<'_> {
    pub(crate) fn is_parareal(&self) -> bool {
        self.hierarchy.levels() == 2
            && self.method.cf_sweeps.on(0) == 0
            && self.windows.is_none()
            && self.shares_c_points()
            && !self.spaces.initial_values_differ
            && !self.moves_origin()
    }
}

impl Program<'_> {
    /// The first iterate, and the right-hand side that every iteration finds made.
    pub fn open_parareal(&mut self, nested: bool) {
        if nested {
            self.start_from_initial_value(1);
            self.parareal_march(true);
            self.parareal_sweep();
        } else {
            self.load();
            self.f_relax(0);
            self.restrict(0);
        }
    }

    /// The first half of an iteration or, without a right-hand side, of the `guess`.
    pub fn parareal_march(&mut self, guess: bool) {
        self.learn();
        self.march(1, Action::Parareal(Parareal::March { guess }));
    }

    /// The second half.
    pub fn parareal_sweep(&mut self) {
        self.correct(0);
        self.sweep(|sweep| Action::Parareal(Parareal::Sweep(sweep)));
    }
}
