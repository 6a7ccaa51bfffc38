//! Makes a plugin's instances. Those that take long to start do so side by side.

use std::sync::Once;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use atmgrit_comm::Alone;
use atmgrit_plugin::{Factory, Instance};
use atmgrit_problem::{ErrorKind, Setup, Space};
use atmgrit_runfile::Run;

use crate::error::Error;
use crate::solver::Solver;
use crate::world::Place;

/// A shorter wait is not worth a note.
const NOTICED: Duration = Duration::from_secs(1);
const LOOK_EVERY: Duration = Duration::from_millis(2);

/// Dropping it ends what this thread has prepared and not created.
pub(crate) struct Instances<'a> {
    problem: &'a Factory,
    run: &'a Run,
    arguments: &'a [String],
    noted: Once,
}

impl<'a> Instances<'a> {
    pub fn new(problem: &'a Factory, run: &'a Run, arguments: &'a [String]) -> Self {
        Self {
            problem,
            run,
            arguments,
            noted: Once::new(),
        }
    }

    /// Lets so many instances of each level begin to start.
    pub fn prepare(&self, count: usize, space: Option<Space>) {
        for level in 0..self.run.hierarchy().levels() {
            (0..count).for_each(|_| self.problem.prepare(&self.setup(level, space)));
        }
    }

    /// Makes the instance for a level. A refused key is placed in the run file.
    pub fn create(&self, level: usize, space: Option<Space>) -> Result<Instance, Error> {
        let made = self.problem.create(&self.setup(level, space));
        made.map_err(|error| match error.kind() {
            ErrorKind::Invalid | ErrorKind::Unsupported => {
                self.run.refused_by_plugin(level, &error).into()
            }
            _ => Error::failed(format!(
                "{} could not start on level {level}: {error}",
                self.problem.name()
            )),
        })
    }

    pub fn each_level(&self) -> Result<Vec<Instance>, Error> {
        let levels = 0..self.run.hierarchy().levels();
        levels.map(|level| self.create(level, None)).collect()
    }

    /// For a rank that asks for each level in turn: all begin with the first. The wait obeys the
    /// solver's interrupt, and is told of if this process `speaks`.
    pub fn create_in_turn(
        &self,
        level: usize,
        space: Option<Space>,
        solver: &Solver,
        speaks: bool,
    ) -> Result<Instance, Error> {
        if level == 0 {
            self.prepare(1, space);
        }
        let made = (self.wait(level, solver, speaks)).and_then(|()| self.create(level, space));
        made.inspect_err(|_| self.problem.discard())
    }

    fn wait(&self, level: usize, solver: &Solver, speaks: bool) -> Result<(), Error> {
        let began = Instant::now();
        while !self.problem.is_ready(level) {
            if solver.interrupt.is_some_and(|flag| flag.load(Relaxed)) {
                return Err(Error::InterruptedEarly);
            }
            if speaks && began.elapsed() > NOTICED {
                self.noted.call_once(|| {
                    let name = self.problem.name();
                    let text = format!("Waiting for {name} to start on each rank and level");
                    solver.note(Place::alone(&Alone::new()), &text);
                });
            }
            std::thread::sleep(LOOK_EVERY);
        }
        Ok(())
    }

    pub fn setup(&self, level: usize, space: Option<Space>) -> Setup {
        let mut setup = self.run.setup(level);
        (setup.arguments, setup.space) = (self.arguments.into(), space);
        setup
    }
}

impl Drop for Instances<'_> {
    fn drop(&mut self) {
        self.problem.discard();
    }
}
