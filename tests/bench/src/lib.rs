//! What the benchmarks share: running the command, and holding figures against their targets.
//!
//! Each file of `src/bin` is one benchmark, which `ci/bench NAME` builds and runs.

mod padded;
mod path;
mod python;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub use padded::{Meter, Pace, Padded};
pub use path::critical_path;
pub use python::python_with_pymgrit;

/// The folder of the built programs and libraries.
pub fn built() -> PathBuf {
    let program = std::env::current_exe().expect("the benchmark's own path");
    program.parent().expect("a folder").into()
}

/// A folder for what the benchmark `name` leaves to look at.
pub fn folder(name: &str) -> PathBuf {
    let folder = built().join("../bench").join(name);
    std::fs::create_dir_all(&folder).expect("a writable target folder");
    folder
}

/// The command, built beside the benchmark.
pub fn atmgrit() -> Command {
    Command::new(built().join("atmgrit"))
}

/// `program` on `ranks` MPI ranks, with a time limit.
pub fn mpirun(ranks: usize, program: &Path) -> Command {
    let mut command = Command::new("mpirun");
    command
        .envs([
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ])
        .args([
            "--oversubscribe",
            "--timeout",
            "3600",
            "-n",
            &ranks.to_string(),
        ])
        .arg(program);
    command
}

/// The settings that turn the example `gray-scott` into Parareal with `[64]`, and then `more`.
pub fn parareal<'a>(more: &[&'a str]) -> Vec<&'a str> {
    let own = [
        "solver.coarsening=[64]",
        "solver.cf_sweeps=0",
        "solver.window=none",
    ];
    [&own, more].concat()
}

/// Where the ranks of a run come from.
#[derive(Clone, Copy, Debug)]
pub enum Ranks {
    /// So many threads.
    Threads(usize),
    /// So many MPI processes.
    Mpi(usize),
}

/// Runs a run file or example with `--set` for each of `settings`, and returns its summary.
pub fn run(file: impl AsRef<OsStr>, ranks: Ranks, settings: &[&str]) -> Value {
    let out = tempfile::tempdir().expect("a temporary folder");
    summary(&mut run_command(
        file,
        ranks,
        settings,
        &out.path().join("out"),
    ))
}

/// The command line of [`run`], writing to `out`.
pub fn run_command(
    file: impl AsRef<OsStr>,
    ranks: Ranks,
    settings: &[&str],
    out: &Path,
) -> Command {
    let mut command = match ranks {
        Ranks::Threads(_) => atmgrit(),
        Ranks::Mpi(ranks) => mpirun(ranks, &built().join("atmgrit")),
    };
    command
        .arg("run")
        .arg(file)
        .args(["--json", "--force", "--out"])
        .arg(out);
    if let Ranks::Threads(threads) = ranks {
        command.args(["--threads", &threads.to_string()]);
    }
    command.args(settings.iter().flat_map(|setting| ["--set", setting]));
    command
}

/// Runs a command that prints JSON, and panics with its messages unless it succeeds.
pub fn summary(command: &mut Command) -> Value {
    let output = command.output().expect("the command starts");
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).expect("JSON on standard output")
}

/// Like [`summary`] for one process, with its peak resident memory in bytes.
pub fn summary_and_memory(command: &mut Command) -> (Value, f64) {
    let printed = tempfile::NamedTempFile::new().expect("a temporary file");
    let mut child = command
        .stdout(printed.reopen().expect("a temporary file"))
        .stderr(Stdio::null())
        .spawn()
        .expect("the command starts");
    // The kernel remembers the peak until the exit.
    let (status, mut kibibytes) = (format!("/proc/{}/status", child.id()), 0.0);
    while child.try_wait().expect("a child").is_none() {
        let text = std::fs::read_to_string(&status).unwrap_or_default();
        let line = text.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        kibibytes = line
            .and_then(|line| line.split_whitespace().next()?.parse().ok())
            .unwrap_or(kibibytes);
        std::thread::sleep(Duration::from_millis(10));
    }
    assert!(child.wait().expect("a child").success(), "{command:?}");
    let summary = serde_json::from_reader(printed).expect("JSON on standard output");
    (summary, 1024.0 * kibibytes)
}

/// The time of the initial guess and the solve, from a summary.
pub fn total_seconds(summary: &Value) -> f64 {
    summary["seconds"]["total"].as_f64().expect("seconds.total")
}

/// The wall time of `work`.
pub fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// The median of `repeats` measurements.
pub fn median(repeats: usize, measure: impl FnMut() -> f64) -> f64 {
    let mut values: Vec<f64> = std::iter::repeat_with(measure).take(repeats).collect();
    values.sort_by(f64::total_cmp);
    values[repeats / 2]
}

/// Prints figures beside their targets, and remembers a miss for the exit code.
#[derive(Default)]
pub struct Targets {
    missed: bool,
}

impl Targets {
    /// A figure without a target.
    pub fn note(&self, name: &str, value: f64) {
        println!("{name:<64} {value:>10.3}");
    }

    /// A figure that should be `target` or more.
    pub fn at_least(&mut self, name: &str, value: f64, target: f64) {
        self.hold(name, value, value >= target, &format!("at least {target}"));
    }

    /// A figure that should be `target` or less.
    pub fn at_most(&mut self, name: &str, value: f64, target: f64) {
        self.hold(name, value, value <= target, &format!("at most {target}"));
    }

    /// A figure with any other target.
    pub fn hold(&mut self, name: &str, value: f64, met: bool, target: &str) {
        println!(
            "{name:<64} {value:>10.3}  {target:<16} {}",
            if met { "met" } else { "MISSED" }
        );
        self.missed |= !met;
    }

    /// Success, if every target was met.
    pub fn finish(self) -> ExitCode {
        ExitCode::from(u8::from(self.missed))
    }
}
