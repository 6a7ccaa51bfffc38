//! The Python package against PyMGRIT, a bare loop, and independent processes.

use std::process::{Command, ExitCode};

use atmgrit_bench::{Targets, python_with_pymgrit, summary};
use serde_json::Value;

fn main() -> ExitCode {
    let python = python_with_pymgrit(&[concat!(env!("CARGO_MANIFEST_DIR"), "/../..")]);
    let measure = |name| {
        summary(
            Command::new(&python)
                .args(["-c", include_str!("measure.py"), name])
                .env("OMP_NUM_THREADS", "1"),
        )
    };
    let number = |figure: &Value| figure.as_f64().expect("a number");

    let mut targets = Targets::default();
    for (name, target) in [("heat", 1.0), ("scalar", 2.0)] {
        let figures = measure(name);
        let [theirs, ours] = ["theirs", "ours"].map(|key| number(&figures[key]));
        let [their_iterations, iterations] =
            ["their iterations", "our iterations"].map(|key| number(&figures[key]));
        targets.note(&format!("{name}: seconds of PyMGRIT 1.0.6"), theirs);
        targets.note(&format!("{name}: seconds of atmgrit.solve"), ours);
        targets.hold(
            &format!("{name}: iterations"),
            iterations,
            iterations == their_iterations,
            &format!("PyMGRIT's {their_iterations}"),
        );
        let name = format!("{name}: times as fast as PyMGRIT");
        targets.at_least(&name, theirs / ours, target);
    }
    for (name, ratio) in measure("cost").as_object().expect("ratios by name") {
        let name = format!("a step over a bare loop's: {name}");
        targets.at_most(&name, number(ratio), 2.0);
    }
    let share = number(&measure("ranks")["share"]);
    targets.at_least("gain of two ranks over that of two processes", share, 0.85);
    targets.finish()
}
