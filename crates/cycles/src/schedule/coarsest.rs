//! The tasks of the coarsest solve: one march through all ranks, or independent windows.
//!
//! Each rank sends window data straight to the ranks that need it, in one round. That moves no
//! more states than the paper's two rounds of group exchanges, and nobody waits for a later rank.

use std::ops::Range;

use atmgrit_grid::Windows;

use super::{Action, Cargo, Halo, Program, Schedule};

fn overlap(a: &Range<usize>, b: Range<usize>) -> Range<usize> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

impl Schedule<'_> {
    /// What the windows of `rank` need from before its own points.
    pub(crate) fn halo(&self, rank: usize) -> Halo {
        let own = self.partition.owned(rank, self.hierarchy.coarsest());
        let Some(windows) = self.windows.filter(|_| !own.is_empty()) else {
            return Halo::default();
        };
        let blocks = windows.block_of(own.start)..windows.block_of(own.end - 1) + 1;
        Halo {
            points: overlap(&(1..own.start), windows.start(blocks.start) + 1..own.start),
            blocks: overlap(
                &blocks,
                windows.first_block_from(1)..windows.first_block_from(own.start),
            ),
        }
    }

    /// The part of `halo` that lies among the points `owned`.
    fn part(windows: Windows, halo: &Halo, owned: Range<usize>) -> Halo {
        let blocks = windows.first_block_from(owned.start)..windows.first_block_from(owned.end);
        Halo {
            points: overlap(&halo.points, owned),
            blocks: overlap(&halo.blocks, blocks),
        }
    }

    /// The marches that give `points` their values, last first: the point that each starts from,
    /// and the points that keep its values. Those from point 0 are prefixes of one.
    pub(crate) fn marches(
        windows: Windows,
        mut points: Range<usize>,
    ) -> impl Iterator<Item = (usize, Range<usize>)> {
        std::iter::from_fn(move || {
            let block = windows.block_of(points.clone().next_back()?);
            let start = windows.start(block);
            let first = if start == 0 {
                points.start
            } else {
                windows.points(block).start.max(points.start)
            };
            Some((start, first..std::mem::replace(&mut points.end, first)))
        })
    }
}

impl Program<'_> {
    /// Solves the coarsest level's equations, exactly or in windows.
    pub fn solve_coarsest(&mut self) {
        self.learn();
        match self.schedule.windows {
            None => self.march(self.hierarchy().coarsest(), Action::March { guess: false }),
            Some(windows) => self.solve_windows(windows),
        }
    }

    /// Solves the coarsest level with `g = 0`, from the initial value.
    pub fn guess_coarsest(&mut self, global: bool) {
        match self.schedule.windows.filter(|_| !global) {
            None => self.march(self.hierarchy().coarsest(), Action::March { guess: true }),
            Some(windows) => self.windows(
                windows,
                self.schedule.stored(self.hierarchy().coarsest()),
                true,
            ),
        }
    }

    /// One march through `level`, from rank to rank.
    pub(super) fn march(&mut self, level: usize, action: Action) {
        let count = self.schedule.stored(level).len();
        self.receive_ghost(level);
        self.work(level, "coarsest", action, count, count);
        self.send_ghost(level);
    }

    fn solve_windows(&mut self, windows: Windows) {
        let (schedule, level) = (self.schedule, self.hierarchy().coarsest());
        let (own, partition) = (schedule.stored(level), schedule.partition);
        if own.is_empty() {
            return self.changed(level);
        }
        let mut point = own.end;
        while point < schedule.hierarchy.points(level)
            && windows.start(windows.block_of(point)) < own.end
        {
            let to = partition.owner(level, point);
            let part = Schedule::part(windows, &schedule.halo(to), own.clone());
            if part.states() > 0 {
                self.message(
                    level,
                    Action::Send {
                        to,
                        cargo: Cargo::Halo(part),
                    },
                );
            }
            point = partition.owned(to, level).end;
        }

        // The windows that lie within the rank are done while the data for the others travels.
        let halo = schedule.halo(schedule.rank);
        let first_local = windows.points(windows.first_block_from(own.start)).start;
        let split = if halo.states() == 0 {
            own.start
        } else {
            first_local.min(own.end)
        };
        self.windows(windows, split..own.end, false);
        let mut point = windows.start(windows.block_of(own.start)).max(1);
        while point < own.start {
            let from = partition.owner(level, point);
            let theirs = partition.owned(from, level);
            point = theirs.end;
            let part = Schedule::part(windows, &halo, theirs);
            if part.states() > 0 {
                self.message(
                    level,
                    Action::Receive {
                        from,
                        cargo: Cargo::Halo(part),
                    },
                );
            }
        }
        self.windows(windows, own.start..split, false);
    }

    fn windows(&mut self, windows: Windows, points: Range<usize>, guess: bool) {
        let level = self.hierarchy().coarsest();
        let steps: usize = Schedule::marches(windows, points.clone())
            .map(|(start, kept)| kept.end - 1 - start)
            .sum();
        let states = steps + points.len();
        self.work(
            level,
            "coarsest",
            Action::Windows { points, guess },
            steps,
            states,
        );
        self.changed(level);
    }
}
