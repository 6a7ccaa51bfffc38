//! The crate's tests, in one binary.

mod estimates;
mod kinds;
mod plans;
mod theory;

use atmgrit_analysis::Network;
use atmgrit_comm::Alone;
use atmgrit_cycles::{Group, Hooks, Method, Outcome, PerLevel, Rank, Saved};
use atmgrit_grid::{Hierarchy, TimeGrid};
use atmgrit_problem::{Integrator, Problem, Setup, Value, Values};

fn hierarchy(stop: f64, steps: usize, factors: &[usize]) -> Hierarchy {
    let coarsening = factors.iter().map(|&factor| factor.into()).collect();
    Hierarchy::new(TimeGrid::uniform(0.0, stop, steps).unwrap(), coarsening).unwrap()
}

fn f_relaxation(window: Option<usize>) -> Method {
    let mut method = Method::default();
    (method.window, method.cf_sweeps) = (window, PerLevel::All(0));
    method
}

fn network() -> Network {
    Network::new(2e-6, 1e10)
}

fn create<P: Problem>(given: &[(&str, Value)]) -> Box<dyn Integrator> {
    let set = |values: Values, (name, value): &(&str, Value)| values.with(name, value.clone());
    let values = given.iter().fold(Values::defaults(&P::keys()), set);
    Box::new(P::create(&Setup::new(values)).unwrap())
}

/// Runs the real solver, and returns the first value of each C-point too.
fn solve(
    make: &dyn Fn() -> Box<dyn Integrator>,
    hierarchy: &Hierarchy,
    method: &Method,
    hooks: Hooks,
) -> (Outcome, Vec<f64>) {
    let (time, space) = (Alone::new(), Alone::new());
    let group = Group {
        time: &time,
        space: &space,
    };
    let mut rank = Rank::new(group, hierarchy, method, |_| Ok(make())).unwrap();
    let solution = rank.solve(Saved::CPoints, hooks).unwrap();
    let mut values = Vec::new();
    rank.visit(&solution, Saved::CPoints, &mut |_, state| {
        values.push(state.values[0]);
        Ok(())
    })
    .unwrap();
    (solution.outcome().clone(), values)
}
