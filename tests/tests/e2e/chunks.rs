//! Runs in chunks, through the command.

use std::fs;
use std::time::Duration;

use rustix::process::Signal;

use crate::harness::{Ranks, Sandbox, finish, peak_memory, start, wait_until};

const ONE: Ranks = Ranks::Threads(1);

/// With observables, and F-points after the last C-point.
const PATTERN: &str = r#"
problem = { plugin = "allen-cahn", points = 8 }
time = { stop = 0.02, points = 204, chunks = 5 }
solver = { coarsening = [4, 2], stop = "error", tolerance = 1e-9 }
output = { states = 7 }
"#;

const SLOW: &str = r#"
problem = { plugin = "delay", step_seconds = 1e-4, size = 500 }
time = { stop = 40.0, points = 1025, chunks = 16 }
solver = { coarsening = [8], cf_sweeps = 0, tolerance = 1e-12, secants = 2 }
output = { states = "all" }
checkpoint = { every_seconds = 0 }
"#;

#[test]
fn the_output_is_that_of_one_run_on_any_ranks() {
    let sandbox = Sandbox::with(PATTERN);
    for states in ["7", "all", "c-points", "final"] {
        let saved = &format!("output.states={states}");
        let whole = sandbox.solve("run.toml", ONE, &[saved, "time.chunks=1"]);
        let solved = sandbox.solve("run.toml", ONE, &[saved]);
        assert!(
            solved.times() == whole.times() && solved.distance(&whole) < 2e-9,
            "{states}"
        );
        let ranks = if states == "7" {
            [Ranks::each(3), Ranks::each(12)].concat()
        } else {
            vec![Ranks::Threads(4)]
        };
        for ranks in ranks {
            sandbox
                .solve("run.toml", ranks, &[saved])
                .assert_same(&solved);
        }
    }
    let [whole, stepped] = ["time.chunks=1", "time.chunks=9"]
        .map(|it| sandbox.solve("run.toml", ONE, &["solver.coarsening=[]", it]));
    for file in ["solution.npy", "observables.csv"] {
        assert_eq!(
            fs::read(whole.folder.join(file)).unwrap(),
            fs::read(stepped.folder.join(file)).unwrap()
        );
    }
}

#[test]
fn the_summary_and_the_report_have_each_chunk() {
    let sandbox = Sandbox::with(PATTERN);
    let solved = sandbox.solve("run.toml", ONE, &["output.vtk=true"]);
    let chunks = solved.summary["chunks"].as_array().unwrap();
    let iterations = chunks
        .iter()
        .map(|chunk| chunk["iterations"].as_u64().unwrap());
    assert_eq!((chunks.len(), &chunks[4]["stop"]), (5, &0.02.into()));
    assert_eq!(solved.summary["iterations"], iterations.sum::<u64>());
    finish(sandbox.atmgrit(&["report"]).arg(&solved.folder)).expect(0);
    let page = fs::read_to_string(solved.folder.join("report.html")).unwrap();
    assert!(page.contains("Iterations by chunk"));
    sandbox
        .solve(solved.folder.join("run.toml"), ONE, &[])
        .assert_same(&solved);
}

#[test]
fn a_chunk_that_does_not_converge_keeps_those_before_it_and_resumes() {
    let sandbox = Sandbox::with(
        r#"
problem = { plugin = "brusselator" }
time = { stop = 12.0, steps = 600, chunks = 6 }
solver = { coarsening = [10], cf_sweeps = 0, tolerance = 1e-10 }
output = { states = "c-points" }
"#,
    );
    let unbroken = sandbox.solve("run.toml", ONE, &[]);
    let chunks = unbroken.summary["chunks"].as_array().unwrap();
    let counts = Vec::from_iter(
        chunks
            .iter()
            .map(|chunk| chunk["iterations"].as_u64().unwrap()),
    );
    let hardest = counts.iter().position(|count| *count > counts[0]).unwrap();
    let limit = format!("solver.max_iterations={}", counts[0]);
    finish(&mut sandbox.job(Ranks::Threads(3), &[&limit])).expect(3);
    let cut = sandbox.results("out");
    assert_eq!(cut.states(), unbroken.states()[..=10 * hardest]);
    assert_eq!(cut.summary["chunks"][hardest]["converged"], false);

    for (setting, key) in [
        ("solver.tolerance=1e-11", "tolerance"),
        ("output.states=all", "output.states"),
        ("time.chunks=3", "time.chunks"),
    ] {
        finish(&mut sandbox.job(ONE, &[setting]))
            .expect(2)
            .saying(&[key]);
    }
    // The second time there is nothing left to do.
    for ranks in Ranks::each(2).into_iter().chain([ONE]) {
        finish(&mut sandbox.job(ranks, &[])).expect(0);
        sandbox.results("out").assert_same(&unbroken);
    }
    assert_eq!(
        sandbox.results("out").summary["resumed_from"],
        unbroken.summary["iterations"]
    );

    let kept = sandbox.path("out/checkpoints/chunks.bin");
    let mut bytes = fs::read(&kept).unwrap();
    bytes[200] ^= 1;
    fs::write(kept, bytes).unwrap();
    finish(&mut sandbox.job(ONE, &[]))
        .expect(0)
        .saying(&["damaged"]);
    sandbox.results("out").assert_same(&unbroken);
}

#[test]
fn results_are_neither_stale_nor_a_mix_of_two_runs() {
    let sandbox = Sandbox::with(PATTERN);
    let counted = |count| ["solver.stop=iterations", count];
    finish(&mut sandbox.job(ONE, &counted("solver.max_iterations=1"))).expect(0);
    finish(&mut sandbox.job(ONE, &counted("solver.max_iterations=2")))
        .expect(2)
        .saying(&["max_iterations"]);
    finish(
        sandbox
            .run("run.toml", ONE, "out", &["solver.max_iterations=1"])
            .arg("--force"),
    )
    .expect(3);
    assert_eq!(
        sandbox.results("out").summary["stopped_by"],
        "max-iterations"
    );
}

#[test]
fn killed_and_signalled_runs_resume_to_the_same_bits() {
    for method in ["solver.secants=2", "solver.coarsening=[]"] {
        let sandbox = Sandbox::with(SLOW);
        let step = if method.ends_with("[]") {
            "problem.step_seconds=1e-3"
        } else {
            "problem.step_seconds=1e-4"
        };
        for (turn, signal) in [
            Signal::KILL,
            Signal::TERM,
            Signal::KILL,
            Signal::USR1,
            Signal::KILL,
        ]
        .into_iter()
        .enumerate()
        {
            let running = start(&mut sandbox.job(Ranks::Threads(1 + turn % 3), &[method, step]));
            wait_until(|| running.stderr().matches("Chunk").count() >= 2);
            std::thread::sleep(Duration::from_millis(7 * turn as u64));
            running.signal(signal);
            running.wait(Duration::from_secs(60));
        }
        finish(&mut sandbox.job(Ranks::Threads(2), &[method, step]))
            .expect(0)
            .saying(&["Resuming"]);
        let unbroken = sandbox.solve("run.toml", ONE, &[method, "problem.step_seconds=0"]);
        sandbox.results("out").assert_same(&unbroken);
        assert_eq!(
            sandbox.results("out").summary["error_estimate"],
            unbroken.summary["error_estimate"]
        );
    }
}

#[test]
fn memory_follows_the_chunk() {
    let sandbox = Sandbox::with(
        r#"
problem = { plugin = "delay", size = 20000 }
time = { stop = 1.0, steps = 256, chunks = 2 }
solver = { coarsening = [2], cf_sweeps = 0, tolerance = 1e-3 }
output = { states = 16 }
"#,
    );
    let peak = |out, settings: &[&str]| {
        peak_memory(&sandbox, &sandbox.run("run.toml", ONE, out, settings))
    };
    let ratio = peak("long", &["time.steps=2560", "time.chunks=20"]) / peak("short", &[]);
    assert!(ratio < 1.2, "{ratio}");
}

#[test]
fn what_makes_no_sense_is_refused() {
    let sandbox = Sandbox::with(PATTERN);
    for (setting, cause) in [
        ("time.chunks=0", "at least 1"),
        ("time.chunks=26", "which has 25"),
        ("time.periodic=true", "cannot be used with time.periodic"),
    ] {
        finish(&mut sandbox.job(ONE, &[setting]))
            .expect(2)
            .saying(&["time.chunks", cause]);
    }
}

#[cfg(feature = "petsc")]
#[test]
fn ranks_in_space_resume_on_others() {
    let sandbox = Sandbox::with(
        r#"
problem = { plugin = "gray-scott", points = 21, newton = "snes" }
time = { stop = 8.0, steps = 64, chunks = 2 }
solver = { coarsening = [8], cf_sweeps = 0, tolerance = 1e-9 }
output = { states = 5 }
"#,
    );
    let alone = sandbox.solve("run.toml", ONE, &[]);
    for (ranks, space) in [(4, "2"), (3, "3")] {
        finish(
            sandbox
                .job(Ranks::Mpi(ranks), &[])
                .args(["--space-ranks", space]),
        )
        .expect(0);
        assert!(sandbox.results("out").distance(&alone) < 1e-8);
    }
    assert_eq!(
        sandbox.results("out").summary["resumed_from"],
        alone.summary["iterations"]
    );
}

#[test]
fn the_timings_have_every_rank_and_every_step() {
    let sandbox = Sandbox::new();
    let steps = |settings: &[&str], phase: &str| {
        let mut run = sandbox.run("dahlquist", Ranks::Threads(8), "out", settings);
        let ended = finish(run.arg("--force")).expect(0);
        let text = ended.stdout + &ended.stderr;
        let row = text
            .lines()
            .find(|it| it.contains(&format!(" 0  {phase} ")));
        let figures = row.unwrap().split_whitespace().rev().take(4);
        Vec::from_iter(figures.map(|it| it.parse::<f64>().unwrap()))
    };
    for _ in 0..5 {
        let chunks = ["time.points=1025", "time.chunks=4", "solver.coarsening=[8]"];
        assert!(steps(&chunks, "f-relax")[3] > 0.0, "a rank is missing");
    }
    let all = steps(&["time.periodic=true", "solver.coarsening=[]"], "stepping")[0];
    assert_eq!(
        Some(all),
        sandbox.results("out").summary["levels"][0]["steps"].as_f64()
    );
}
