//! The planner and `coarsening = "auto"` on twelve problems of different kinds.
//!
//! `ci/bench kinds [accuracy] [auto] [choice] [PROBLEM...]`; by default the first two, on all problems.
//! `choice` is `auto` in seconds: it makes the choice, and models the times from real iterations.

mod accuracy;
mod auto;
mod wide;

use std::process::ExitCode;

use atmgrit::problem::Error;
use atmgrit::{Hierarchy, Method, Outcome, Solver};
use atmgrit_bench::Targets;
use atmgrit_kinds_shared::{Kind, STEPS, all};

const RANKS: usize = 32;
/// The seconds of a padded step.
const STEP: f64 = 0.01;

type Way = (Hierarchy, Method);

fn main() -> ExitCode {
    let words = Vec::from_iter(std::env::args().skip(1));
    let is_named = |name: &str| words.iter().any(|word| word == name);
    let mut kinds = Vec::from_iter(all().filter(|kind| is_named(kind.name)));
    let mut parts = Vec::from_iter(
        ["accuracy", "auto", "choice"]
            .into_iter()
            .filter(|it| is_named(it)),
    );
    if kinds.len() + parts.len() < words.len() {
        let names = Vec::from_iter(all().map(|kind| kind.name)).join(" ");
        eprintln!("The parts are: accuracy auto choice. The problems are: {names}");
        return ExitCode::from(2);
    }
    if kinds.is_empty() {
        kinds.extend(all());
    }
    if parts.is_empty() {
        parts = vec!["accuracy", "auto"];
    }
    let mut targets = Targets::default();
    for part in parts {
        match part {
            "accuracy" => accuracy::hold(&kinds, &mut targets),
            "auto" => auto::hold(&kinds, &mut targets),
            _ => auto::model(&kinds),
        }
    }
    targets.finish()
}

/// The outcome of a solve that converges.
fn solve(
    kind: &'static Kind,
    (hierarchy, method): &Way,
    ranks: usize,
    step_seconds: f64,
) -> Option<Outcome> {
    let solver = Solver::new(0.0, kind.stop, STEPS)
        .coarsening(hierarchy.coarsening().to_vec())
        .method(|own| own.clone_from(method))
        .threads(ranks);
    let solution = solver.solve(|_| Ok::<_, Error>(kind.padded(step_seconds)));
    Some(solution.ok()?.outcome().clone())
}
