//! The records of a run that has no output folder, kept in memory.

use atmgrit_comm::barrier;
use atmgrit_cycles::{self as cycles, Chunks, Hooks, Outcome, Rank};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::Integrator;
use atmgrit_runfile::Run;
use atmgrit_timing::Collector;

use super::summary;
use crate::collect::Collect;
use crate::error::Error;
use crate::output::{Record, versions};
use crate::sequence::Destination;
use crate::solution::Solution;
use crate::solver::Solver;
use crate::world::Place;

/// Collects the results, and adds a [`Record`].
pub(crate) struct Recording<'a> {
    pub(super) place: Place<'a>,
    pub(super) solver: &'a Solver<'a>,
    pub(super) collector: &'a Collector,
    pub(super) collect: Collect<'a>,
    pub(super) run: Run,
    pub(super) shape: Vec<usize>,
    /// The seconds of choosing.
    pub(super) planning: f64,
    pub(super) has_begun: bool,
}

/// Starts the timings of all ranks together.
pub(super) fn start_clock(place: Place, collector: Option<&Collector>) -> Result<(), Error> {
    // Each process has a clock to start. Threads must not begin before theirs has started.
    if place.is_mpi {
        barrier(place.world)?;
    }
    if let Some(collector) = collector
        && (place.is_mpi || place.world.rank() == 0)
    {
        collector.start(place.time.size());
    }
    if !place.is_mpi {
        barrier(place.world)?;
    }
    Ok(())
}

impl Destination for Recording<'_> {
    fn begin(&mut self) -> Result<Hooks<'_>, Error> {
        if !std::mem::replace(&mut self.has_begun, true) {
            start_clock(self.place, Some(self.collector))?;
        }
        self.collect.begin()
    }

    fn take(
        &mut self,
        hierarchy: &Hierarchy,
        rank: &mut Rank,
        part: &cycles::Solution,
    ) -> Result<(), Error> {
        self.collect.take(hierarchy, rank, part)
    }

    fn end_chunks(&mut self, chunks: &Chunks, fine: &mut dyn Integrator) -> Result<(), Error> {
        self.collect.end_chunks(chunks, fine)
    }

    fn finish(self, outcome: Outcome) -> Result<Solution, Error> {
        let timings = summary::gather_timings(self.place, Some(self.collector))?;
        let record = timings.map(|timings| {
            let table = timings.table();
            let mut summary = summary::summarise(self.place, &self.run, &outcome, &table);
            (summary.problem, summary.shape) = (self.solver.name.clone(), self.shape);
            summary.seconds.planning = self.planning;
            summary.versions = versions();
            Record {
                summary,
                table,
                is_published: false,
                run: self.run,
                timeline: timings.timeline(),
            }
        });
        let solution = self.collect.finish(outcome)?;
        Ok(Solution { record, ..solution })
    }
}
