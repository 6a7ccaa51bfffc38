//! The periodic coarse solve: marches through all ranks, from starts that the first rank chooses.

use super::Executor;
use crate::anderson::Scales;
use crate::error::Halt;
use crate::programs::Phases;
use crate::runtime::Control;
use crate::spans;
use crate::stop::{FieldTally, stalls};

/// The marches end once the start is this near its limit, beside how far it has moved. The next
/// sweep changes the coarse problem anyway.
const NEAR: f64 = 0.03;
const ROUNDING: f64 = 8.0 * f64::EPSILON;
const MOST_MARCHES: usize = 30;
/// They also end once so many have not lowered the mismatch.
const PATIENCE: usize = 6;

/// What the first rank knows of one coarse solve.
#[derive(Default)]
struct Search {
    /// The fields' magnitudes over the period.
    sizes: Vec<f64>,
    first: Vec<f64>,
    mismatches: Vec<f64>,
    /// How far the last march's start may be from the periodic one, relative to the fields.
    left: f64,
}

impl Executor<'_, '_> {
    pub(super) fn wrap(&mut self) -> Result<(), Halt> {
        let u = &mut self.u[self.schedule.slot(0)];
        let last = match self.schedule.partition.active() {
            1 => u.get(self.schedule.stored(0).end - 1),
            _ => u.get(0),
        };
        let first = self.levels.wrapped(last)?;
        u.get_mut(0).copy_from_slice(&first);
        Ok(())
    }

    /// Corrects the C-points by the periodic solution of the coarse problem. Returns the failure of a
    /// step in the last march, if any, and on the first rank how inexact each field of that
    /// solution may be.
    pub fn correct_periodically(
        &mut self,
        phases: &Phases,
        fields: &[FieldTally],
        iteration: usize,
        control: &Control,
    ) -> Result<(Option<Halt>, Vec<f64>), Halt> {
        let (rank, active) = (self.schedule.rank, self.schedule.partition.active());
        let mut search = Search {
            sizes: fields.iter().map(|field| field.size).collect(),
            ..Search::default()
        };
        let mut next = None;
        if rank > 0 {
            control.send(0, search.sizes.clone())?;
        } else {
            for other in 1..active {
                let sizes = control.receive(other, 0, iteration)?;
                (search.sizes.iter_mut().zip(sizes))
                    .for_each(|(size, theirs)| *size = size.max(theirs));
            }
            search.first = self.c_points().get(0).into();
            self.set_origin(0, search.first.clone())?;
            next = Some(search.first.clone());
        }
        let unrestricted = self.run_tolerantly(&phases.restriction, iteration, control)?;
        // A cycle starts from what it finds, and the secants need the same map every time.
        let before = (!self.schedule.is_one_march()).then(|| self.u[..2].to_vec());
        let mut failure = None;
        while let Some(start) = self.announce(next.take(), iteration, control)? {
            for (u, before) in self.u.iter_mut().zip(before.iter().flatten()) {
                u.clone_from(before);
            }
            if self.holds_origin(rank) {
                self.set_origin(0, start.clone())?;
            }
            failure = self.run_tolerantly(&phases.coarse, iteration, control)?;
            if rank == 0 {
                let _span = spans::task(0, "anderson", iteration);
                next = self.next_start(&mut search, &start)?;
            }
        }
        self.anderson.shift();
        let doubts = search
            .sizes
            .iter()
            .map(|size| (search.left * size).min(f64::MAX));
        Ok((unrestricted.or(failure), doubts.collect()))
    }

    /// Whether the first step of some level is that `rank`'s, or a later one's.
    fn holds_origin(&self, rank: usize) -> bool {
        self.schedule
            .partition
            .owned(rank, self.schedule.hierarchy.coarsest())
            .start
            == 1
    }

    /// Tells all ranks whether the first has a `next` start. Only those that need it get its values.
    fn announce(
        &self,
        next: Option<Vec<f64>>,
        iteration: usize,
        control: &Control,
    ) -> Result<Option<Vec<f64>>, Halt> {
        if self.schedule.rank > 0 {
            let mut message = control.receive(0, 0, iteration)?;
            return Ok(message.pop().map(|_| message));
        }
        for other in 1..self.schedule.partition.active() {
            let values = |start| {
                if self.holds_origin(other) {
                    start
                } else {
                    &[][..]
                }
            };
            let message = next
                .as_deref()
                .map(|start| [values(start), &[1.0]].concat());
            control.send(other, message.unwrap_or_default())?;
        }
        Ok(next)
    }

    /// After a march from `start`, whose end has become point 0: where the next starts, if there is one.
    fn next_start(&mut self, search: &mut Search, start: &[f64]) -> Result<Option<Vec<f64>>, Halt> {
        let (end, metric) = (
            self.u[self.schedule.slot(0)].get_mut(0),
            self.levels.fine_metric(),
        );
        if !self.levels.is_finite(end)? {
            // A point before the first that is not finite would mean an earlier rank's failure.
            end.copy_from_slice(start);
            return Ok(self.anderson.retreat(start, metric)?);
        }
        let scales = Scales::new(metric, &search.sizes, start, end)?;
        let proposal = self.anderson.propose(start, end, &scales)?;
        let mismatch = scales.distance(start, end)?;
        search.left = scales.distance(start, &proposal.start)? + proposal.doubt;
        search.mismatches.push(mismatch);
        let is_done = search.left <= NEAR * scales.distance(start, &search.first)?
            || mismatch <= ROUNDING
            || stalls(search.mismatches.iter().copied(), PATIENCE, 1.0)
            || search.mismatches.len() >= MOST_MARCHES;
        Ok((!is_done).then_some(proposal.start))
    }
}
