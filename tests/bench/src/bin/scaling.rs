//! The time and memory of an iteration with ten times the time points, or ten times the unknowns.

use std::process::{ExitCode, Stdio};
use std::time::Duration;

use atmgrit_bench::{Ranks, Targets, median, run_command, total_seconds};

/// The seconds of four iterations of the heat example, and the peak memory in kB.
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
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .expect("the command starts");
    // The peak comes with the first iteration, and the kernel remembers it until the exit.
    let (status, mut peak) = (format!("/proc/{}/status", child.id()), 0.0);
    while child.try_wait().expect("a child").is_none() {
        let text = std::fs::read_to_string(&status).unwrap_or_default();
        let line = text.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        peak = line
            .and_then(|line| line.split_whitespace().next()?.parse().ok())
            .unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(10));
    }
    let output = child.wait_with_output().expect("a child");
    (
        total_seconds(&serde_json::from_slice(&output.stdout).expect("a summary")),
        peak,
    )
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
