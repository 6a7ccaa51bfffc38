//! One variant of the paper's heat study, by PyMGRIT and by us, each on one rank.
//!
//! `ci/bench pymgrit [COARSENING WINDOW [POINTS]]`, with window 0 for none. The default is the
//! paper's own choice: 128, 12 and 16,384, which takes PyMGRIT some minutes.

use std::process::{Command, ExitCode};

use atmgrit_bench::{
    Ranks, Targets, folder, median, python_with_pymgrit, run, summary, total_seconds,
};

fn main() -> ExitCode {
    let numbers: Result<Vec<usize>, _> = std::env::args().skip(1).map(|it| it.parse()).collect();
    let [factor, window, points] = match numbers.as_deref() {
        Ok([]) => [128, 12, 16_384],
        Ok(&[factor, window]) => [factor, window, 16_384],
        Ok(&[factor, window, points]) => [factor, window, points],
        _ => {
            eprintln!(
                "usage: ci/bench pymgrit [COARSENING WINDOW [POINTS]], with window 0 for none"
            );
            return ExitCode::from(2);
        }
    };
    println!("heat-1d, {points} time points, coarsening {factor}, window {window}, one rank");

    let file = folder("pymgrit").join("heat.toml");
    std::fs::write(&file, include_str!("../paper/heat.toml")).expect("a writable target folder");
    let mut settings = vec![
        format!("time.points={points}"),
        format!("solver.coarsening=[{factor}]"),
    ];
    settings.extend((window > 0).then(|| format!("solver.window={window}")));
    let settings: Vec<&str> = settings.iter().map(String::as_str).collect();
    let ours = || run(&file, Ranks::Threads(1), &settings);
    let iterations = ours()["iterations"].as_f64().expect("our iterations");

    let theirs = summary(
        Command::new(python_with_pymgrit(&[]))
            .args(["-c", include_str!("heat.py")])
            .args([points, factor, window].map(|number| number.to_string()))
            .env("OMP_NUM_THREADS", "1"),
    );
    let seconds = median(5, || total_seconds(&ours()));

    let mut targets = Targets::default();
    let their_iterations = theirs["iterations"].as_f64().expect("PyMGRIT's iterations");
    targets.note("PyMGRIT 1.0.6: seconds", total_seconds(&theirs));
    targets.note("atmgrit: seconds", seconds);
    let same = iterations == their_iterations;
    targets.hold(
        "iterations",
        iterations,
        same,
        &format!("PyMGRIT's {their_iterations}"),
    );
    targets.at_least(
        "times as fast as PyMGRIT",
        total_seconds(&theirs) / seconds,
        100.0,
    );
    targets.finish()
}
