//! The time and memory of an iteration with ten times the time points, or ten times the unknowns.

use std::process::ExitCode;

use atmgrit_bench::{Ranks, Targets, median, run_command, summary_and_memory, total_seconds};

/// The seconds of four iterations of the heat example, and the peak memory.
fn cost(steps: usize, points: usize) -> (f64, f64) {
    let out = tempfile::tempdir().expect("a temporary folder");
    let sizes = [
        format!("time.steps={steps}"),
        format!("problem.points={points}"),
    ];
    let settings = [
        &sizes[0],
        &sizes[1],
        "solver.coarsening=[32]",
        "solver.stop=iterations",
        "solver.max_iterations=4",
    ];
    let mut command = run_command("heat", Ranks::Threads(1), &settings, out.path());
    let (summary, peak) = summary_and_memory(&mut command);
    (total_seconds(&summary), peak)
}

fn main() -> ExitCode {
    let mut targets = Targets::default();
    let (steps, points) = (32768, 2049);
    // What the program takes with no grid to speak of would flatter the ratio.
    let program = cost(1 << 18, 9).1;
    for (name, larger) in [
        ("time points", (10 * steps, points)),
        ("unknowns", (steps, 10 * points)),
    ] {
        let mut memory = 0.0;
        let time = median(3, || {
            let (small, large) = (cost(steps, points), cost(larger.0, larger.1));
            memory = (large.1 - program) / (small.1 - program);
            large.0 / small.0
        });
        targets.at_most(&format!("heat-1d, ten times the {name}: time"), time, 12.0);
        targets.at_most(
            &format!("heat-1d, ten times the {name}: memory"),
            memory,
            12.0,
        );
    }
    targets.finish()
}
