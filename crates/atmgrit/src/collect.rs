//! Results that stay in memory, or go to the caller state by state.

use atmgrit_comm::Channel;
use atmgrit_cycles::{self as cycles, Chunks, Outcome, Rank, Saved, State};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::Integrator;

use crate::error::Error;
use crate::sequence::Destination;
use crate::solution::{Collected, Solution};
use crate::solver::Solver;
use crate::world::Place;

pub(crate) struct Collect<'a> {
    place: Place<'a>,
    solver: &'a Solver<'a>,
    /// The points that `on_state` has already got.
    handed: usize,
    collected: Collected,
}

impl<'a> Collect<'a> {
    pub fn new(place: Place<'a>, solver: &'a Solver<'a>, handed: usize) -> Self {
        Self {
            handed: handed * usize::from(solver.on_state.is_some()),
            place,
            solver,
            collected: Collected::default(),
        }
    }
}

impl Collected {
    fn keep(&mut self, solver: &Solver, state: State) {
        if let Some(take) = &solver.on_state {
            return take(state);
        }
        self.times.push(state.time);
        self.states.extend_from_slice(state.values);
    }
}

impl Destination for Collect<'_> {
    fn take(
        &mut self,
        hierarchy: &Hierarchy,
        rank: &mut Rank,
        part: &cycles::Solution,
    ) -> Result<(), Error> {
        let (time, solver, own) = (self.place.time, self.solver, &mut self.collected);
        (own.size, own.names) = (rank.integrator(0).size(), rank.integrator(0).observables());
        let observed = part.points().filter(|_| !own.names.is_empty());
        (own.observed_times).extend(observed.map(|point| hierarchy.time(0, point)));
        own.observables.extend_from_slice(part.observables());

        // Threads share the callback, and call it in order.
        let in_turn = !self.place.is_mpi && solver.on_state.is_some();
        if in_turn && time.rank() > 0 {
            atmgrit_comm::receive(time, time.rank() - 1, Channel::Data)?;
        }
        let saved = part.is_whole().then_some(solver.saved);
        let visited = rank.visit(part, saved.unwrap_or(Saved::None), &mut |_, state| {
            if state.point >= self.handed {
                own.keep(solver, state);
            }
            Ok(())
        });
        if in_turn && time.rank() + 1 < time.size() {
            time.send(time.rank() + 1, Channel::Data, Vec::new())?;
        }
        Ok(rank.agree(visited)?)
    }

    fn end_chunks(&mut self, chunks: &Chunks, _: &mut dyn Integrator) -> Result<(), Error> {
        // The state that a run which was cut off can be taken up from.
        let is_wanted = self.solver.saved == Saved::Final && self.place.time.rank() == 0;
        if let Some(state) = chunks
            .last_state()
            .filter(|_| is_wanted && chunks.cut_off().is_some())
        {
            self.collected.keep(self.solver, state);
        }
        Ok(())
    }

    fn finish(self, outcome: Outcome) -> Result<Solution, Error> {
        Ok(Solution {
            outcome,
            collected: self.collected,
            planning_seconds: 0.0,
            #[cfg(feature = "output")]
            record: None,
        })
    }
}
