//! The peak memory of Gray-Scott by Parareal at the paper's size, on one rank.

use std::process::ExitCode;

use atmgrit_bench::{Ranks, Targets, parareal, run_command, summary_and_memory};

fn main() -> ExitCode {
    let mut targets = Targets::default();
    let out = tempfile::tempdir().expect("a temporary folder");
    for newton in ["builtin", "snes"] {
        let setting = format!("problem.newton={newton}");
        let settings = parareal(&[&setting]);
        let mut command = run_command("gray-scott", Ranks::Threads(1), &settings, out.path());
        let megabytes = summary_and_memory(&mut command).1 / 1e6;
        targets.at_most(&format!("{newton}: peak memory in MB"), megabytes, 256.0);
    }
    targets.finish()
}
