//! The tasks that go between levels, and those that start a level.

use super::{Action, Cargo, Program};

impl Program<'_> {
    /// Makes the initial value of `level` point 0 of it and of all coarser levels.
    pub fn start_from_initial_value(&mut self, level: usize) {
        self.work(level, "guess", Action::Origin, 0, 1);
    }

    /// Fills the C-points of level 0 with a guess that needs no steps.
    pub fn load(&mut self) {
        self.start_from_initial_value(0);
        // Even without a C-point, a rank counts a checkpoint's secants.
        let states = self.schedule.stored(0).len();
        let states = states.max(self.method().secants.min(1));
        self.work(0, "guess", Action::Load, 0, states);
        self.changed(0);
    }

    /// In place of a sweep, for C-points that are known to be a solution.
    pub fn assume_solved(&mut self) {
        self.work(
            0,
            "guess",
            Action::AssumeSolved,
            0,
            self.schedule.stored(0).len(),
        );
    }

    /// In a periodic solve, gives point 0 the last C-point. No other state travels backwards.
    pub fn close_period(&mut self) {
        let (rank, last, cargo) = (
            self.schedule.rank,
            self.schedule.partition.active() - 1,
            Cargo::Ghost,
        );
        match rank {
            _ if !self.method().periodic => return,
            0 if last > 0 => self.message(0, Action::Receive { from: last, cargo }),
            1.. if rank == last => self.message(0, Action::Send { to: 0, cargo }),
            _ => {}
        }
        self.work(0, "correct", Action::Wrap, 0, usize::from(rank == 0));
    }

    /// Restricts the C-points and their residuals, and makes the next level's FAS right-hand side.
    pub fn restrict(&mut self, level: usize) {
        let (coarse, points) = (level + 1, self.schedule.stored(level + 1));
        if self.schedule.slot(level) != coarse {
            let steps = if level == 0 { 0 } else { points.len() };
            self.work(level, "restrict", Action::Restrict, steps, points.len());
            self.changed(coarse);
        }
        self.relaxed[coarse] = false;
        let for_windows = coarse == self.hierarchy().coarsest() && self.schedule.windows.is_some();
        self.with_ghost(coarse, points, |rank, points| {
            let count = points.len();
            rank.work(
                coarse,
                "restrict",
                Action::RightHandSide {
                    points,
                    for_windows,
                },
                count,
                count,
            );
        });
    }

    /// Adds the next level's correction to the C-points.
    pub fn correct(&mut self, level: usize) {
        self.update_c_points(level, "correct", Action::Correct);
    }

    /// Sets the C-points to the next level's values.
    pub fn interpolate(&mut self, level: usize) {
        self.update_c_points(level, "guess", Action::Interpolate);
    }

    fn update_c_points(&mut self, level: usize, phase: &'static str, action: Action) {
        if self.schedule.slot(level) == level {
            self.work(
                level,
                phase,
                action,
                0,
                self.schedule.stored(level + 1).len(),
            );
            self.changed(level);
        }
        self.relaxed[level] = false;
        self.closing |= level == 0;
    }
}
