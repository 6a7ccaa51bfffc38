//! Checkpoints, `--resume` and signals. Every resumed run is held to the bits of an unbroken one.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use rustix::process::Signal;

use crate::harness::{Ranks, Sandbox, Solved, finish, start, wait_until};

const ONE: Ranks = Ranks::Threads(1);
const STOPS_WITHIN: Duration = Duration::from_secs(60);

/// Three levels, with F-points after the last C-point.
const HEAT: &str = r#"
problem = { plugin = "heat-1d", points = 33 }
time = { stop = 3.0, points = 203 }
solver = { coarsening = [4, 3], cf_sweeps = 0, window = 3, initial_guess = "random" }
output = { states = "all" }
"#;

/// So short a window that every one of its hundreds of iterations changes the result.
const SLOW: &str = r#"
problem = { plugin = "delay", step_seconds = 2e-5, size = 2000 }
time = { stop = 5.0, points = 1025 }
solver = { coarsening = [4], cf_sweeps = 0, window = 1, tolerance = 0.0, max_iterations = 100000 }
output = { states = "c-points" }
"#;
const AWAKE: &str = "problem.step_seconds=0";
const ALWAYS: &str = "checkpoint.every_seconds=0";

/// The folders of the committed checkpoints, oldest first.
fn checkpoints(sandbox: &Sandbox) -> Vec<PathBuf> {
    let entries = fs::read_dir(sandbox.path("out/checkpoints"));
    let paths = entries.into_iter().flatten().flatten().map(|e| e.path());
    let mut paths: Vec<_> = paths.filter(|p| p.join("manifest.json").exists()).collect();
    paths.sort();
    paths
}

fn count(solved: &Solved, field: &str) -> u64 {
    solved.summary[field].as_u64().unwrap()
}

/// Holds the results in `out` to `unbroken`, and gives the iterations that they took over.
#[track_caller]
fn same_as(sandbox: &Sandbox, unbroken: &Solved) -> u64 {
    let resumed = sandbox.results("out");
    resumed.assert_same(unbroken);
    let folders = [resumed.folder.clone(), resumed.folder.join("checkpoints")];
    let [files, generations] = folders.map(|folder| fs::read_dir(folder).unwrap().flatten());
    for file in files {
        assert!(!file.file_name().to_string_lossy().starts_with('.'));
    }
    assert_eq!(generations.count(), checkpoints(sandbox).len());
    count(&resumed, "resumed_from")
}

/// Takes a run of [`SLOW`] to `iterations`, and gives those that it took over.
fn resume_slow(sandbox: &Sandbox, ranks: Ranks, iterations: u64) -> u64 {
    let limit = format!("solver.max_iterations={iterations}");
    finish(&mut sandbox.job(ranks, &[&limit])).expect(3);
    finish(&mut sandbox.run("run.toml", ONE, "unbroken", &[&limit, AWAKE])).expect(3);
    same_as(sandbox, &sandbox.results("unbroken"))
}

#[test]
fn a_run_goes_on_over_any_ranks_and_either_communicator() {
    let sandbox = Sandbox::with(HEAT);
    // More threads than intervals, too.
    let relay = [Ranks::each(2), vec![Ranks::Threads(64)], Ranks::each(7)].concat();
    for (done, &ranks) in relay.iter().enumerate() {
        let limit = format!("solver.max_iterations={}", done + 1);
        let ended = finish(&mut sandbox.job(ranks, &[&limit])).expect(3);
        assert_eq!(ended.stderr.contains("starting afresh"), done == 0);
        assert_eq!(count(&sandbox.results("out"), "resumed_from"), done as u64);
    }
    finish(&mut sandbox.job(ONE, &[])).expect(0);
    let unbroken = sandbox.solve("run.toml", ONE, &[]);
    assert_eq!(same_as(&sandbox, &unbroken), relay.len() as u64);
    assert_eq!(checkpoints(&sandbox).len(), 2);
}

#[test]
fn a_finished_run_goes_on_to_a_tighter_tolerance_under_every_method() {
    let methods: [&[&str]; 8] = [
        &["solver.window=none", "solver.initial_guess=nested"],
        &["solver.coarsening=[5]"],
        &["solver.coarsening=[5]", "solver.window=none"],
        &["solver.cycle=F", "solver.cf_sweeps=1", "solver.weight=1.3"],
        &["solver.stop=relative-residual", "solver.norm=max"],
        &["solver.stop=jump"],
        &[
            "solver.cf_sweeps=1",
            "level.1.problem.points=17",
            "level.2.problem.points=9",
        ],
        &["level.2.substeps=3", "solver.window_block=2"],
    ];
    for method in methods {
        let sandbox = Sandbox::with(HEAT);
        let loose = [method, &["solver.tolerance=1e-2"]].concat();
        finish(&mut sandbox.job(Ranks::Threads(3), &loose)).expect(0);
        let first = count(&sandbox.results("out"), "iterations");
        let unbroken = sandbox.solve("run.toml", ONE, method);
        let all = count(&unbroken, "iterations");
        assert!(first < all, "{method:?}");
        // The second time there is nothing left to do.
        for taken_over in [first, all] {
            finish(&mut sandbox.job(Ranks::Threads(2), method)).expect(0);
            assert_eq!(same_as(&sandbox, &unbroken), taken_over, "{method:?}");
        }
    }
}

#[test]
fn observables_survive_in_iterations_and_in_plain_time_stepping() {
    let run_file = r#"
problem = { plugin = "allen-cahn", points = 16 }
time = { stop = 0.01, points = 101 }
solver = { coarsening = [8], window = 3, stop = "observable", observable = "radius" }
"#;
    let iterating = Sandbox::with(run_file);
    finish(&mut iterating.job(ONE, &["solver.max_iterations=2"])).expect(3);
    finish(&mut iterating.job(Ranks::Threads(3), &[])).expect(0);
    let unbroken = iterating.solve("run.toml", ONE, &[]);
    assert!(unbroken.folder.join("observables.csv").exists());
    assert_eq!(same_as(&iterating, &unbroken), 2);

    let (stepping, plain) = (Sandbox::with(run_file), "solver.coarsening=[]");
    finish(&mut stepping.job(ONE, &[plain])).expect(0);
    // The checkpoint has only the last state, so the others are made again.
    let all = [plain, "output.states=all"];
    finish(&mut stepping.job(Ranks::Threads(2), &all)).expect(0);
    same_as(&stepping, &stepping.solve("run.toml", ONE, &all));
    assert_eq!(stepping.results("out").summary["levels"][0]["steps"], 0);
}

#[test]
fn an_automatic_block_keeps_the_first_runs_value() {
    let sandbox = Sandbox::with(HEAT);
    let auto = "solver.window_block=auto";
    let first = [auto, "solver.max_iterations=2"];
    finish(&mut sandbox.job(Ranks::Threads(8), &first)).expect(3);
    finish(&mut sandbox.job(Ranks::Threads(2), &[auto])).expect(0);
    let [eight, two] = [8, 2].map(|n| sandbox.solve("run.toml", Ranks::Threads(n), &[auto]));
    assert_ne!(eight.residuals(), two.residuals());
    assert_eq!(same_as(&sandbox, &eight), 2);
    // The recorded run file, which has the number, is the same run.
    finish(sandbox.run("out/run.toml", ONE, "out", &[]).arg("--resume")).expect(0);
    assert_eq!(same_as(&sandbox, &eight), count(&eight, "iterations"));
}

#[test]
fn a_changed_problem_grid_or_method_is_refused_by_name() {
    let sandbox = Sandbox::with(HEAT);
    finish(&mut sandbox.job(ONE, &[])).expect(0);
    let before = (checkpoints(&sandbox), sandbox.results("out").summary);
    let changes = [
        ("problem.length=2", "problem.length was 3.0 and is now 2.0"),
        ("time.stop=4", "time.stop was 3.0 and is now 4.0"),
        ("time.points=204", "time.points was 203 and is now 204"),
        ("solver.coarsening=[4,2]", "solver.coarsening was"),
        ("solver.window=none", "solver.window was 3"),
    ];
    for ((change, named), ranks) in changes.into_iter().zip(Ranks::each(2).iter().cycle()) {
        let ended = finish(&mut sandbox.job(*ranks, &[change])).expect(2);
        assert_eq!(ended.stderr.matches(named).count(), 1, "{}", ended.stderr);
    }
    let after = (checkpoints(&sandbox), sandbox.results("out").summary);
    assert_eq!(before, after);
}

#[test]
fn without_its_checkpoints_a_folder_is_resumed_only_by_the_same_run() {
    let sandbox = Sandbox::with(HEAT);
    finish(&mut sandbox.job(ONE, &[])).expect(0);
    fs::remove_dir_all(sandbox.path("out/checkpoints")).unwrap();
    for ranks in Ranks::each(2) {
        let ended = finish(&mut sandbox.job(ranks, &["problem.length=2"]));
        ended.expect(2).saying(&["problem.length", "--force"]);
    }
    finish(&mut sandbox.job(Ranks::Threads(2), &[])).expect(0);
    assert_eq!(same_as(&sandbox, &sandbox.solve("run.toml", ONE, &[])), 0);
}

#[test]
fn damage_is_reported_and_the_checkpoint_before_is_used() {
    for (ranks, file) in Ranks::each(3)
        .into_iter()
        .zip(["part-1.bin", "manifest.json"])
    {
        for damaged in [1, 2] {
            let sandbox = Sandbox::with(HEAT);
            let first = [ALWAYS, "solver.max_iterations=4"];
            finish(&mut sandbox.job(Ranks::Threads(2), &first)).expect(3);
            for checkpoint in checkpoints(&sandbox).iter().rev().take(damaged) {
                let mut bytes = fs::read(checkpoint.join(file)).unwrap();
                bytes[500] ^= 1;
                fs::write(checkpoint.join(file), bytes).unwrap();
            }
            let ended = finish(&mut sandbox.job(ranks, &[])).expect(0);
            let reports = ended.stderr.matches(&format!("{file} is damaged")).count();
            assert_eq!(reports, damaged, "{}", ended.stderr);
            let unbroken = sandbox.solve("run.toml", ONE, &[]);
            assert_eq!(same_as(&sandbox, &unbroken), [3, 0][damaged - 1]);
        }
    }
}

fn a_signal_keeps_the_last_whole_iteration(signal: Signal) {
    for ranks in Ranks::each(3) {
        let sandbox = Sandbox::with(SLOW);
        let running = start(&mut sandbox.job(ranks, &[]));
        wait_until(|| running.stderr().contains("iteration   2"));
        match ranks {
            // Of these two, mpirun would make SIGKILL a second later.
            #[cfg(feature = "mpi")]
            Ranks::Mpi(_) if signal != Signal::USR1 => running.signal_ranks(signal),
            _ => running.signal(signal),
        }
        let ended = running.wait(STOPS_WITHIN).expect(3);
        assert!(ended.stdout.contains("Stopped by a signal"));
        let stopped = sandbox.results("out");
        assert_eq!(stopped.summary["stopped_by"], "signal");
        assert_eq!(stopped.summary["converged"], false);
        let made = count(&stopped, "iterations");
        assert!(made >= 2);
        assert_eq!(resume_slow(&sandbox, Ranks::Threads(2), made + 1), made);
    }
}

#[test]
fn sigint_keeps_the_last_whole_iteration() {
    a_signal_keeps_the_last_whole_iteration(Signal::INT);
}

#[test]
fn sigterm_keeps_the_last_whole_iteration() {
    a_signal_keeps_the_last_whole_iteration(Signal::TERM);
}

#[test]
fn sigusr1_keeps_the_last_whole_iteration() {
    a_signal_keeps_the_last_whole_iteration(Signal::USR1);
}

#[test]
fn plain_time_stepping_goes_on_where_it_was_cut_off() {
    let plain = ["solver.coarsening=[]", "output.states=100"];
    let slow = [&plain[..], &["problem.step_seconds=2e-3", ALWAYS]].concat();
    // The signals must come before the stepping ends.
    let sandbox = Sandbox::in_memory();
    sandbox.write("run.toml", SLOW);
    for signal in [Signal::KILL, Signal::TERM] {
        let before = checkpoints(&sandbox);
        let running = start(&mut sandbox.job(ONE, &slow));
        wait_until(|| checkpoints(&sandbox).last() > before.last());
        running.signal(signal);
        let code = running.wait(STOPS_WITHIN).code;
        assert_eq!(code, (signal == Signal::TERM).then_some(3));
    }
    finish(&mut sandbox.job(*Ranks::each(2).last().unwrap(), &slow)).expect(0);
    same_as(&sandbox, &sandbox.solve("run.toml", ONE, &plain));
    let steps = &sandbox.results("out").summary["levels"][0]["steps"];
    assert!((1..=1024 - 64).contains(&steps.as_u64().unwrap()));
}

#[test]
fn a_signal_before_the_first_iteration_leaves_earlier_results_alone() {
    let sandbox = Sandbox::with(SLOW);
    finish(&mut sandbox.job(ONE, &[AWAKE, "solver.max_iterations=1"])).expect(3);
    let before = sandbox.results("out");
    let bits = before.bits();
    let mut forced = sandbox.run("run.toml", ONE, "out", &["problem.step_seconds=0.1"]);
    let running = start(forced.arg("--force"));
    wait_until(|| running.stderr().contains("delay"));
    running.signal(Signal::INT);
    let ended = running.wait(STOPS_WITHIN).expect(3);
    assert!(ended.stdout.contains("earlier results are still in"));
    let after = sandbox.results("out");
    assert!(after.summary == before.summary && after.bits() == bits);
    assert!(
        checkpoints(&sandbox).is_empty(),
        "--resume would take the replaced run's"
    );
}

#[test]
fn a_run_killed_at_any_moment_resumes_to_the_same_bits() {
    // A killed rank holds the folder until its sync returns, and the next run waits only seconds.
    let sandbox = Sandbox::in_memory();
    sandbox.write("run.toml", SLOW);
    let mut random = 1u32;
    let ranks = [1, 2, 5].map(Ranks::Threads);
    for (round, &ranks) in [&ranks[..], &Ranks::each(3), &ranks]
        .concat()
        .iter()
        .enumerate()
    {
        let running = start(&mut sandbox.job(ranks, &[ALWAYS]));
        // Until it holds the folder, new checkpoints may be those of a killed mpirun's ranks.
        wait_until(|| {
            round == 0
                || running.stderr().contains("Resuming")
                || running.stderr().contains("afresh")
        });
        let before = checkpoints(&sandbox);
        // The first dies before it has a checkpoint.
        wait_until(|| round == 0 || checkpoints(&sandbox).last() > before.last());
        random = random.wrapping_mul(1664525).wrapping_add(1013904223);
        std::thread::sleep(Duration::from_micros((random >> 16).into()));
        // Every other one dies as a checkpoint is being written.
        let all = || {
            fs::read_dir(sandbox.path("out/checkpoints"))
                .unwrap()
                .count()
        };
        wait_until(|| round % 2 == 0 || all() > checkpoints(&sandbox).len());
        // The ranks of a killed mpirun live on for a moment, while the next run starts.
        running.signal(Signal::KILL);
        let ended = running.wait(STOPS_WITHIN);
        assert!(ended.code.is_none() && !ended.stderr.contains("damaged"));
    }
    finish(&mut sandbox.run("run.toml", ONE, "out", &[]))
        .expect(2)
        .saying(&["--resume"]);
    // With a limit that has been passed, a run only tells where it stands.
    finish(&mut sandbox.job(ONE, &["solver.max_iterations=1"])).expect(3);
    let made = count(&sandbox.results("out"), "resumed_from");
    assert!(made >= 6);
    assert_eq!(resume_slow(&sandbox, Ranks::Threads(4), made + 2), made);
}

#[cfg(feature = "petsc")]
#[test]
fn ranks_in_space_resume_on_other_ranks() {
    let sandbox = Sandbox::with(
        r#"
problem = { plugin = "gray-scott", points = 21 }
time = { stop = 16.0, points = 65 }
solver = { coarsening = [8], cf_sweeps = 0 }
output = { states = "c-points" }
"#,
    );
    let in_space = |mut command: std::process::Command, code| {
        finish(command.arg("--space-ranks=2")).expect(code);
    };
    in_space(sandbox.run("run.toml", Ranks::Mpi(2), "unbroken", &[]), 0);
    let limit = ["solver.max_iterations=2"];
    in_space(sandbox.job(Ranks::Mpi(4), &limit), 3);
    // Without an iteration to make, another layout in space must give back the very same states.
    let written = sandbox.results("out").bits();
    finish(&mut sandbox.job(ONE, &limit)).expect(3);
    assert!(sandbox.results("out").bits() == written);
    in_space(sandbox.job(Ranks::Mpi(6), &[]), 0);
    assert_eq!(same_as(&sandbox, &sandbox.results("unbroken")), 2);
}
