//! Fifty runs killed with `kill -9`, each resumed on other ranks and held to an unbroken run's bits.
//! `ci/bench kill SEED` draws other moments.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitCode, Stdio};
use std::thread::sleep;
use std::time::Duration;

use atmgrit_bench::{Ranks, Targets, run_command, seconds, summary};
use rustix::process::{Pid, Signal, kill_process};

const KILLS: usize = 50;
/// A second or so of work, in which checkpoints of 8 MB take a good share of the time.
const SETTINGS: [&str; 9] = [
    "problem.newton=builtin",
    "problem.points=64",
    "time.stop=32",
    "time.points=1027",
    "solver.coarsening=[8,4]",
    "solver.window=3",
    "solver.cf_sweeps=0",
    "output.states=c-points",
    "checkpoint.every_seconds=0",
];

/// Knuth's MMIX generator.
struct Random(u64);

impl Random {
    fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005);
        self.0 = self.0.wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    fn ranks(&mut self) -> Ranks {
        let count = 1 + (5.0 * self.unit()) as usize;
        if self.unit() < 0.5 {
            Ranks::Threads(count)
        } else {
            Ranks::Mpi(count)
        }
    }
}

fn job(ranks: Ranks, out: &Path) -> Command {
    let mut command = run_command("gray-scott", ranks, &SETTINGS, out);
    // A killed Open MPI leaves its scratch files behind.
    let scratch = out.parent().expect("a temporary folder");
    let places = [
        "OMPI_MCA_orte_tmpdir_base",
        "OMPI_MCA_btl_vader_backing_directory",
    ];
    command.envs(places.map(|name| (name, scratch)));
    command.arg("--resume");
    command
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.path())
}

fn is_writing_checkpoint(out: &Path) -> bool {
    entries(&out.join("checkpoints")).any(|folder| !folder.join("manifest.json").exists())
}

fn is_writing_results(out: &Path) -> bool {
    out.join(".atmgrit-staging/solution.npy").exists() || out.join(".atmgrit-ready").exists()
}

/// Kills the process and its children, which on MPI are the ranks, and returns what `look` sees at
/// that moment.
fn kill<T>(child: &mut Child, look: impl FnOnce() -> T) -> T {
    let tasks = entries(Path::new(&format!("/proc/{}/task", child.id())));
    let lists = tasks.flat_map(|task| fs::read_to_string(task.join("children")));
    let children: String = lists.collect();
    let children = children.split_whitespace().flat_map(str::parse);
    let mut all: Vec<_> = children.flat_map(Pid::from_raw).collect();
    all.push(Pid::from_child(child));
    let send = |signal| all.iter().for_each(|&id| _ = kill_process(id, signal));
    send(Signal::STOP);
    let seen = look();
    send(Signal::KILL);
    child.wait().expect("our own child");
    seen
}

fn outcome(ranks: Ranks, out: &Path) -> (u64, impl PartialEq + use<>) {
    let summary = summary(&mut job(ranks, out));
    let bits = fs::read(out.join("solution.npy")).expect("a solution");
    let resumed_from = summary["resumed_from"].as_u64().expect("a count");
    (resumed_from, (summary["residuals"].clone(), bits))
}

fn main() -> ExitCode {
    let seed = std::env::args().nth(1).map(|seed| seed.parse());
    let mut random = Random(seed.unwrap_or(Ok(1)).expect("a number as the seed"));
    let scratch = || tempfile::tempdir().expect("a temporary folder");
    let mut unbroken = None;
    let length = seconds(|| {
        unbroken = Some(outcome(Ranks::Threads(1), &scratch().path().join("out")).1);
    });

    let (mut kills, mut identical, mut resumed, mut in_checkpoint, mut in_results) =
        (0, 0, 0, 0, 0);
    while kills < KILLS {
        let scratch = scratch();
        let out = &scratch.path().join("out");
        let mut command = job(random.ranks(), out);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.spawn().expect("the command starts");
        // Two in five wait on for a checkpoint being written, and one for the results.
        let (longest, has_come): (_, fn(&Path) -> bool) = match kills % 5 {
            0 | 1 => (length, |_| true),
            2 | 3 => (length, is_writing_checkpoint),
            _ => (0.0, is_writing_results),
        };
        sleep(Duration::from_secs_f64(longest * random.unit()));
        let mut status = || child.try_wait().expect("our own child");
        while status().is_none() && !has_come(out) {
            sleep(Duration::from_micros(200));
        }
        if let Some(status) = status() {
            assert!(status.success(), "{command:?}: {status}");
            continue;
        }
        let look = || [is_writing_checkpoint(out), is_writing_results(out)];
        let [checkpoint, results] = kill(&mut child, look);
        kills += 1;
        in_checkpoint += usize::from(checkpoint);
        in_results += usize::from(results);
        let (resumed_from, result) = outcome(random.ranks(), out);
        resumed += usize::from(resumed_from > 0);
        let is_tidy = !is_writing_checkpoint(out) && !is_writing_results(out);
        identical += usize::from(Some(result) == unbroken && is_tidy);
    }

    let mut targets = Targets::default();
    let name = "killed runs that resumed to identical bits, leaving no scratch";
    targets.at_least(name, identical as f64, KILLS as f64);
    targets.at_least("  that had a checkpoint", resumed as f64, 1.0);
    targets.at_least("  killed while writing one", in_checkpoint as f64, 1.0);
    targets.note("  killed while writing the results", in_results as f64);
    targets.finish()
}
