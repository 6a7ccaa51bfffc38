//! Each failure ends every rank within ten seconds, with one message, and leaves nothing that
//! could be taken for a result.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{Ended, Ranks, Running, Sandbox, shared_library, start};

/// From a fault to the end of the last process.
const PROMISE: Duration = Duration::from_secs(10);
/// For anything, with starting up on a busy machine.
const LIMIT: Duration = Duration::from_secs(50);
/// Each of the four ranks has a quarter of the time from 0 to 4, in two intervals.
const RANKS: usize = 4;
const GRID: &str = "[time]\nstop = 4\nsteps = 32\n[solver]\ncoarsening = [4]\n";
/// The fine step from 2.25, which is rank 2's.
const ONE_STEP: [&str; 2] = ["problem.from=2.25", "problem.until=2.3"];

/// A run of the plugin in `tests/faulty`, with a fault on level 0.
struct Trial {
    sandbox: Sandbox,
    ranks: Ranks,
}

/// Runs `test` on threads and on MPI side by side, since most of its time is waiting.
fn on_each_communicator(test: impl Fn(Trial) + Sync) {
    std::thread::scope(|scope| {
        for ranks in Ranks::each(RANKS) {
            let test = &test;
            scope.spawn(move || test(Trial::new(ranks)));
        }
    });
}

impl Trial {
    fn new(ranks: Ranks) -> Self {
        let sandbox = Sandbox::in_memory();
        fs::create_dir(sandbox.path("tmp")).unwrap();
        let plugin = shared_library("faulty");
        let coarse = "[level.1.problem]\nfault = 'none'\ndeaf = false";
        sandbox.write(
            "run.toml",
            format!("[problem]\nplugin = {plugin:?}\n{GRID}{coarse}"),
        );
        Self { sandbox, ranks }
    }

    fn start_into(&self, out: &str, settings: &[&str]) -> Running {
        let mut command = self.sandbox.run("run.toml", self.ranks, out, settings);
        start(command.env("TMPDIR", self.sandbox.path("tmp")))
    }

    fn start(&self, fault: &str, settings: &[&str]) -> Running {
        let fault = format!("problem.fault={fault}");
        self.start_into("out", &[&[&*fault], settings].concat())
    }

    #[cfg(feature = "mpi")]
    fn is_on_mpich(&self) -> bool {
        let version = start(&mut self.sandbox.atmgrit(&["--version"])).wait(LIMIT);
        version.stdout.contains("MPICH")
    }

    /// Waits until a step holds on, and returns its process.
    fn holder(&self) -> Pid {
        let id = |path: &PathBuf| {
            path.file_name()?
                .to_str()?
                .strip_prefix("holding-")?
                .parse()
                .ok()
        };
        let found = eventually(|| entries(&self.sandbox.path("")).iter().find_map(id));
        found.and_then(Pid::from_raw).expect("a step that holds on")
    }

    /// Puts into the output folder what a run has there while it writes.
    fn start_writing(&self) {
        for folder in [".atmgrit-staging", "checkpoints/000001-00000000000000ff"] {
            let folder = self.sandbox.path("out").join(folder);
            fs::create_dir_all(&folder).unwrap();
            fs::write(folder.join("part-0.tmp"), "half").unwrap();
        }
    }

    /// What a rank was writing when it died may stay until the next run in the folder.
    #[track_caller]
    fn assert_next_run_clears_the_remains(&self) {
        let out = self.sandbox.path("out");
        let remains = [out.join(".atmgrit-staging"), out.join("checkpoints")];
        self.assert_nothing_is_left_but(&remains);
        let mut next = self.sandbox.run("run.toml", self.ranks, "out", &[]);
        start(next.arg("--force")).wait(LIMIT).expect(0);
        assert!(!remains[0].exists());
        let is_whole = |checkpoint: &PathBuf| checkpoint.join("manifest.json").exists();
        assert!(entries(&remains[1]).iter().all(is_whole));
    }

    /// Checks all that a failure promises.
    #[track_caller]
    fn fails(&self, run: Running, code: i32, parts: &[&str]) -> Ended {
        let ended = run.wait(LIMIT).expect(code).saying(parts);
        let messages = ended.stderr.matches("error: ").count();
        assert_eq!(messages, 1, "{:?}:\n{}", self.ranks, ended.stderr);
        assert!(!ended.stdout.contains("Converged"), "{}", ended.stdout);
        self.assert_nothing_is_left_but(&[]);
        ended
    }

    #[track_caller]
    fn assert_nothing_is_left_but(&self, remains: &[PathBuf]) {
        let home = self.sandbox.path("").canonicalize().unwrap();
        let left = || {
            let mut left = entries(Path::new("/proc"));
            left.retain(|process| process.join("cwd").read_link().is_ok_and(|cwd| cwd == home));
            left.extend(entries(&home.join("tmp")));
            left.extend(entries(&self.sandbox.path("out")));
            left.extend(entries(&self.sandbox.path("out/checkpoints")));
            left.retain(|path| !remains.iter().any(|allowed| path.starts_with(allowed)));
            // Whole checkpoints are there to be resumed.
            left.retain(|path| {
                !path.ends_with("checkpoints") && !path.join("manifest.json").exists()
            });
            left
        };
        eventually(|| left().is_empty().then_some(()));
        assert_eq!(left(), [] as [PathBuf; 0], "{:?}", self.ranks);
        if let Ok(fault) = home.join("first-fault").metadata() {
            let taken = fault.modified().unwrap().elapsed().unwrap_or_default();
            assert!(taken < PROMISE, "{:?} took {taken:?}", self.ranks);
            fs::remove_file(home.join("first-fault")).unwrap();
        }
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).collect()
}

fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> Option<T> {
    let began = Instant::now();
    loop {
        match look() {
            None if began.elapsed() < LIMIT => std::thread::sleep(Duration::from_millis(10)),
            found => return found,
        }
    }
}

#[test]
fn nan_names_its_step() {
    on_each_communicator(|trial| {
        let parts = ["rank 2, level 0, from time 2.25 to 2.375", "NaN"];
        trial.fails(trial.start("nan", &ONE_STEP), 1, &parts);
    });
}

#[test]
fn nan_that_halving_does_not_cure_names_the_coarse_level() {
    on_each_communicator(|trial| {
        let settings = ["level.1.problem.fault=nan", "problem.from=2"];
        let parts = ["rank 2, level 1, from time 2 to", "NaN", "1/64"];
        trial.fails(trial.start("none", &settings), 1, &parts);
    });
}

#[test]
fn a_panic_names_its_step_and_its_message() {
    on_each_communicator(|trial| {
        let parts = ["rank 2, level 0, from time 2", "the mesh is tangled"];
        trial.fails(trial.start("panic", &ONE_STEP), 1, &parts);
    });
}

#[test]
fn a_crash_names_its_steps_and_its_cause() {
    on_each_communicator(|trial| {
        for (fault, cause) in [
            ("segv", "SIGSEGV"),
            ("overflow", "stack overflow"),
            ("exit", "exit or STOP"),
        ] {
            let parts = ["a crash on rank 2, level 0, from time 2", cause];
            trial.fails(trial.start(fault, &ONE_STEP), 1, &parts);
        }
    });
}

#[test]
fn crashes_of_all_ranks_give_one_message() {
    on_each_communicator(|trial| {
        trial.fails(trial.start("segv", &[]), 1, &["level 0", "SIGSEGV"]);
        trial.fails(trial.start("crash-at-start", &[]), 1, &["SIGABRT"]);
    });
}

#[test]
fn a_crash_while_states_are_written_leaves_no_results() {
    on_each_communicator(|trial| {
        // So many states that some are on the disk before the last steps are repeated.
        let settings = [
            "output.states=all",
            "time.steps=524288",
            "solver.coarsening=[1024]",
            "problem.from=3.9999",
        ];
        let run = trial.start("crash-in-output", &settings);
        run.wait(LIMIT).expect(1).saying(&["level 0", "SIGABRT"]);
        trial.assert_next_run_clears_the_remains();
    });
}

#[test]
fn a_crash_while_a_checkpoint_is_written_leaves_it_to_the_next_run() {
    on_each_communicator(|trial| {
        let run = trial.start("hold", &ONE_STEP);
        let holder = trial.holder();
        trial.start_writing();
        kill_process(holder, Signal::ABORT).unwrap();
        run.wait(LIMIT).expect(1).saying(&["SIGABRT"]);
        trial.assert_next_run_clears_the_remains();
    });
}

#[test]
fn a_failure_does_not_wait_for_steps_that_cannot_be_cancelled() {
    on_each_communicator(|trial| {
        let run = trial.start("panic", &["problem.from=1", "problem.deaf=true"]);
        trial.fails(run, 1, &["level 0", "the mesh is tangled"]);
    });
}

/// A killed process cannot speak: its launcher or its shell does.
#[test]
fn a_killed_rank_takes_the_others_along() {
    on_each_communicator(|trial| {
        let run = trial.start("hold", &ONE_STEP);
        let holder = trial.holder();
        trial.start_writing();
        kill_process(holder, Signal::KILL).unwrap();
        let ended = run.wait(LIMIT);
        assert!(!ended.stderr.contains("error: "), "{}", ended.stderr);
        match trial.ranks {
            Ranks::Threads(_) => assert_eq!(ended.code, None),
            #[cfg(feature = "mpi")]
            Ranks::Mpi(_) if trial.is_on_mpich() => {
                assert!(ended.expect(9).stdout.contains("signal 9"))
            }
            #[cfg(feature = "mpi")]
            Ranks::Mpi(_) => drop(ended.expect(128 + 9).saying(&["rank 2", "signal 9"])),
        }
        trial.assert_next_run_clears_the_remains();
    });
}

#[test]
fn a_killed_child_is_named_with_its_signal() {
    let script = "import atmgrit, os
host = atmgrit.connect()
def step(u, t, dt):
    if (host.level, t) == (0, 2.25):
        open('first-fault', 'w')
        os.kill(os.getpid(), 9)
    return u / (1 + dt)
host.serve(1, step)";
    on_each_communicator(|trial| {
        let problem = "[problem]\nplugin = 'process'\ncommand = ['/usr/bin/python3', 'step.py']";
        trial
            .sandbox
            .write("run.toml", format!("{problem}\n{GRID}"));
        trial
            .sandbox
            .write("atmgrit.py", atmgrit_process::PYTHON_HELPER);
        trial.sandbox.write("step.py", script);
        let parts = [
            "rank 2, level 0, from time 2",
            "step.py` was killed by SIGKILL",
        ];
        trial.fails(trial.start_into("out", &[]), 1, &parts);
    });
}

/// No test can fill a real disk, so one file of the results goes to the device that is always full.
#[test]
fn a_disk_that_fills_during_the_solve_leaves_no_results() {
    on_each_communicator(|trial| {
        let run = trial.start("hold", &ONE_STEP);
        trial.holder();
        let staging = trial.sandbox.path("out/.atmgrit-staging");
        fs::create_dir(&staging).unwrap();
        symlink("/dev/full", staging.join("timeline.json")).unwrap();
        trial.sandbox.write("go", "");
        trial.fails(run, 1, &["timeline.json", "No space left", "Make room"]);
    });
}

#[test]
fn one_rank_that_cannot_write_its_states_or_its_checkpoint_ends_all() {
    on_each_communicator(|trial| {
        for (setting, file) in [
            (
                ["checkpoint.every_seconds=0", "solver.tolerance=0"],
                "checkpoint",
            ),
            (["output.states=all", "solver.coarsening=[1024]"], ".npy"),
        ] {
            let settings = [&ONE_STEP[..], &setting, &["time.steps=16384"]].concat();
            let run = trial.start("limit-files", &settings);
            trial.fails(run, 1, &[file, "File too large"]);
        }
    });
}

/// Permissions do not stop root, but these do. Any step would crash.
#[test]
fn an_unwritable_folder_is_refused_before_the_solve() {
    on_each_communicator(|trial| {
        for out in ["/proc/atmgrit", "run.toml/out"] {
            let run = trial.start_into(out, &["problem.fault=abort"]);
            trial.fails(run, 2, &["cannot write", out]);
        }
    });
}

#[test]
fn a_second_run_on_a_folder_is_refused_and_does_not_harm_the_first() {
    on_each_communicator(|trial| {
        let first = trial.start("hold", &ONE_STEP);
        trial.holder();
        let mut second = trial.sandbox.run("run.toml", trial.ranks, "out", &[]);
        let second = start(second.arg("--force")).wait(LIMIT).expect(2);
        assert_eq!(second.stderr.matches("another run is using out").count(), 1);
        trial.sandbox.write("go", "");
        first.wait(LIMIT).expect(0);
        let end = trial.sandbox.results("out").states()[0][0];
        assert!((end - 1.125f64.powi(-32)).abs() < 1e-7);
    });
}

#[test]
fn a_diverged_run_is_never_called_converged_and_gets_advice() {
    // Forward Euler multiplies by −2.2 in a coarse step.
    let file = "[problem]\nplugin = 'dahlquist'\n[level.1.problem]\nmethod = 'forward-euler'\n\
                [time]\nstop = 204.8\nsteps = 256\n[solver]\ncoarsening = [4]\ncf_sweeps = 0\n\
                initial_guess = 'zero'\nmax_iterations = 6";
    on_each_communicator(|trial| {
        trial.sandbox.write("run.toml", file);
        let overflowing = trial.start_into("out", &["problem.lambda=-200"]);
        trial.fails(overflowing, 1, &["not finite", "Coarsen less"]);

        let growing = trial.start_into("out", &[]).wait(LIMIT).expect(3);
        assert_eq!(growing.stderr.matches("the residual has grown").count(), 1);
        assert_eq!(trial.sandbox.results("out").summary["converged"], false);
        assert!(!growing.stderr.contains("weight"));

        let settings = ["solver.cf_sweeps=1", "solver.weight=40", "time.stop=25.6"];
        let weighted = trial.start_into("weighted", &settings).wait(LIMIT);
        weighted.expect(3).saying(&["a weight nearer to 1"]);
    });
}
