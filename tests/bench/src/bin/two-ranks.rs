//! What a second rank gains on Gray-Scott. There is no target: on a shared machine, the figure
//! depends on how equal its two cores are.

use atmgrit_bench::{Ranks, Targets, median, parareal, run_command, summary, total_seconds};

fn solve(newton: &str, ranks: Ranks, arguments: &[&str]) -> f64 {
    let out = tempfile::tempdir().expect("a temporary folder");
    let newton = format!("problem.newton={newton}");
    let mut command = run_command("gray-scott", ranks, &parareal(&[&newton]), out.path());
    total_seconds(&summary(command.args(arguments)))
}

fn main() {
    let figures = Targets::default();
    for (newton, name, ranks, arguments) in [
        ("builtin", "threads", Ranks::Threads(2), &[][..]),
        ("builtin", "MPI ranks", Ranks::Mpi(2), &[]),
        ("snes", "MPI ranks", Ranks::Mpi(2), &[]),
        (
            "snes",
            "ranks in space",
            Ranks::Mpi(2),
            &["--space-ranks=2"],
        ),
    ] {
        // A shared machine's speed drifts, so each ratio is of runs that follow each other.
        let mut alone = 0.0;
        let gain = median(3, || {
            alone = solve(newton, Ranks::Threads(1), &[]);
            alone / solve(newton, ranks, arguments)
        });
        figures.note(&format!("{newton}, two {name}: gain over one rank"), gain);
        figures.note("  seconds on one rank", alone);
    }
}
