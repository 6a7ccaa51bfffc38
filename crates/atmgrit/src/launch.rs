//! Runs a [`Solver`] on threads or MPI.

use std::sync::{Mutex, MutexGuard, PoisonError};

use atmgrit_comm::{Alone, Channel, Communicator};
use atmgrit_cycles::{Group, Hooks, Observer, Rank, count_threads};
use atmgrit_grid::Hierarchy;
use atmgrit_problem as problem;

use crate::{Error, Integrator, Iteration, Solution, Solver, Stopped};

/// A callback that has panicked has failed its solve, and may be tried again in the next.
fn lock<T>(callback: &Mutex<T>) -> MutexGuard<'_, T> {
    callback.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Observer for &Solver<'_> {
    fn iteration(&mut self, iteration: &Iteration) {
        if let Some(hear) = &self.on_iteration {
            lock(hear)(iteration);
        }
    }
}

impl Solver<'_> {
    /// Solves on threads. `create` makes the integrator of a level, on the thread that will use it.
    ///
    /// A solve that does not converge is an error, which holds the last iterate.
    pub fn solve<I: Integrator>(
        &self,
        create: impl Fn(usize) -> Result<I, problem::Error> + Sync,
    ) -> Result<Solution, Error> {
        let hierarchy = self.hierarchy()?;
        let probe = |level| {
            create(level).map_err(|cause| atmgrit_cycles::Error::Create { level, cause }.into())
        };
        let refuse = |threads, advice| Error::OneThread { threads, advice };
        let threads = count_threads(&hierarchy, self.threads, probe, refuse)?;
        let parts = atmgrit_comm::threads(threads, |comm| {
            self.solve_rank(comm, &hierarchy, &create, true)
        })?;

        let (mut solution, mut echo) = (None::<Solution>, None);
        for part in parts {
            match part {
                Ok(part) => {
                    solution = Some(match solution {
                        Some(before) => before.join(part),
                        None => part,
                    })
                }
                Err(
                    error @ (atmgrit_cycles::Error::Elsewhere { .. }
                    | atmgrit_cycles::Error::Communication(_)),
                ) => echo = Some(error),
                Err(cause) => return Err(cause.into()),
            }
        }
        match (solution, echo) {
            (_, Some(error)) => Err(error.into()),
            (solution, None) => converged(solution.expect("there is at least one thread")),
        }
    }

    /// Solves on the ranks of your communicator, all of which must call it with the same settings.
    /// The solver works on a duplicate, and neither initialises nor finalises MPI.
    #[cfg(feature = "mpi")]
    pub fn solve_on_mpi<I: Integrator>(
        &self,
        communicator: &impl crate::mpi::topology::Communicator,
        create: impl Fn(usize) -> Result<I, problem::Error>,
    ) -> Result<Solution, Error> {
        let hierarchy = self.hierarchy()?;
        let comm = atmgrit_comm::mpi::Mpi::duplicate(communicator)?;
        let solution = self.solve_rank(&comm, &hierarchy, &create, false);
        comm.close()?;
        converged(solution?)
    }

    fn hierarchy(&self) -> Result<Hierarchy, Error> {
        let hierarchy = Hierarchy::new(self.times.clone()?, self.coarsening.clone())?;
        self.method
            .validate(&hierarchy)
            .map_err(atmgrit_cycles::Error::from)?;
        Ok(hierarchy)
    }

    /// `in_turn` makes ranks that share the callback for states call it in order.
    fn solve_rank<I: Integrator>(
        &self,
        time: &dyn Communicator,
        hierarchy: &Hierarchy,
        create: impl Fn(usize) -> Result<I, problem::Error>,
        in_turn: bool,
    ) -> Result<Solution, atmgrit_cycles::Error> {
        let (space, mut observer) = (Alone::new(), self);
        let mut rank = Rank::new(
            Group {
                time,
                space: &space,
            },
            hierarchy,
            &self.method,
            |level| Ok(Box::new(create(level)?)),
        )?;
        let mut hooks = Hooks::default();
        hooks.observer = Some(&mut observer);
        hooks.guess = self.trajectory.as_deref().map(|write| write as _);
        let part = rank.solve(self.saved, hooks)?;

        let names = rank.integrator(0).observables();
        let observed = part.points().filter(|_| !names.is_empty());
        let mut solution = Solution {
            outcome: part.outcome().clone(),
            times: Vec::new(),
            size: rank.integrator(0).size(),
            states: Vec::new(),
            observed_times: observed.map(|point| hierarchy.time(0, point)).collect(),
            observables: part.observables().into(),
            names,
        };
        let in_turn = in_turn && self.on_state.is_some();
        if in_turn && time.rank() > 0 {
            atmgrit_comm::receive(time, time.rank() - 1, Channel::Data)?;
        }
        let visited = rank.visit(&part, self.saved, &mut |_, state| {
            if let Some(take) = &self.on_state {
                lock(take)(state);
            } else {
                solution.times.push(state.time);
                solution.states.extend_from_slice(state.values);
            }
            Ok(())
        });
        if in_turn && time.rank() + 1 < time.size() {
            time.send(time.rank() + 1, Channel::Data, Vec::new())?;
        }
        rank.agree(visited).map(|()| solution)
    }
}

fn converged(solution: Solution) -> Result<Solution, Error> {
    match solution.outcome.stopped {
        Stopped::MaxIterations => Err(Error::NotConverged(solution.into())),
        _ => Ok(solution),
    }
}
