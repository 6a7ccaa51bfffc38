//! A list of tasks under construction, and what is up to date at its end.
//!
//! Every rank tracks the same facts, whatever points it owns, so each send meets its receive.

use std::ops::Range;

use atmgrit_grid::Hierarchy;

use super::{Action, Cargo, Schedule, Task};
use crate::Method;

pub(crate) struct Program<'a> {
    pub(super) schedule: Schedule<'a>,
    tasks: Vec<Task>,
    /// By level: the F-points follow from the C-points.
    pub(super) relaxed: Vec<bool>,
    /// By slot: each rank has the current value of the point before its own.
    ghosts: Vec<bool>,
    /// The next sweep of level 0 ends the iteration.
    pub(super) closing: bool,
    /// The tasks make the first iterate.
    pub(super) guessing: bool,
}

impl<'a> Program<'a> {
    pub fn before_guess(schedule: Schedule<'a>) -> Self {
        let stale = vec![false; schedule.hierarchy.levels().max(2)];
        Self {
            schedule,
            tasks: Vec::new(),
            relaxed: stale.clone(),
            ghosts: stale,
            closing: true,
            guessing: true,
        }
    }

    /// The state in which the opening and every iteration end.
    pub fn after_sweep(schedule: Schedule<'a>) -> Self {
        let mut program = Self::before_guess(schedule);
        program.relaxed[0] = true;
        program.ghosts[schedule.slot(0)] = true;
        (program.closing, program.guessing) = (false, false);
        program
    }

    /// The tasks that `write` adds. A rank without points has none, nor has plain time stepping.
    pub fn write(mut self, write: impl FnOnce(&mut Self)) -> Vec<Task> {
        if self.hierarchy().levels() > 1 && self.schedule.rank < self.schedule.partition.active() {
            write(&mut self);
        }
        self.tasks
    }

    /// Takes out the tasks so far.
    pub fn cut(&mut self) -> Vec<Task> {
        std::mem::take(&mut self.tasks)
    }

    pub fn hierarchy(&self) -> &'a Hierarchy {
        self.schedule.hierarchy
    }

    pub fn method(&self) -> &'a Method {
        self.schedule.method
    }

    /// Adds work on `states` states that makes `steps` steps of `level`, unless it is nothing.
    pub(super) fn work(
        &mut self,
        level: usize,
        phase: &'static str,
        action: Action,
        steps: usize,
        states: usize,
    ) {
        if steps + states > 0 {
            let steps = steps * self.method().step_rule(level).cost();
            self.tasks.push(Task {
                level,
                phase,
                action,
                steps,
                states,
            });
        }
    }

    pub(super) fn message(&mut self, level: usize, action: Action) {
        self.tasks.push(Task {
            level,
            phase: "wait",
            action,
            steps: 0,
            states: 0,
        });
    }

    /// Notes that states of `level` have changed.
    pub(super) fn changed(&mut self, level: usize) {
        self.relaxed[level] = false;
        self.ghosts[self.schedule.slot(level)] = false;
    }

    /// The ranks before and after this one on `level`.
    fn neighbours(&self, level: usize) -> (Option<usize>, Option<usize>) {
        let Schedule {
            partition,
            rank,
            hierarchy,
            ..
        } = self.schedule;
        // A last rank with F-points only has no point on level 1, yet starts from one.
        if level <= 1 {
            return (
                rank.checked_sub(1),
                Some(rank + 1).filter(|&next| next < partition.active()),
            );
        }
        let own = self.schedule.stored(level);
        let owner = |point| {
            (!own.is_empty() && (1..hierarchy.points(level)).contains(&point))
                .then(|| partition.owner(level, point))
        };
        (owner(own.start - 1), owner(own.end))
    }

    pub(super) fn send_ghost(&mut self, level: usize) {
        if let (_, Some(to)) = self.neighbours(level) {
            self.message(
                level,
                Action::Send {
                    to,
                    cargo: Cargo::Ghost,
                },
            );
        }
    }

    pub(super) fn receive_ghost(&mut self, level: usize) {
        if let (Some(from), _) = self.neighbours(level) {
            self.message(
                level,
                Action::Receive {
                    from,
                    cargo: Cargo::Ghost,
                },
            );
        }
        self.ghosts[self.schedule.slot(level)] = true;
    }

    /// Adds independent work on `points`, of which the first needs the ghost. If that has to
    /// travel, the others are done meanwhile.
    pub(super) fn with_ghost(
        &mut self,
        level: usize,
        points: Range<usize>,
        work: impl Fn(&mut Self, Range<usize>),
    ) {
        if self.ghosts[self.schedule.slot(level)] {
            return work(self, points);
        }
        let waiting = usize::from(self.neighbours(level).0.is_some());
        let split = points.end.min(points.start + waiting);
        self.send_ghost(level);
        work(self, split..points.end);
        self.receive_ghost(level);
        work(self, points.start..split);
    }
}
