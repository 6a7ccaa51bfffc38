//! The tasks of the secants. Like all states, their samples travel to later ranks only.

use std::ops::Range;

use super::{Action, Cargo, Program, Schedule};
use crate::Cycle;
use crate::secants::NEIGHBOURS;

impl Schedule<'_> {
    /// The points that the coarsest solve of `rank` steps to, with those of its windows.
    fn stepped(&self, rank: usize) -> Range<usize> {
        let own = self.partition.owned(rank, self.hierarchy.coarsest());
        own.start - self.halo(rank).points.len()..own.end
    }

    /// The coarsest points of which `rank` keeps samples for its secants.
    pub(crate) fn sampled(&self, rank: usize) -> Range<usize> {
        match self.stepped(rank) {
            points if points.is_empty() || self.method.secants == 0 => points.end..points.end,
            points => points.start.saturating_sub(NEIGHBOURS).max(1)..points.end,
        }
    }

    /// The states in those samples, with `snapshots` earlier iterates kept.
    pub(super) fn sampled_states(&self, snapshots: usize) -> usize {
        let solves = match self.method.cycle {
            Cycle::F => self.hierarchy.coarsest(),
            _ => 1,
        };
        let secants = self.method.secants;
        // Those that are fitted, the next one, and what the kept iterates have of older ones.
        let samples = secants + 2 + snapshots * solves.min(secants);
        2 * samples * self.sampled(self.rank).len()
    }
}

impl Program<'_> {
    /// Prepares the secants for a coarsest solve whose right-hand side has just been made. The cycles
    /// of a nested guess solve other equations, and learn nothing.
    pub(super) fn learn(&mut self) {
        let (schedule, level) = (self.schedule, self.hierarchy().coarsest());
        let (own, partition) = (schedule.stored(level), schedule.partition);
        if schedule.method.secants == 0 || self.guessing {
            return;
        }
        let mut point = own.end;
        while !own.is_empty() && point < schedule.hierarchy.points(level) {
            let to = partition.owner(level, point);
            let wanted = schedule.sampled(to).start.max(own.start)..own.end;
            if wanted.is_empty() {
                break;
            }
            let cargo = Cargo::Secants(wanted);
            self.message(level, Action::Send { to, cargo });
            point = partition.owned(to, level).end;
        }
        let mut point = schedule.sampled(schedule.rank).start;
        while point < own.start {
            let from = partition.owner(level, point);
            let end = partition.owned(from, level).end;
            let cargo = Cargo::Secants(point..end);
            self.message(level, Action::Receive { from, cargo });
            point = end;
        }
        // A rank without points here still counts the samples, for its part of a checkpoint.
        let stepped = schedule.stepped(schedule.rank);
        let states = 1 + stepped.len() * 4 * (NEIGHBOURS + 1) * schedule.method.secants;
        self.work(level, "secants", Action::Learn(stepped), 0, states);
    }
}
