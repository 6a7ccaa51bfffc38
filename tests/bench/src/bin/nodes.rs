//! A plugin whose calls cannot be interrupted, with states of 1.6 MB: on four nodes over TCP, against
//! threads. The nodes are those of `tests/cluster/with-slurm`, so it needs root.

use std::path::Path;
use std::process::{Command, ExitCode};

use atmgrit_bench::{Ranks, Targets, folder, median, run_command, summary, total_seconds};

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
const SETTINGS: [&str; 3] = [
    "problem.size=200000",
    "problem.step_seconds=0.03",
    "output.states=none",
];

fn seconds_on_threads(threads: usize, file: &Path, out: &Path) -> f64 {
    total_seconds(&summary(&mut run_command(
        file,
        Ranks::Threads(threads),
        &SETTINGS,
        out,
    )))
}

fn seconds_on_nodes(per_node: usize, has_thread: bool, file: &Path, out: &Path) -> f64 {
    let alone = run_command(file, Ranks::Threads(1), &SETTINGS, out);
    let mut srun = Command::new("srun");
    srun.args(["--mpi=pmix", "--nodes=4", "--time=5"])
        .arg(format!("--ntasks-per-node={per_node}"))
        .arg(alone.get_program())
        .args(alone.get_args())
        .env(
            "ATMGRIT_PROGRESS_THREAD",
            if has_thread { "1" } else { "0" },
        );
    total_seconds(&summary(&mut srun))
}

fn main() -> ExitCode {
    let tests = Path::new(CHECKOUT).join("tests/cluster");
    if std::env::args().nth(1).as_deref() != Some("--inside") {
        let program = std::env::current_exe().expect("the benchmark's own path");
        let inside = Command::new(tests.join("with-slurm"))
            .arg(program)
            .arg("--inside")
            .status();
        return ExitCode::from(u8::from(!inside.expect("with-slurm starts").success()));
    }
    let folder = folder("nodes");
    let (file, out) = (folder.join("run.toml"), folder.join("out"));
    std::fs::copy(tests.join("blocking.toml"), &file).expect("a writable folder");
    let compiled = Command::new("cc")
        .args([
            "-O2",
            "-shared",
            "-fPIC",
            "-I",
            &format!("{CHECKOUT}/crates/plugin/include"),
        ])
        .arg(tests.join("blocking.c"))
        .args(["-lm", "-o"])
        .arg(folder.join("libblocking.so"))
        .status();
    assert!(compiled.expect("a C compiler").success());

    let mut targets = Targets::default();
    for per_node in [1, 2] {
        let ranks = 4 * per_node;
        let threads = median(3, || seconds_on_threads(ranks, &file, &out));
        let ratio = |runs, has_thread| {
            median(runs, || seconds_on_nodes(per_node, has_thread, &file, &out)) / threads
        };
        let name = format!("{ranks} ranks on four nodes over TCP / {ranks} threads");
        targets.at_most(&name, ratio(3, true), 1.15);
        targets.note("  without the progress thread", ratio(1, false));
    }
    targets.finish()
}
