//! What a second rank gains on Gray-Scott, against what two cores give two independent runs.

use std::process::ExitCode;

use atmgrit_bench::{Ranks, Targets, median, parareal, run, run_command, summary, total_seconds};

const PAIRS: usize = 5;

fn solve(ranks: Ranks, newton: &str) -> f64 {
    total_seconds(&run("gray-scott", ranks, &parareal(&[newton])))
}

/// The times of two runs at once, which differ if the cores do.
fn side_by_side(newton: &str) -> [f64; 2] {
    std::thread::scope(|scope| {
        let other = scope.spawn(|| solve(Ranks::Threads(1), newton));
        let own = solve(Ranks::Threads(1), newton);
        [own, other.join().expect("the other run succeeds")]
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
        let pairs = [(); PAIRS].map(|()| (side_by_side(newton), solve(ranks, newton)));
        let median_of = |figure: fn([f64; 2], f64) -> f64| {
            let mut figures = pairs
                .iter()
                .map(|&(apart, together)| figure(apart, together));
            median(PAIRS, || figures.next().expect("one for each pair"))
        };
        let share = median_of(|[a, b], together| a.midpoint(b) / 2.0 / together);
        targets.at_least(
            &format!("{newton}, {ranks:?}: share of two cores' gain"),
            share,
            0.92,
        );
        // Ranks have equal shares of the work, so they go at the pace of the slower core.
        let of_slower = median_of(|[a, b], together| a.max(b) / 2.0 / together);
        targets.note(
            "  the same, timing the two runs until both have ended",
            of_slower,
        );
        let unequal = median_of(|[a, b], _| a.max(b) / a.min(b));
        targets.note("  the slower of those runs / the faster", unequal);
        let alone = solve(Ranks::Threads(1), newton);
        targets.note("  gain over one rank", alone / solve(ranks, newton));
        targets.note("  seconds on one rank", alone);
    }

    let out = tempfile::tempdir().expect("a temporary folder");
    let mut in_space = run_command("gray-scott", Ranks::Mpi(2), &parareal(&[snes]), out.path());
    in_space.args(["--space-ranks", "2"]);
    targets.note(
        "snes, two ranks in space: gain over one rank",
        median(3, || {
            solve(Ranks::Threads(1), snes) / total_seconds(&summary(&mut in_space))
        }),
    );
    targets.finish()
}
