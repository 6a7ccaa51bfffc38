//! A run's files: its record as a run file, and its output folder with the checkpoints.

mod alike;
mod choice;
mod chunks;
mod earlier;
mod limits;
mod memory;
mod resume;
mod source;
mod states;
mod summary;

use std::sync::Arc;
use std::time::Instant;

use atmgrit_checkpoint::{Checkpoint, Checkpoints, Writer};
use atmgrit_cycles::{self as cycles, Chunks, Hooks, Outcome, Rank, Stopped};
use atmgrit_grid::{Hierarchy, Partition};
use atmgrit_problem::{Components, Integrator};
use atmgrit_results::Folder;

use crate::auto::Known;
use crate::collect::Collect;
use crate::error::{Error, agree};
use crate::output::{Output, Record};
use crate::sequence::{Destination, Worker};
use crate::solution::Solution;
use crate::solver::Solver;
use crate::start::{First, Start};
use crate::world::{Place, World};
#[cfg(feature = "plugins")]
pub(crate) use alike::differing;
pub(crate) use earlier::Earlier;
pub(crate) use source::Source;
use states::Writing;
#[cfg(feature = "plugins")]
pub(crate) use states::components;

/// What the ranks of one process share.
pub(crate) struct Files<'a> {
    source: Source,
    claimed: Option<(&'a Output, Arc<Folder>)>,
    began: Instant,
}

impl<'a> Files<'a> {
    /// Checks that all processes have the same run, and claims the output folder, if there is one.
    pub fn open(solver: &'a Solver, world: &World, mut source: Source) -> Result<Self, Error> {
        let (began, mut claimed) = (world.began(), None);
        (source.run).start_from(solver.initial.path(), solver.guess.path());
        let settle = |output: &Output| {
            earlier::protect(&source.run, &output.path)?;
            source.save(solver.saved, output)
        };
        world.agree(solver.output.as_ref().map_or(Ok(()), settle))?;
        alike::check(world.comm(), solver, &source)?;
        if let Some(output) = &solver.output {
            let folder = Folder::claim(world.comm(), &output.path, output.existing())?.into();
            #[cfg(feature = "signals")]
            crate::ending::tidy(&folder);
            claimed = Some((output, folder));
        }
        Ok(Self {
            source,
            claimed,
            began,
        })
    }

    /// What the files tell a run that is about to choose its hierarchy.
    pub fn known(&self, worker: &Worker<impl Integrator>) -> Result<Known, Error> {
        let (place, fine) = (worker.place, &worker.integrators[0]);
        let mut source = self.source.clone();
        source.resolve_observable(fine)?;
        let mut known = Known {
            first: Earlier::new(place, &source.run, fine, &|_| ()).first()?,
            memory: limits::machine_memory(),
            earlier: None,
        };
        if let Some((_, folder)) = self.claimed.as_ref().filter(|it| it.0.resume) {
            known.earlier = choice::earlier(worker, &source, folder)?;
        }
        Ok(known)
    }

    /// Settles what the settings leave to the integrators or the checkpoint, and reads what the run
    /// starts from. Gives this rank's way into the output folder, if there is one.
    pub fn prepare<'w>(
        &'w self,
        worker: &mut Worker<'w, impl Integrator>,
        start: &mut Start,
    ) -> Result<Option<Saving<'w>>, Error> {
        let (place, solver, mut source) = (worker.place, worker.solver, self.source.clone());
        if worker.chosen.is_some() {
            source.run =
                (source.run).with_solver(worker.hierarchy.clone(), worker.method.clone())?;
        }
        source.resolve_observable(&worker.integrators[0])?;
        worker.method = source.run.method().clone();
        let (note, run) = (|text: &str| solver.note(place, text), source.run.clone());
        let earlier = Earlier::new(place, &run, &worker.integrators[0], &note);
        start.first = earlier.first()?.or(start.first.take());
        let saving = self.saving(worker, source, start.first.as_ref())?;
        // A checkpoint takes the place of the guess, which may be gone by now.
        if saving.as_ref().is_none_or(|it| it.stored.is_none()) {
            start.guess = earlier.guess()?.or(start.guess.take());
        } else if worker.method.is_accelerated() || worker.method.chunks > 1 {
            // A solve that falls back begins again from its guess, and so does the next chunk.
            start.guess = earlier.guess().unwrap_or(None).or(start.guess.take());
        }
        Ok(saving)
    }

    /// Where the results of a run without an output folder go, if it is to be recorded.
    pub fn recording<'w>(
        &self,
        worker: &Worker<'w, impl Integrator>,
    ) -> Result<Option<memory::Recording<'w>>, Error> {
        let (place, solver) = (worker.place, worker.solver);
        let Some(collector) = &solver.collector else {
            return Ok(None);
        };
        Ok(Some(memory::Recording {
            place,
            solver,
            collector,
            collect: Collect::new(place, solver),
            run: (self.source.run).with_solver(worker.hierarchy.clone(), worker.method.clone())?,
            shape: worker.integrators[0].shape(),
            planning: worker.chosen.map_or(0.0, |it| it.seconds),
            has_begun: false,
        }))
    }

    /// Refuses a run that could not be saved, and finds the checkpoint to resume.
    fn saving<'w>(
        &'w self,
        worker: &mut Worker<'w, impl Integrator>,
        mut source: Source,
        first: Option<&First>,
    ) -> Result<Option<Saving<'w>>, Error> {
        let (place, solver) = (worker.place, worker.solver);
        let Some((output, folder)) = &self.claimed else {
            return Ok(None);
        };
        let components = match place.world.rank() {
            0 => states::components(&mut worker.integrators[0]),
            _ => Ok(None),
        };
        let components = agree(place.world, components)?;
        let mesh = components.as_ref().and_then(Components::mesh);
        let fits = limits::check(place, &source.run, &worker.integrators, mesh, folder);
        agree(place.world, fits)?;
        let fine = &mut worker.integrators[0];
        agree(
            place.world,
            states::try_export(place, &source.run, fine, first),
        )?;
        let resumes = output.resume && worker.chosen.is_none_or(|it| it.setbacks.is_empty());
        let opening = resume::Opening {
            resumes,
            protects: !output.force,
            has_chosen: worker.chosen.is_some(),
        };
        let (checkpoints, stored) = resume::open(place, opening, &mut source, fine, first, folder)?;
        if resumes {
            let note = match stored {
                Some(_) => "Resuming from the checkpoint.",
                None => "No checkpoint to resume: starting afresh.",
            };
            solver.note(place, note);
        }
        worker.method = source.run.method().clone();
        Ok(Some(Saving {
            place,
            solver,
            output,
            folder,
            source,
            shape: fine.shape(),
            components,
            checkpoints,
            chunk: 0,
            stored,
            store: None,
            is_whole: false,
            resumes,
            planning: worker.chosen.map_or(0.0, |it| it.seconds),
            began: self.began,
            started: None,
        }))
    }
}

/// One rank's way into the output folder.
pub(crate) struct Saving<'a> {
    place: Place<'a>,
    solver: &'a Solver<'a>,
    output: &'a Output,
    folder: &'a Folder,
    source: Source,
    shape: Vec<usize>,
    /// On the first rank, which writes them.
    components: Option<Components>,
    /// Each solve has a `store` of its own among them.
    checkpoints: Checkpoints,
    /// The number of the chunk in hand.
    chunk: usize,
    stored: Option<Checkpoint>,
    store: Option<Writer>,
    is_whole: bool,
    resumes: bool,
    /// The seconds of choosing.
    planning: f64,
    /// When the run began, and when its first solve did.
    began: Instant,
    started: Option<Instant>,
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
            Some(_) => Collect::new(place, solver).take(hierarchy, rank, part),
            None => Ok(()),
        }
    }

    fn end_chunks(&mut self, chunks: &Chunks, fine: &mut dyn Integrator) -> Result<(), Error> {
        let written = (self.write_components()).and_then(|()| self.writing().chunks(chunks, fine));
        self.is_whole = chunks.finished() > 0;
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
