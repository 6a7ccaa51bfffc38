//! What the solver costs beside the steps, on one rank, called as the command calls it: through the
//! plugin's entry table, with timing spans, and keeping an iterate for signals.

use std::cell::Cell;
use std::hint::black_box;
use std::process::ExitCode;
use std::sync::atomic::AtomicBool;

use atmgrit_bench::{Targets, median, seconds};
use atmgrit_comm::Alone;
use atmgrit_cycles::{Group, Hooks, Method, Outcome, PerLevel, Rank, Saved};
use atmgrit_grid::{Hierarchy, TimeGrid};
use atmgrit_plugin::{Instance, Plugin, Table};
use atmgrit_problem::{Error, Integrator, Setup, Step, Steps, Value, Values};
use atmgrit_timing::Options;

/// Adds up the time inside an instance's steps.
struct Timed<'a>(Instance, &'a Cell<f64>);

impl Timed<'_> {
    fn time(&mut self, call: impl FnOnce(&mut Instance) -> Result<(), Error>) -> Result<(), Error> {
        let mut outcome = Ok(());
        self.1
            .set(self.1.get() + seconds(|| outcome = call(&mut self.0)));
        outcome
    }
}

impl Integrator for Timed<'_> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        self.0.initial(time, state)
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.time(|instance| instance.step(step, from, to))
    }

    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.time(|instance| instance.steps(steps, from, to))
    }
}

fn instance(table: &'static Table, name: &str, values: Values) -> Result<Instance, Error> {
    let plugin = Plugin::linked(table).expect("a bundled plugin");
    let problem = plugin
        .problems()
        .iter()
        .find(|problem| problem.name() == name);
    problem
        .expect("a bundled problem")
        .create(&Setup::new(values))
}

fn hierarchy(stop: f64, steps: usize, factors: &[usize]) -> Hierarchy {
    let times = TimeGrid::uniform(0.0, stop, steps).expect("a grid");
    Hierarchy::new(times, factors.iter().map(|&factor| factor.into()).collect())
        .expect("factors that fit")
}

fn solve<I: Integrator>(
    hierarchy: &Hierarchy,
    method: &Method,
    spans: bool,
    create: impl Fn() -> Result<I, Error>,
) -> Outcome {
    let _timing = spans.then(|| {
        tracing::subscriber::set_default(atmgrit_timing::subscriber(Options::default()).0)
    });
    let (time, space, interrupt) = (Alone::new(), Alone::new(), AtomicBool::new(false));
    let rank = Rank::new(
        Group {
            time: &time,
            space: &space,
        },
        hierarchy,
        method,
        |_| Ok(Box::new(create()?)),
    );
    let mut hooks = Hooks::default();
    hooks.interrupt = Some(&interrupt);
    let solution = rank
        .and_then(|mut rank| rank.solve(Saved::Final, hooks))
        .expect("the solve succeeds");
    assert!(solution.outcome().converged);
    solution.outcome().clone()
}

/// The solve's time over that inside its steps.
fn gray_scott(factors: &[usize], cf_sweeps: usize, window: Option<usize>) -> f64 {
    let mut method = Method::default();
    (method.cf_sweeps, method.window) = (PerLevel::All(cf_sweeps), window);
    let (inside, values) = (
        Cell::new(0.0),
        Values::default().with("newton", Value::Text("builtin".into())),
    );
    let create = || {
        Ok(Timed(
            instance(&atmgrit_gray_scott::PLUGIN, "gray-scott", values.clone())?,
            &inside,
        ))
    };
    solve(&hierarchy(256.0, 16383, factors), &method, true, create).total_seconds / inside.get()
}

/// `calls` steps of backward Euler through a function pointer.
fn bare_loop(calls: u64, dt: f64) -> f64 {
    fn step(lambda: f64, dt: f64, state: &mut f64) {
        *state /= 1.0 - lambda * dt;
    }
    let (step, mut state) = (black_box(step as fn(f64, f64, &mut f64)), 1.0);
    seconds(|| (0..calls).for_each(|_| step(-1.0, dt, &mut state)))
}

fn main() -> ExitCode {
    let mut targets = Targets::default();
    targets.at_most(
        "Gray-Scott Parareal [64], solve / time inside steps",
        median(3, || gray_scott(&[64], 0, None)),
        1.05,
    );
    targets.at_most(
        "Gray-Scott [64, 8] window 16, solve / time inside steps",
        gray_scott(&[64, 8], 1, Some(16)),
        1.05,
    );

    let hierarchy = hierarchy(5.0, 1 << 22, &[16; 4]);
    let dahlquist = |spans| {
        solve(&hierarchy, &Method::default(), spans, || {
            instance(&atmgrit_models::PLUGIN, "dahlquist", Values::default())
        })
    };
    let calls: u64 = dahlquist(true).work.iter().map(|work| work.steps).sum();
    let ratio = median(7, || {
        dahlquist(true).total_seconds / bare_loop(calls, hierarchy.dt(0, 1))
    });
    targets.at_most("dahlquist, 2^22 steps, five levels / bare loop", ratio, 2.0);
    targets.note(
        "  ns a step",
        median(3, || dahlquist(true).total_seconds) / calls as f64 * 1e9,
    );
    let ratio = median(15, || {
        dahlquist(true).total_seconds / dahlquist(false).total_seconds
    });
    targets.at_most("  with timing spans / without", ratio, 1.02);
    targets.finish()
}
