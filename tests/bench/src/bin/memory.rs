//! The peak memory of Gray-Scott by Parareal at the paper's size, on one rank.

use std::process::ExitCode;

use atmgrit_bench::{Ranks, Targets, run_command, summary_and_memory};

const PAPER: &str = "problem = { plugin = 'gray-scott' }
time = { stop = 256.0, points = 16384 }
solver = { coarsening = [64], cf_sweeps = 0 }";

fn main() -> ExitCode {
    let mut targets = Targets::default();
    let folder = tempfile::tempdir().expect("a temporary folder");
    let (file, out) = (folder.path().join("run.toml"), folder.path().join("out"));
    std::fs::write(&file, PAPER).expect("a run file");
    for newton in ["builtin", "snes"] {
        let setting = format!("problem.newton={newton}");
        let mut command = run_command(&file, Ranks::Threads(1), &[&setting], &out);
        let megabytes = summary_and_memory(&mut command).1 / 1e6;
        targets.at_most(&format!("{newton}: peak memory in MB"), megabytes, 256.0);
    }
    targets.finish()
}
