//! A run on its way into the output folder: each solve's checkpoints and states, and then the summary.

use std::time::Instant;

use atmgrit_checkpoint::{Checkpoint, Checkpoints, Writer};
use atmgrit_cycles::{self as cycles, Chunks, Hooks, Outcome, Rank, Stopped};
use atmgrit_grid::{Hierarchy, Partition};
use atmgrit_problem::{Components, Integrator};
use atmgrit_results::Folder;

use super::source::Source;
use super::states::Writing;
use super::{memory, summary};
use crate::collect::Collect;
use crate::error::{Error, agree};
use crate::output::{Output, Record};
use crate::sequence::Destination;
use crate::solution::Solution;
use crate::solver::Solver;
use crate::world::Place;

/// One rank's way into the output folder.
pub(crate) struct Saving<'a> {
    pub(super) place: Place<'a>,
    pub(super) solver: &'a Solver<'a>,
    pub(super) output: &'a Output,
    pub(super) folder: &'a Folder,
    pub(super) source: Source,
    pub(super) shape: Vec<usize>,
    /// On the first rank, which writes them.
    pub(super) components: Option<Components>,
    /// Each solve has a `store` of its own among them.
    pub(super) checkpoints: Checkpoints,
    /// The number of the chunk in hand.
    pub(super) chunk: usize,
    /// The points that `on_state` has already got.
    pub(super) handed: usize,
    pub(super) stored: Option<Checkpoint>,
    pub(super) store: Option<Writer>,
    pub(super) is_whole: bool,
    pub(super) resumes: bool,
    /// The seconds of choosing.
    pub(super) planning: f64,
    /// When the run began, and when its first solve did.
    pub(super) began: Instant,
    pub(super) started: Option<Instant>,
}

impl Saving<'_> {
    /// Waits for the checkpoints on their way to the disk.
    fn close_store(&mut self) -> Result<(), atmgrit_checkpoint::Error> {
        (self.store.take()).map_or(Ok(()), |store| store.finish(self.place.world))
    }

    /// Only after a signal is a lost checkpoint a failure of the run.
    fn end_solve(&mut self, written: Result<(), Error>, stopped: Stopped) -> Result<(), Error> {
        self.stored = None;
        match (self.close_store(), written) {
            (Err(cause), Ok(())) if stopped == Stopped::Interrupted => Err(cause.into()),
            (Err(cause), Ok(())) if self.place.world.rank() == 0 => {
                tracing::warn!(target: "atmgrit", "the result stands, but its checkpoint did not reach the disk: {cause}");
                Ok(())
            }
            (_, written) => written,
        }
    }

    fn writing(&self) -> Writing<'_> {
        Writing {
            place: self.place,
            solver: self.solver,
            run: &self.source.run,
            folder: self.folder,
        }
    }

    /// What the states need beside them, before they are written.
    fn write_components(&self) -> Result<(), Error> {
        let named = (self.components.iter()).try_for_each(|it| self.folder.write_components(it));
        agree(self.place.world, named)
    }
}

impl Destination for Saving<'_> {
    fn begin(&mut self) -> Result<Hooks<'_>, Error> {
        let (place, run) = (self.place, &self.source.run);
        if self.started.is_some() {
            self.checkpoints = self.checkpoints.again(place.world)?;
        } else {
            // Only now that the input is known to be good, and before a later resume could take them.
            if !self.resumes {
                self.checkpoints.discard();
            }
            if self.stored.is_none() && place.world.rank() == 0 {
                self.folder.discard_finished();
            }
            memory::start_clock(place, self.output.collector.as_ref())?;
            self.started = Some(Instant::now());
        }
        let hierarchy = run.hierarchy().chunk(self.chunk, run.method().chunks);
        let active = Partition::new(&hierarchy, place.time.size()).active();
        self.store = Some(
            self.checkpoints
                .clone()
                .writer(run.checkpoint_seconds(), active),
        );
        let mut hooks = Hooks::default();
        hooks.store = self.store.as_mut().map(|store| store as _);
        hooks.resume = self.stored.as_mut().map(|stored| stored as _);
        Ok(hooks)
    }

    fn abandon(&mut self) {
        let _ = self.close_store();
    }

    fn resume(&mut self, chunks: &mut Chunks, fine: &dyn Integrator) -> Result<(), Error> {
        let Some(stored) = &mut self.stored else {
            return Ok(());
        };
        agree(self.place.world, chunks.resume(stored))?;
        if !self.writing().has_finished(chunks, fine)? {
            if self.place.world.rank() == 0 {
                let folder = self.folder.checkpoints();
                let folder = folder.display();
                tracing::warn!(target: "atmgrit", "the finished chunks in {folder} are damaged or missing, so the run starts afresh");
            }
            let run = &self.source.run;
            (*chunks, self.stored) = (Chunks::new(run.hierarchy(), run.method()), None);
        }
        self.chunk = chunks.finished();
        Ok(())
    }

    fn take(
        &mut self,
        hierarchy: &Hierarchy,
        rank: &mut Rank,
        part: &cycles::Solution,
    ) -> Result<(), Error> {
        let (place, solver) = (self.place, self.solver);
        let written = match self.source.run.method().chunks {
            1 => (self.write_components()).and_then(|()| self.writing().solution(rank, part)),
            _ => self.writing().chunk((self.chunk, hierarchy), rank, part),
        };
        self.end_solve(written, part.outcome().stopped)?;
        self.chunk += 1;
        self.is_whole = part.is_whole();
        match solver.on_state {
            Some(_) => Collect::new(place, solver, self.handed).take(hierarchy, rank, part),
            None => Ok(()),
        }
    }

    fn end_chunks(&mut self, chunks: &Chunks, fine: &mut dyn Integrator) -> Result<(), Error> {
        let written = (self.write_components()).and_then(|()| self.writing().chunks(chunks, fine));
        self.is_whole = chunks.finished() > 0 || chunks.cut_off() != Some(Stopped::Interrupted);
        self.end_solve(written, chunks.cut_off().unwrap_or(Stopped::Tolerance))
    }

    fn finish(mut self, outcome: Outcome) -> Result<Solution, Error> {
        self.source.run.resolve_order(&outcome.order);
        let (place, output, folder) = (self.place, self.output, self.folder);
        let timings = summary::gather_timings(place, output.collector.as_ref())?;
        let record = timings.map(|timings| {
            let table = timings.table();
            summary::write_records(output, &self.source, &timings, folder)?;
            let mut summary = summary::summarise(place, &self.source.run, &outcome, &table);
            (summary.problem, summary.shape) = (self.solver.name.clone(), self.shape);
            summary.versions = output.versions.clone();
            let started = self.started.unwrap_or(self.began);
            summary.seconds.planning = self.planning;
            summary.seconds.start = (started - self.began).as_secs_f64() - self.planning;
            let seconds = started.elapsed().as_secs_f64() - outcome.estimate_seconds;
            summary.seconds.output = (seconds - outcome.total_seconds).max(0.0);
            // A run that was cut off before it had any state must not replace results that have one.
            let is_published = self.is_whole || !folder.has_results();
            if is_published {
                folder.commit(&summary)?;
            }
            Ok::<_, Error>(Record {
                summary,
                table,
                is_published,
                run: self.source.run.clone(),
                timeline: timings.timeline(),
            })
        });
        Ok(Solution {
            record: agree(place.world, record.transpose())?,
            collected: Default::default(),
            planning_seconds: 0.0,
            outcome,
        })
    }
}
