//! The tasks of relaxation.

use std::ops::Range;

use super::{Action, Program, Sweep};

impl Program<'_> {
    /// F-relaxation, left out when the F-points are up to date.
    pub fn f_relax(&mut self, level: usize) {
        if self.relaxed[level] {
            return;
        }
        if level == 0 {
            self.sweep(Action::Sweep);
        } else {
            self.f_relax_coarse(level);
        }
        self.relaxed[level] = true;
    }

    /// Relaxes level 0 after a correction, so that the last sweep ends the iteration.
    pub fn relax_to_the_end(&mut self) {
        for _ in 0..self.method().cf_sweeps.on(0) {
            self.closing = false;
            self.f_relax(0);
            self.c_relax(0);
            self.close_period();
        }
        self.closing = true;
        self.f_relax(0);
    }

    /// F-relaxation of level 0, although its F-points were up to date.
    pub fn sweep_again(&mut self) {
        self.sweep(Action::Sweep);
    }

    pub(super) fn sweep(&mut self, action: fn(Sweep) -> Action) {
        let hierarchy = self.hierarchy();
        let last = std::mem::take(&mut self.closing);
        let mut intervals = self.schedule.stored(0);
        // F-points after the last C-point matter to the result alone.
        if last && self.schedule.rank + 1 == self.schedule.partition.active() {
            intervals.end = hierarchy.intervals() + 1;
        }
        let end_of = |interval| match interval < hierarchy.points(1) {
            true => hierarchy.c_point(0, interval),
            false => hierarchy.times().steps(),
        };
        self.with_ghost(0, intervals, |rank, intervals| {
            let (steps, states) = (
                end_of(intervals.end - 1) - end_of(intervals.start - 1),
                intervals.len(),
            );
            rank.work(
                0,
                "f-relax",
                action(Sweep { intervals, last }),
                steps,
                states,
            );
        });
    }

    /// An interval can span ranks here, so the one that others wait for comes first.
    fn f_relax_coarse(&mut self, level: usize) {
        let (own, c_points) = (self.schedule.stored(level), self.schedule.stored(level + 1));
        let relax = |rank: &mut Self, points: Range<usize>, c_points: usize| {
            let steps = points.len() - c_points;
            rank.work(level, "f-relax", Action::FRelax(points), steps, steps);
        };
        if c_points.is_empty() {
            self.receive_ghost(level);
            relax(self, own, 0);
            self.send_ghost(level);
        } else {
            let [first, last] =
                [c_points.start, c_points.end - 1].map(|j| self.hierarchy().c_point(level, j));
            relax(self, last + 1..own.end, 0);
            self.send_ghost(level);
            relax(self, first..last + 1, c_points.len());
            self.receive_ghost(level);
            relax(self, own.start..first, 0);
        }
    }

    /// C-relaxation. It follows an F-relaxation, which on level 0 has made its steps already.
    pub fn c_relax(&mut self, level: usize) {
        let c_points = self.schedule.stored(level + 1).len();
        self.work(
            level,
            "c-relax",
            Action::CRelax,
            if level == 0 { 0 } else { c_points },
            c_points,
        );
        self.changed(level);
    }
}
