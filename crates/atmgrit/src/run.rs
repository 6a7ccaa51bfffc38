//! The one way through a run: from a [`Solver`] to its ranks, and from their parts to a solution.

use atmgrit_cycles::{Stopped, count_threads, wanted_threads};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{self as problem, Integrator, Space};

use crate::auto;
use crate::collect::Collect;
use crate::error::{Error, agree};
#[cfg(feature = "output")]
use crate::folder::{Files, Source};
use crate::sequence::{self, Worker};
use crate::solution::Solution;
use crate::solver::Solver;
use crate::start::Start;
use crate::world::{self, Place, World};

impl Solver<'_> {
    /// Solves on threads. `create` makes the integrator of a level, on the thread that will use it.
    ///
    /// A solve that does not converge is an error, which holds the last iterate.
    pub fn solve<I: Integrator>(
        &self,
        create: impl Fn(usize) -> Result<I, problem::Error> + Sync,
    ) -> Result<Solution, Error> {
        self.solve_in(&World::threads(), |level, _| create(level))
    }

    /// Solves on the ranks of your communicator, all of which must call it with the same settings.
    /// The solver works on a duplicate, and neither initialises nor finalises MPI.
    #[cfg(feature = "mpi")]
    pub fn solve_on_mpi<I: Integrator>(
        &self,
        communicator: &impl crate::mpi::topology::Communicator,
        create: impl Fn(usize) -> Result<I, problem::Error>,
    ) -> Result<Solution, Error> {
        let world = World::mpi(communicator)?;
        let mpi = world.mpi.as_ref().expect("it was made from a communicator");
        let create = |level, _| created(level, create(level));
        let solution = Run::new(self, &world).and_then(|run| run.on_mpi(mpi, create));
        world.close()?;
        solution
    }

    /// Solves on the threads or the MPI ranks of `world`. With [ranks in
    /// space](Self::space_ranks), `create` also gets those that share the state.
    pub fn solve_in<I: Integrator>(
        &self,
        world: &World,
        create: impl Fn(usize, Option<Space>) -> Result<I, problem::Error> + Sync,
    ) -> Result<Solution, Error> {
        Run::new(self, world)?.on(world, |level, space| created(level, create(level, space)))
    }
}

fn created<I>(level: usize, made: Result<I, problem::Error>) -> Result<I, Error> {
    made.map_err(|cause| atmgrit_cycles::Error::Create { level, cause }.into())
}

/// What the ranks of one process share.
pub(crate) struct Run<'a> {
    solver: &'a Solver<'a>,
    hierarchy: Hierarchy,
    /// Whether the integrators are known to be, so that none need be made to ask.
    pub is_thread_safe: bool,
    #[cfg(feature = "output")]
    files: Files<'a>,
}

impl<'a> Run<'a> {
    /// A run of the caller's own integrators.
    #[cfg_attr(not(feature = "output"), expect(unused_variables))]
    fn new(solver: &'a Solver<'a>, world: &World) -> Result<Self, Error> {
        let hierarchy = solver.hierarchy()?;
        Ok(Self {
            #[cfg(feature = "output")]
            files: Files::open(solver, world, Source::of_program(solver, &hierarchy))?,
            solver,
            hierarchy,
            is_thread_safe: false,
        })
    }

    /// A run of what a run file describes.
    #[cfg(feature = "plugins")]
    pub fn of(solver: &'a Solver<'a>, world: &World, source: Source) -> Result<Self, Error> {
        Ok(Self {
            solver,
            hierarchy: source.run.hierarchy().clone(),
            is_thread_safe: false,
            files: Files::open(solver, world, source)?,
        })
    }

    pub fn on<I: Integrator>(
        &self,
        world: &World,
        create: impl Fn(usize, Option<Space>) -> Result<I, Error> + Sync,
    ) -> Result<Solution, Error> {
        #[cfg(feature = "mpi")]
        if let Some(mpi) = &world.mpi {
            return match self.solver.threads {
                Some(threads @ 2..) => Err(Error::bad_input(format!(
                    "--threads {threads} cannot be used under an MPI launcher, whose processes are the ranks. Start more of them instead."
                ))),
                _ => self.on_mpi(mpi, create),
            };
        }
        if let ranks @ 2.. = self.solver.space_ranks {
            return Err(Error::bad_input(format!(
                "--space-ranks {ranks} needs MPI: start a build with that feature through mpirun, on a multiple of {ranks} ranks."
            )));
        }
        if let Some(done) = world::on_given(world, |place| self.rank(place, &create)) {
            return converged(done?);
        }
        let refuse = |threads, advice| Error::OneThread { threads, advice };
        let probe = |level| create(level, None);
        let threads = match self.is_thread_safe {
            true => wanted_threads(&self.hierarchy, self.solver.threads),
            false => count_threads(&self.hierarchy, self.solver.threads, probe, refuse)?,
        };
        let parts = world::on_threads(threads, |place| self.rank(place, &create))?;
        let whole = parts.into_iter().reduce(Solution::join);
        converged(whole.expect("there is at least one thread").in_order())
    }

    #[cfg(feature = "mpi")]
    fn on_mpi<I: Integrator>(
        &self,
        mpi: &atmgrit_comm::mpi::Mpi,
        create: impl Fn(usize, Option<Space>) -> Result<I, Error>,
    ) -> Result<Solution, Error> {
        let rank = |place: Place| self.rank(place, create);
        converged(world::on_mpi(mpi, self.solver.space_ranks, rank)?)
    }

    /// What each rank does, on threads and on MPI alike. All succeed, or all fail.
    fn rank<I: Integrator>(
        &self,
        place: Place,
        create: impl Fn(usize, Option<Space>) -> Result<I, Error>,
    ) -> Result<Solution, Error> {
        let create = |level| agree(place.space, create(level, place.shared));
        let integrators: Result<_, _> = (0..self.hierarchy.levels()).map(create).collect();
        let worker = Worker {
            place,
            solver: self.solver,
            hierarchy: &self.hierarchy,
            method: self.solver.method.clone(),
            integrators: agree(place.world, integrators)?,
            chosen: None,
        };
        // After the integrators, which may refuse such times.
        #[cfg(feature = "output")]
        if let Some(times) = (self.hierarchy.times().list()).filter(|_| place.world.rank() == 0)
            && let Some(pair) = problem::Times::listed(times).near_equal()
        {
            tracing::warn!(target: "atmgrit", "{pair}");
        }
        if !self.solver.is_auto {
            return self.solve(worker);
        }
        #[cfg(feature = "output")]
        let known = self.files.known(&worker)?;
        #[cfg(not(feature = "output"))]
        let known = Default::default();
        auto::run(worker, known, create, |worker| self.solve(worker))
    }

    /// With the worker's hierarchy and method.
    #[cfg_attr(not(feature = "output"), expect(unused_mut))]
    fn solve<'w>(&'w self, mut worker: Worker<'w, impl Integrator>) -> Result<Solution, Error> {
        let place = worker.place;
        let mut start = agree(
            place.world,
            Start::given(self.solver, &worker.integrators[0]),
        )?;
        #[cfg(feature = "output")]
        if let Some(folder) = self.files.prepare(&mut worker, &mut start)? {
            return sequence::run(worker, start, folder);
        }
        #[cfg(feature = "output")]
        if let Some(memory) = self.files.recording(&worker)? {
            return sequence::run(worker, start, memory);
        }
        let collect = Collect::new(place, self.solver, worker.handed());
        sequence::run(worker, start, collect)
    }
}

fn converged(solution: Solution) -> Result<Solution, Error> {
    match solution.outcome.stopped {
        Stopped::MaxIterations | Stopped::NoSteadyState | Stopped::CarriedError => {
            Err(Error::NotConverged(solution.into()))
        }
        Stopped::Interrupted => Err(Error::Interrupted(solution.into())),
        _ => Ok(solution),
    }
}
