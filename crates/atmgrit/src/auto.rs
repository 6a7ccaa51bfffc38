//! `coarsening = "auto"`: a run that chooses its hierarchy, and falls back if that goes wrong.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use atmgrit_analysis::{Budget, Network, Probing, Request, choose, describe, iterations_left};
use atmgrit_comm::all_reduce;
use atmgrit_cycles::{Group, Iteration, Method, Stop};
use atmgrit_grid::{Hierarchy, Partition};
use atmgrit_problem::Integrator;

use crate::error::{Error, agree};
use crate::lend::{lend, lent};
use crate::sequence::{Chosen, Doubts, Worker};
use crate::solution::Solution;
use crate::start::{First, Start};
use crate::trying::Trying;

/// The latency and the bandwidth of a message to a rank that has to be woken.
const NETWORK: (f64, f64) = (3e-5, 5e9);

/// About the periods in which accelerated time stepping finds a steady state.
const PERIODS: f64 = 12.0;
/// About the coarse marches in an iteration of a periodic solve.
const MARCHES: f64 = 5.0;

type Way = (Hierarchy, Method);

/// What a run's files tell it before it chooses.
#[derive(Default)]
pub(crate) struct Known {
    pub first: Option<First>,
    /// The bytes that the ranks on this machine may hold.
    pub memory: Option<f64>,
    /// The choice of the run that is resumed.
    pub earlier: Option<Way>,
}

/// Chooses for a worker whose hierarchy is provisional, and has `solve` make the run. `create` makes
/// the integrator of a level.
pub(crate) fn run<I: Integrator>(
    mut worker: Worker<I>,
    known: Known,
    create: impl Fn(usize) -> Result<I, Error>,
    solve: impl Fn(Worker<I>) -> Result<Solution, Error>,
) -> Result<Solution, Error> {
    let (began, place, solver) = (Instant::now(), worker.place, worker.solver);
    // A resume goes the way that the first run would have gone, on however few ranks.
    let ranks = (known.earlier.as_ref()).map_or(place.time.size(), |it| it.0.intervals().max(1));
    let ways = ways(&mut worker, known)?;
    let (mut setbacks, handed) = (Vec::new(), Cell::new(0));
    for (index, (hierarchy, method)) in ways.iter().enumerate() {
        let mut integrators = std::mem::take(&mut worker.integrators);
        integrators.truncate(hierarchy.levels());
        let more: Result<Vec<I>, _> = (integrators.len()..hierarchy.levels())
            .map(&create)
            .collect();
        integrators.extend(agree(place.world, more)?);
        let patience = Patience {
            hierarchy,
            method,
            ranks,
        };
        let seconds = began.elapsed().as_secs_f64();
        let solved = solve(Worker {
            place,
            solver,
            hierarchy,
            method: method.clone(),
            integrators,
            chosen: Some(Chosen {
                seconds,
                setbacks: &setbacks,
                handed: &handed,
                doubts: (hierarchy.levels() > 1).then_some(&patience),
            }),
        });
        let (cause, (hierarchy, method)) = match (solved, ways.get(index + 1)) {
            (Err(Error::Solve(cause)), Some(next)) if !cause.is_bad_input() => {
                (cause.to_string(), next)
            }
            (solved, _) => {
                return solved.map(|it| Solution {
                    planning_seconds: seconds,
                    ..it
                });
            }
        };
        let cause = cause
            .lines()
            .next()
            .and_then(|line| line.split(". ").next());
        let setback = format!(
            "\"auto\" falls back to {}, since {}",
            describe(hierarchy, method),
            cause.unwrap_or_default().trim_end_matches('.')
        );
        solver.note(place, &format!("{setback}."));
        setbacks.push(setback);
    }
    unreachable!("the last way ends the run")
}

/// The choice and then ever safer ones, down to plain time stepping.
fn ways(worker: &mut Worker<impl Integrator>, known: Known) -> Result<Vec<Way>, Error> {
    let (place, solver, hierarchy) = (worker.place, worker.solver, worker.hierarchy);
    let group = Group {
        time: place.time,
        space: place.space,
    };
    let kept = solver.kept.keys(&worker.method);
    let mut request = Request::new(
        hierarchy,
        &worker.method,
        place.time.size(),
        Network::new(NETWORK.0, NETWORK.1),
    );
    request.kept = Some(&kept);
    // States that the caller has got cannot be taken back if their errors grow in a later chunk.
    request.adds_chunks &= solver.on_state.is_none();
    if let Some(earlier) = known.earlier {
        solver.note(
            place,
            &format!(
                "Keeping the earlier choice: {}.",
                describe(&earlier.0, &earlier.1)
            ),
        );
        let stepping = request.stepping().filter(|_| earlier.0.levels() > 1);
        return Ok([earlier].into_iter().chain(stepping).collect());
    }
    let memory = all_reduce(
        place.world,
        vec![known.memory.unwrap_or(f64::MAX) / place.on_node as f64],
        f64::min,
    )?;
    // The plugin needs memory too.
    request.most_bytes = (memory[0] / 2.0) as u64;

    let given = agree(place.world, Start::given(solver, &worker.integrators[0]))?;
    let first = known.first.or(given.first);
    // Levels that do not fit together are refused, whatever would be chosen.
    let mut plain = worker.method.clone();
    (plain.stop, plain.periodic) = (Stop::Residual, false);
    lend(
        group,
        hierarchy,
        &plain,
        &mut worker.integrators,
        first.clone(),
    )?;
    let mut probing = Probing::new(group, Budget::PartOfSolve);
    (probing.may_be_crowded, probing.interrupt) = (true, solver.interrupt);
    let _trying = Trying::new();
    let choice = choose(&mut lent(&mut worker.integrators, first), request, probing)?;
    let is_interrupted = solver.interrupt.is_some_and(|flag| flag.load(Relaxed));
    if all_reduce(place.world, vec![is_interrupted.into()], f64::max)?[0] > 0.0 {
        return Err(Error::InterruptedChoosing);
    }
    let (hierarchy, method) = &choice.ways[0];
    if choice.has_failed && hierarchy.levels() > 1 {
        worker.integrators.clear();
    }
    solver.note(
        place,
        &format!("Chose {}: {}.", describe(hierarchy, method), choice.reason),
    );
    Ok(choice.ways)
}

/// Gives a choice up once plain time stepping from the start would end sooner. It counts in steps,
/// so that all ranks decide alike.
struct Patience<'a> {
    hierarchy: &'a Hierarchy,
    method: &'a Method,
    ranks: usize,
}

impl Patience<'_> {
    /// A chunk's iteration and its coarse march, as shares of stepping through the whole time.
    fn shares(&self) -> (f64, f64) {
        let (chunks, level) = (self.method.chunks, self.hierarchy.coarsest());
        let chunk = self.hierarchy.chunk(0, chunks);
        let steps = |level| (chunk.points(level) - 1) * self.method.step_rule(level).cost();
        let share = |level| steps(level) as f64 / (steps(0) * chunks) as f64;
        let active = Partition::new(&chunk, self.ranks).active();
        (
            (1 + self.method.cf_sweeps.on(0)) as f64 * (share(0) + share(1)) / active as f64,
            share(level),
        )
    }
}

impl Doubts for Patience<'_> {
    fn of_solve(&self, history: &[Iteration]) -> bool {
        // A limit that was set ends the run, which can then be resumed.
        let (method, usual) = (self.method, Method::default().max_iterations);
        let is_cut_off = history.len() >= method.max_iterations;
        if method.stop == Stop::Iterations || is_cut_off {
            return method.stop != Stop::Iterations && method.max_iterations == usual;
        }
        let share = match (self.shares(), method.periodic) {
            ((iteration, march), true) => (iteration + MARCHES * march) / PERIODS,
            ((iteration, _), false) => iteration,
        };
        iterations_left(self.hierarchy, method, history) as f64 * share > 1.0
    }

    fn of_chunks(&self, iterations: usize, finished: usize) -> bool {
        // With its shadow, which has about half as many iterations.
        let (iteration, march) = self.shares();
        let chunk = (1.5 * iterations as f64 + 1.0) * iteration + 2.0 * march;
        self.method.stop != Stop::Iterations && (self.method.chunks - finished) as f64 * chunk > 1.0
    }
}
