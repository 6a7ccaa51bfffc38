//! A run file together with its plugin: what a run, a check and a plan start from.

use std::path::Path;

use atmgrit_check::Report;
use atmgrit_comm::Alone;
use atmgrit_plugin::{Factory, Instance, Registry};
use atmgrit_problem::Integrator;
use atmgrit_runfile::RunFile;

use crate::error::Error;
use crate::folder::{Earlier, Source, components};
use crate::instances::Instances;
use crate::lend::{Lent, on_each_level};
use crate::run::Run;
use crate::solution::Solution;
use crate::solver::Solver;
use crate::start::First;
use crate::world::{Place, World};

/// A run file together with its plugin.
#[derive(Clone)]
pub struct Job {
    pub(crate) run: atmgrit_runfile::Run,
    pub(crate) problem: Factory,
    arguments: Vec<String>,
}

impl Job {
    /// Loads the file's plugin, and checks the file against its keys. The plugin gets `arguments`,
    /// as it does the command's after `--`. Shut the registry down after the last run.
    pub fn new(
        file: &RunFile,
        registry: &mut Registry,
        arguments: &[String],
    ) -> Result<Self, Error> {
        let plugin = file.plugin()?;
        // A library that is not where its path leads may still be on the search path.
        let found = plugin.path.as_deref().filter(|path| path.exists());
        let source = found.and_then(Path::to_str).unwrap_or(&plugin.plugin);
        let problem = registry
            .resolve(source, plugin.name.as_deref(), file.home())
            .map_err(|error| file.refuse(&format!("problem.{}", error.key()), &error))?;
        let mut run = file.resolve(&problem.keys())?;
        run.resolve_plugin(problem.name(), problem.library());
        Ok(Self {
            run,
            problem,
            arguments: arguments.into(),
        })
    }

    /// The problem's name.
    pub fn name(&self) -> &str {
        self.problem.name()
    }

    /// All that the file says, with the defaults filled in.
    pub fn settings(&self) -> &atmgrit_runfile::Run {
        &self.run
    }

    /// A solver with the file's settings, to give ranks, an output folder and listeners to.
    pub fn solver<'a>(&self) -> Solver<'a> {
        let hierarchy = self.run.hierarchy();
        let mut solver = Solver::on(Ok(hierarchy.times().clone()))
            .coarsening(hierarchy.coarsening().to_vec())
            .method(|method| *method = self.run.method().clone())
            .save(self.run.output().states)
            .name(self.name());
        if let Some(kept) = self.run.kept() {
            solver.is_auto = true;
            kept.iter().for_each(|key| solver.kept.add(key));
        }
        if let Some(path) = self.run.initial() {
            solver = solver.initial_from(path);
        }
        if let Some(folder) = self.run.guess_from() {
            solver = solver.guess_from(folder);
        }
        solver
    }

    /// Solves with the plugin. `solver` comes from [`Job::solver`].
    pub fn solve(&self, solver: &Solver, world: &World) -> Result<Solution, Error> {
        let name = self.name();
        if solver.space_ranks > 1 && !self.problem.ranks_in_space() {
            return Err(Error::bad_input(format!(
                "the plugin {name} cannot spread a state over ranks in space. Leave out --space-ranks."
            )));
        }
        let mut job = self.clone();
        job.run = (self.run).with_solver(solver.hierarchy()?, solver.method.clone())?;
        let source = Source {
            run: job.run.clone(),
            keys: self.problem.keys(),
            arguments: self.arguments.clone(),
            is_file: true,
        };
        let mut run = Run::of(solver, world, source)?;
        run.is_thread_safe = self.problem.starts_slowly();
        let (maker, speaks) = (job.maker(0), world.is_first());
        let create = |level, space| maker.create_in_turn(level, space, solver, speaks);
        let solved = run.on(world, create);
        solved.map_err(|error| match error {
            Error::OneThread { threads, advice } => Error::bad_input(format!(
                "--threads {threads}: {name} runs on one thread: {advice}"
            )),
            error => error,
        })
    }

    /// Tests the plugin, on each level, for what time parallelism needs of it.
    pub fn check(&self) -> Result<Report, Error> {
        let maker = self.maker(atmgrit_check::INSTANCES);
        self.problem.prepare(&maker.setup(0, None));
        // The check must not pass what a run would be refused for.
        let first = {
            let mut fine = maker.create(0, None)?;
            components(&mut fine)?;
            self.clone().settle(&fine)?
        };
        let firsts = match first {
            None => Vec::new(),
            first => {
                maker.prepare(1, None);
                on_each_level(first, &mut maker.each_level()?)
            }
        };
        let hierarchy = self.run.hierarchy();
        let substeps = &self.run.method().without_acceleration().substeps;
        atmgrit_check::check(hierarchy, substeps, |level| {
            let inner = Box::new(maker.create(level, None)?);
            let first = firsts.get(level).cloned();
            Ok(Lent { inner, first })
        })
    }

    /// A checksum of the plugin's first steps, to compare with that from another process.
    pub fn fingerprint(&self) -> u64 {
        let hierarchy = self.run.hierarchy();
        let substeps = &self.run.method().without_acceleration().substeps;
        let maker = self.maker(1);
        atmgrit_check::fingerprint(hierarchy, substeps, |level| maker.create(level, None))
    }

    /// Checks what of the file needs an instance, as a run does, and gives `time.initial`'s state.
    pub(crate) fn settle(&mut self, fine: &Instance) -> Result<Option<First>, Error> {
        self.run.resolve_observable(&fine.observables())?;
        let alone = Alone::new();
        let earlier = Earlier::new(Place::alone(&alone), &self.run, fine, &|_| ());
        earlier.guess()?;
        earlier.first()
    }

    /// Has so many instances of each level begin to start.
    pub(crate) fn maker(&self, prepared: usize) -> Instances<'_> {
        let maker = Instances::new(&self.problem, &self.run, &self.arguments);
        maker.prepare(prepared, None);
        maker
    }
}
