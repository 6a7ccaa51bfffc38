//! A run's files: its record as a run file, and its output folder with the checkpoints.

mod alike;
mod choice;
mod chunks;
mod earlier;
mod limits;
mod memory;
mod resume;
mod saving;
mod source;
mod states;
mod summary;

use std::sync::Arc;
use std::time::Instant;

use atmgrit_problem::{Components, Integrator};
use atmgrit_results::Folder;

use crate::auto::Known;
use crate::collect::Collect;
use crate::error::{Error, agree};
use crate::output::Output;
use crate::sequence::Worker;
use crate::solver::Solver;
use crate::start::{First, Start};
use crate::world::World;
#[cfg(feature = "plugins")]
pub(crate) use alike::differing;
pub(crate) use earlier::Earlier;
use saving::Saving;
pub(crate) use source::Source;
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
            collect: Collect::new(place, solver, worker.handed()),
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
        let (place, solver, handed) = (worker.place, worker.solver, worker.handed());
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
            handed,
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
