//! A run file together with its plugin: what a run, a check and a plan start from.

use std::path::Path;

use atmgrit_check::Report;
use atmgrit_comm::Alone;
use atmgrit_plugin::{Factory, Instance, Registry};
use atmgrit_problem::{ErrorKind, Integrator, Space};
use atmgrit_runfile::RunFile;

use crate::error::Error;
use crate::folder::{Earlier, Source};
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
        let solved =
            Run::of(solver, world, source)?.on(world, |level, space| job.create(level, space));
        solved.map_err(|error| match error {
            Error::OneThread { threads, advice } => Error::bad_input(format!(
                "--threads {threads}: {name} runs on one thread: {advice}"
            )),
            error => error,
        })
    }

    /// Tests the plugin, on each level, for what time parallelism needs of it.
    pub fn check(&self) -> Result<Report, Error> {
        // The check must not pass what a run would be refused for.
        let firsts = match self.clone().settle(&self.create(0, None)?)? {
            None => Vec::new(),
            first => on_each_level(first, &mut self.instances()?),
        };
        let (hierarchy, substeps) = (self.run.hierarchy(), &self.run.method().substeps);
        atmgrit_check::check(hierarchy, substeps, |level| {
            let inner = Box::new(self.create(level, None)?);
            let first = firsts.get(level).cloned();
            Ok(Lent { inner, first })
        })
    }

    /// A checksum of the plugin's first steps, to compare with that from another process.
    pub fn fingerprint(&self) -> u64 {
        let (hierarchy, substeps) = (self.run.hierarchy(), &self.run.method().substeps);
        atmgrit_check::fingerprint(hierarchy, substeps, |level| self.create(level, None))
    }

    /// Checks what of the file needs an instance, as a run does, and gives `time.initial`'s state.
    pub(crate) fn settle(&mut self, fine: &Instance) -> Result<Option<First>, Error> {
        self.run.resolve_observable(&fine.observables())?;
        let alone = Alone::new();
        let earlier = Earlier::new(Place::alone(&alone), &self.run, fine, &|_| ());
        earlier.guess()?;
        earlier.first()
    }

    pub(crate) fn instances(&self) -> Result<Vec<Instance>, Error> {
        let levels = 0..self.run.hierarchy().levels();
        levels.map(|level| self.create(level, None)).collect()
    }

    /// Makes the plugin's instance for a level. A refused key is placed in the run file.
    fn create(&self, level: usize, space: Option<Space>) -> Result<Instance, Error> {
        let mut setup = self.run.setup(level);
        (setup.arguments, setup.space) = (self.arguments.clone(), space);
        self.problem
            .create(&setup)
            .map_err(|error| match error.kind() {
                ErrorKind::Invalid | ErrorKind::Unsupported => {
                    self.run.refused_by_plugin(level, &error).into()
                }
                _ => Error::failed(format!(
                    "{} could not start on level {level}: {error}",
                    self.problem.name()
                )),
            })
    }
}
