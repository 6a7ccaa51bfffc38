//! What a second rank gains on Gray-Scott, against what two cores give two independent runs.

use std::process::ExitCode;

use atmgrit_bench::{Ranks, Targets, median, run, run_command, summary, total_seconds};

const PARAREAL: [&str; 3] = [
    "solver.coarsening=[64]",
    "solver.cf_sweeps=0",
    "solver.window=none",
];

fn settings(newton: &str) -> Vec<&str> {
    [&PARAREAL[..], &[newton]].concat()
}

fn solve(ranks: Ranks, newton: &str) -> f64 {
    total_seconds(&run("gray-scott", ranks, &settings(newton)))
}

/// The time of each of two runs at once.
fn side_by_side(newton: &str) -> f64 {
    std::thread::scope(|scope| {
        let other = scope.spawn(|| solve(Ranks::Threads(1), newton));
        (solve(Ranks::Threads(1), newton) + other.join().expect("the other run succeeds")) / 2.0
    })
}

fn main() -> ExitCode {
    let mut targets = Targets::default();
    let (builtin, snes) = ("problem.newton=builtin", "problem.newton=snes");
    for (newton, ranks) in [
        (builtin, Ranks::Threads(2)),
        (builtin, Ranks::Mpi(2)),
        (snes, Ranks::Mpi(2)),
    ] {
        // A shared machine's speed drifts, so each ratio is of runs that follow each other.
        let share = median(5, || side_by_side(newton) / 2.0 / solve(ranks, newton));
        targets.at_least(
            &format!("{newton}, {ranks:?}: share of two cores' gain"),
            share,
            0.92,
        );
        let alone = solve(Ranks::Threads(1), newton);
        targets.note("  gain over one rank", alone / solve(ranks, newton));
        targets.note("  seconds on one rank", alone);
    }

    let out = tempfile::tempdir().expect("a temporary folder");
    let mut in_space = run_command("gray-scott", Ranks::Mpi(2), &settings(snes), out.path());
    in_space.args(["--space-ranks", "2"]);
    targets.note(
        "snes, two ranks in space: gain over one rank",
        median(3, || {
            solve(Ranks::Threads(1), snes) / total_seconds(&summary(&mut in_space))
        }),
    );
    targets.finish()
}
