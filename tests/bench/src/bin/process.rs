//! A round trip to a Python child with a small state, against a bare one over two pipes.

use std::fs;
use std::io::{Read, Write};
use std::process::{Command, ExitCode, Stdio};

use atmgrit_bench::{Targets, folder, median, seconds};
use atmgrit_problem::{Integrator, Problem, Setup, Step, Steps, Value, Values};
use atmgrit_process::{PYTHON_HELPER, Process};

const SIZE: usize = 8;
const TRIPS: usize = 2000;
const ECHO: &str = "import os\nwhile data := os.read(0, 4096): os.write(1, data)";
const DECAY: &str = "lambda u, t, dt: u / (1 + dt)";

/// The median time of `trip` in microseconds.
fn microseconds(mut trip: impl FnMut()) -> f64 {
    1e6 * median(9, || seconds(|| (0..TRIPS).for_each(|_| trip()))) / TRIPS as f64
}

fn python() -> &'static str {
    let has_numpy = |python: &&str| {
        let output = Command::new(python).args(["-c", "import numpy"]).output();
        output.is_ok_and(|output| output.status.success())
    };
    let python = ["/usr/bin/python3", "python3"].into_iter().find(has_numpy);
    python.expect("a Python with NumPy: run ci/setup")
}

fn bare_trip(python: &str) -> std::io::Result<f64> {
    let mut child = Command::new(python)
        .args(["-c", ECHO])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let (mut to, mut from) = child.stdin.take().zip(child.stdout.take()).expect("pipes");
    let mut bytes = [0; 8 * SIZE];
    let time = microseconds(|| {
        to.write_all(&bytes).expect("a live child");
        from.read_exact(&mut bytes).expect("a live child");
    });
    drop(to);
    child.wait().map(|_| time)
}

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let (python, folder) = (python(), folder("process"));
    fs::write(folder.join("atmgrit.py"), PYTHON_HELPER)?;
    let script = format!("import atmgrit\natmgrit.connect().serve([1] * {SIZE}, {DECAY})");
    let command = [python, "-c", &script].map(String::from);
    let values = Values::defaults(&Process::keys())
        .with("command", Value::List(command.into()))
        .with("folder", Value::Path(folder));
    let mut process = Process::create(&Setup::new(values))?;

    let (from, mut to, mut scratch) = ([1.0; SIZE], [0.0; SIZE], [0.0; SIZE]);
    let single = microseconds(|| {
        let mut step = Step::new(0.0, 1.0, 1.0);
        process.step(&mut step, &from, &mut to).expect("a step");
    });
    assert_eq!(to, [0.5; SIZE]);
    let (times, dts): (Vec<_>, _) = ((0..=64).map(f64::from).collect(), [1.0; 64]);
    let many = microseconds(|| {
        let mut steps = Steps::new(&times, &dts, &mut scratch);
        process.steps(&mut steps, &from, &mut to).expect("steps");
    });
    let bare = bare_trip(python)?;

    let mut targets = Targets::default();
    targets.note("bare pipe round trip to Python, µs", bare);
    targets.note("round trip with one step, over a bare one", single / bare);
    let met = single <= 100.0 || single <= 3.0 * bare;
    targets.hold(
        "round trip with one step, µs",
        single,
        met,
        "100, or 3 bare",
    );
    targets.note("a step among 64 in one call, µs", many / 64.0);
    Ok(targets.finish())
}
