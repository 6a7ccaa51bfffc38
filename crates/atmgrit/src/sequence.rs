//! A run as a sequence of solves, on one of its ranks.

use std::cell::Cell;

use atmgrit_cycles::{
    self as cycles, Chunks, Group, Hooks, Iteration, Method, Observer, Outcome, Rank, Stopped,
};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::Integrator;

use crate::error::Error;
use crate::event::Event;
use crate::forecast;
use crate::lend::lend;
use crate::solution::Solution;
use crate::solver::Solver;
use crate::start::{First, Start};
use crate::watchdog::Watchdog;
use crate::world::Place;

/// One rank of a run, with what it keeps from solve to solve.
pub(crate) struct Worker<'a, I> {
    pub place: Place<'a>,
    pub solver: &'a Solver<'a>,
    /// The times of the whole run.
    pub hierarchy: &'a Hierarchy,
    pub method: Method,
    pub integrators: Vec<I>,
    /// If the run has chosen its hierarchy and its method.
    pub chosen: Option<Chosen<'a>>,
}

/// What a run knows of its own choice.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "output"), expect(dead_code))]
pub(crate) struct Chosen<'a> {
    pub seconds: f64,
    /// Why each earlier choice was given up. Their checkpoints are of no use.
    pub setbacks: &'a [String],
    /// The points whose states an earlier choice has handed to the caller, and this one so far.
    pub handed: &'a Cell<usize>,
    /// Unless it is the last that there is.
    pub doubts: Option<&'a dyn Doubts>,
}

/// When a choice is given up for a safer one. All ranks decide alike.
pub(crate) trait Doubts {
    /// After an iteration of a solve.
    fn of_solve(&self, history: &[Iteration]) -> bool;

    /// After a chunk with these iterations, once so many are `finished`.
    fn of_chunks(&self, iterations: usize, finished: usize) -> bool;
}

/// What one solve of a run is given.
struct Solve<'a> {
    hierarchy: &'a Hierarchy,
    method: &'a Method,
    /// The run's chunks, if this is one of them.
    chunks: Option<&'a mut Chunks>,
    /// In place of the integrators' initial value.
    first: Option<First>,
    /// In place of the method's initial guess.
    guess: Option<&'a cycles::Trajectory<'a>>,
}

/// Where a run's results go: to memory, or to an output folder.
pub(crate) trait Destination {
    /// Called once a solve's input is known to be good. Gives the hooks for its checkpoints.
    fn begin(&mut self) -> Result<Hooks<'_>, Error> {
        Ok(Hooks::default())
    }

    /// The solve has failed.
    fn abandon(&mut self) {}

    /// Takes a run in chunks to where its checkpoint is, if it has one.
    fn resume(&mut self, _chunks: &mut Chunks, _fine: &dyn Integrator) -> Result<(), Error> {
        Ok(())
    }

    /// Saves this rank's states and observables of a solve.
    fn take(
        &mut self,
        hierarchy: &Hierarchy,
        rank: &mut Rank,
        part: &cycles::Solution,
    ) -> Result<(), Error>;

    /// No more chunks are solved. The last may have been left unfinished, with nothing to take.
    fn end_chunks(&mut self, chunks: &Chunks, fine: &mut dyn Integrator) -> Result<(), Error>;

    /// Ends the run after its last solve.
    fn finish(self, outcome: Outcome) -> Result<Solution, Error>;
}

/// Makes the solves of a run, and gives this rank's part of the solution.
pub(crate) fn run(
    mut worker: Worker<impl Integrator>,
    start: Start,
    mut destination: impl Destination,
) -> Result<Solution, Error> {
    let guess = start.guess.as_deref();
    let mut outcome = match worker.method.chunks {
        1 => worker.whole(start.first, guess, &mut destination)?,
        _ => worker.in_chunks(start.first, guess, &mut destination)?,
    };
    let setbacks = worker.chosen.map_or(&[][..], |it| it.setbacks);
    outcome.warnings.splice(..0, setbacks.iter().cloned());
    destination.finish(outcome)
}

impl<I> Worker<'_, I> {
    /// The points whose states the caller has got from choices that were given up.
    pub fn handed(&self) -> usize {
        self.chosen.map_or(0, |it| it.handed.get())
    }
}

impl<I: Integrator> Worker<'_, I> {
    fn whole(
        &mut self,
        first: Option<First>,
        guess: Option<&cycles::Trajectory>,
        destination: &mut impl Destination,
    ) -> Result<Outcome, Error> {
        let solve = Solve {
            hierarchy: self.hierarchy,
            method: &self.method.clone(),
            chunks: None,
            first,
            guess,
        };
        Ok(self
            .solve(solve, true, destination)?
            .expect("only a chunk is left unfinished"))
    }

    fn in_chunks(
        &mut self,
        mut first: Option<First>,
        guess: Option<&cycles::Trajectory>,
        destination: &mut impl Destination,
    ) -> Result<Outcome, Error> {
        let (mut chunks, mut opens) = (Chunks::new(self.hierarchy, &self.method), true);
        destination.resume(&mut chunks, &self.integrators[0])?;
        while let Some((hierarchy, method)) = chunks.next() {
            let carried = chunks.last_state().map(|it| First::of(it.values));
            let first = carried.or(first.take());
            let solve = Solve {
                hierarchy: &hierarchy,
                method: &method,
                chunks: Some(&mut chunks),
                first,
                guess,
            };
            self.solve(solve, std::mem::take(&mut opens), destination)?;
        }
        destination.end_chunks(&chunks, &mut self.integrators[0])?;
        Ok(chunks.into_outcome())
    }

    /// The solve that `opens` the run tells what is to come. A chunk that is left unfinished has no outcome.
    fn solve(
        &mut self,
        solve: Solve,
        opens: bool,
        destination: &mut impl Destination,
    ) -> Result<Option<Outcome>, Error> {
        let (place, solver, method) = (self.place, self.solver, solve.method);
        let (hierarchy, Place { time, space, .. }) = (solve.hierarchy, place);
        let mut rank = lend(
            Group { time, space },
            hierarchy,
            method,
            &mut self.integrators,
            solve.first,
        )?;
        if opens {
            for note in forecast::notes(place, &solver.name, (self.hierarchy, &self.method), &rank)?
            {
                solver.note(place, &note);
            }
        }
        if let Some(chunks) = &solve.chunks {
            let (number, count, start) = (
                chunks.finished() + 1,
                self.method.chunks,
                hierarchy.time(0, 0),
            );
            solver.note(
                place,
                &format!("Chunk {number} of {count}, from time {start}"),
            );
        }
        solver.tell(place, Event::Started { hierarchy, method });
        let mut relay = Relay {
            place,
            solver,
            stride: hierarchy.times().steps() / 1000,
            next_point: 0,
            watchdog: Watchdog::default(),
        };
        let mut hooks = destination.begin()?;
        hooks.observer = Some(&mut relay);
        hooks.interrupt = solver.interrupt;
        hooks.guess = solve.guess.map(|guess| guess as _);
        let doubts = self.chosen.and_then(|it| it.doubts);
        let gives_up = doubts.map(|it| move |history: &[Iteration]| it.of_solve(history));
        hooks.gives_up = gives_up.as_ref().map(|it| it as _);
        let mut chunks = solve.chunks;
        let solved = match &mut chunks {
            Some(chunks) => chunks.solve(&mut rank, solver.saved, hooks),
            None => rank.solve(solver.saved, hooks).map(Some),
        };
        let solved = solved.and_then(|part| {
            let both = doubts.zip(part.as_ref());
            let cause = both.and_then(|it| setback(it.0, it.1.outcome(), chunks.as_deref()));
            cause.map_or(Ok(part), |cause| Err(cycles::Error::GivenUp(cause)))
        });
        relay.watchdog.call_off();
        solver.tell(place, Event::Ended);
        let Some(part) = solved.inspect_err(|_| destination.abandon())? else {
            return Ok(None);
        };
        destination.take(hierarchy, &mut rank, &part)?;
        if let Some(Chosen { handed, .. }) = self.chosen {
            handed.update(|it| it.max(hierarchy.offset(0) + hierarchy.points(0)));
        }
        Ok(Some(rank.review(&part, solver.interrupt)?))
    }
}

/// Why a choice is given up although its last solve has ended, as a clause.
fn setback(doubts: &dyn Doubts, last: &Outcome, chunks: Option<&Chunks>) -> Option<&'static str> {
    match chunks {
        Some(chunks) if chunks.has_strayed() => {
            Some("the errors of early chunks have grown beyond the limit")
        }
        Some(chunks) if doubts.of_chunks(last.history.len(), chunks.finished()) => {
            Some("its chunks need too many iterations")
        }
        _ => (last.stopped == Stopped::NoSteadyState).then_some("it found no steady state"),
    }
}

/// Passes a solve's news on to the listeners, and its failures to the watchdog.
struct Relay<'a> {
    place: Place<'a>,
    solver: &'a Solver<'a>,
    /// The points between two reports of plain time stepping, and that of the next one.
    stride: usize,
    next_point: usize,
    watchdog: Watchdog,
}

impl Observer for Relay<'_> {
    fn iteration(&mut self, iteration: &Iteration) {
        self.solver.tell(self.place, Event::Iteration(iteration));
    }

    fn reached(&mut self, point: usize) {
        if point >= self.next_point {
            self.next_point = point + self.stride;
            self.solver.tell(self.place, Event::Reached(point));
        }
    }

    fn failing(&mut self, error: &cycles::Error) {
        self.watchdog.start(error);
    }

    fn recovered(&mut self) {
        self.watchdog.call_off();
    }
}
