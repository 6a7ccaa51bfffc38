//! `coarsening = "auto"`. Steps sleep, so that ranks pay on any machine. How good the choice is,
//! `ci/bench kinds` shows.

use std::fs::read_to_string;

use crate::harness::{Ranks, Sandbox, finish, shared_library};

const MANY: Ranks = Ranks::Threads(32);
const UNPADDED: &str = "problem.step_seconds=0";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    let file = format!(
        "problem = {{ plugin = {:?}, kind = 'split', step_seconds = 1e-2 }}\n\
         time = {{ stop = 20, steps = 768 }}\nsolver = {{ coarsening = 'auto', tolerance = 1e-3 }}",
        shared_library("kinds")
    );
    sandbox.write("run.toml", file);
    sandbox
}

#[test]
fn the_choice_is_told_and_recorded_and_gives_the_same_bits_again() {
    let sandbox = sandbox();
    for (ranks, out) in Ranks::each(12).into_iter().zip(["threads", "mpi"]) {
        let ended = finish(&mut sandbox.run(
            "run.toml",
            ranks,
            out,
            &["problem.step_seconds=4e-2", "time.steps=288", "time.stop=2"],
        ));
        // On a busy machine, so many processes slow each other down enough to make time stepping right.
        let choice = if out == "mpi" {
            "Chose "
        } else {
            "Chose coarsening ["
        };
        ended.expect(0).saying(&[choice]);
        let first = sandbox.results(out);
        assert!(first.summary["seconds"]["planning"].as_f64().unwrap() > 0.0);
        let again = sandbox.solve(
            first.folder.join("run.toml"),
            Ranks::Threads(1),
            &[UNPADDED],
        );
        assert_eq!(
            (again.bits(), again.residuals()),
            (first.bits(), first.residuals())
        );
        assert_eq!(again.summary["seconds"]["planning"], 0.0);
    }
}

#[test]
fn keys_that_the_file_sets_are_kept() {
    let sandbox = sandbox();
    let settings = [
        "solver.secants=0",
        "solver.window=32",
        "level.1.substeps=2",
        "solver.cycle=F",
    ];
    let solved = sandbox.solve("run.toml", MANY, &settings);
    let recorded = read_to_string(solved.folder.join("run.toml")).unwrap();
    for line in ["window = 32", "[level.1]\nsubsteps = 2", "cycle = \"F\""] {
        assert!(recorded.contains(line), "no {line:?} in:\n{recorded}");
    }
    assert!(!recorded.contains("secants"), "{recorded}");
}

#[test]
fn a_resume_keeps_the_choice_on_other_ranks() {
    let sandbox = sandbox();
    let strict = "solver.tolerance=1e-10";
    finish(&mut sandbox.run(
        "run.toml",
        MANY,
        "out",
        &[strict, "solver.max_iterations=1"],
    ))
    .expect(3);
    let settings = [strict, UNPADDED, "solver.max_iterations=100"];
    let whole = sandbox.solve("out/run.toml", Ranks::Threads(1), &settings);

    let resume = |file: &str, more: &[&str]| {
        finish(
            sandbox
                .run(file, Ranks::Threads(1), "out", &[&settings, more].concat())
                .arg("--resume"),
        )
    };
    resume("run.toml", &["solver.window=3"])
        .expect(2)
        .saying(&["solver.window"]);
    resume("run.toml", &[])
        .expect(0)
        .saying(&["Keeping the earlier choice"]);
    let resumed = sandbox.results("out");
    assert_eq!(resumed.summary["resumed_from"], 1);
    assert_eq!(resumed.bits(), whole.bits());
    resume("out/run.toml", &[]).expect(0);
    std::fs::remove_dir_all(sandbox.path("out/checkpoints")).unwrap();
    resume("run.toml", &[])
        .expect(0)
        .saying(&["Keeping the earlier choice"]);
}

#[test]
fn quick_steps_and_few_ranks_get_plain_time_stepping() {
    let sandbox = sandbox();
    let plain = sandbox.solve("run.toml", MANY, &[UNPADDED, "solver.coarsening=[]"]);
    for (threads, reason) in [(1, "more than two ranks"), (8, "takes only")] {
        let out = format!("on-{threads}");
        let settings = [
            UNPADDED,
            "solver.coarsening=auto",
            "solver.window=4",
            "level.2.substeps=3",
        ];
        let ended = finish(&mut sandbox.run("run.toml", Ranks::Threads(threads), &out, &settings));
        ended
            .expect(0)
            .saying(&["Chose plain time stepping", reason]);
        assert_eq!(sandbox.results(&out).bits(), plain.bits());
        sandbox.solve(format!("{out}/run.toml"), Ranks::Threads(1), &[]);
    }
    let each = sandbox.solve(
        "run.toml",
        Ranks::Threads(1),
        &[UNPADDED, "time.steps=7", "time.chunks=7"],
    );
    assert_eq!(each.summary["chunks"].as_array().unwrap().len(), 7);
    let ended = finish(&mut sandbox.run("run.toml", MANY, "out", &["solver.coarsening=atuo"]));
    ended.expect(2).saying(&["solver.coarsening", "\"auto\""]);
}

#[test]
fn such_a_file_can_be_checked_and_planned() {
    let sandbox = sandbox();
    finish(&mut sandbox.atmgrit(&["check", "run.toml", "--set", UNPADDED])).expect(0);
    let mut plan = sandbox.atmgrit(&["plan", "run.toml", "--ranks=32", "--latency=0", "--write"]);
    finish(plan.args([
        "--set=problem.step_seconds=2e-5",
        "--set=solver.cf_sweeps=1",
    ]))
    .expect(0);
    let written = read_to_string(sandbox.path("planned.toml")).unwrap();
    assert!(
        written.contains("cf_sweeps = 1") && !written.contains("coarsening = []"),
        "{written}"
    );
    sandbox.solve("planned.toml", Ranks::Threads(1), &[UNPADDED]);
}

#[test]
fn chunks_are_kept_and_each_gets_all_ranks() {
    let sandbox = sandbox();
    let settings = ["time.chunks=2", "time.steps=1536", "time.stop=5"];
    let solved = sandbox.solve("run.toml", Ranks::Threads(32), &settings);
    assert_eq!(solved.summary["chunks"].as_array().unwrap().len(), 2);
    assert!(solved.summary["levels"][1]["points"].as_u64().unwrap() > 64);
    let again = sandbox.solve(
        solved.folder.join("run.toml"),
        Ranks::Threads(1),
        &[UNPADDED],
    );
    assert_eq!(again.bits(), solved.bits());
}

#[test]
fn a_resume_keeps_chunks_that_the_file_leaves_open() {
    let sandbox = sandbox();
    let run = |more: &[&str]| {
        sandbox.run(
            "run.toml",
            Ranks::Threads(1),
            "out",
            &[&[UNPADDED, "solver.tolerance=1e-9"], more].concat(),
        )
    };
    let given = ["time.chunks=3", "solver.coarsening=[8]"];
    finish(run(&given).arg("--set=solver.max_iterations=1")).expect(3);
    finish(run(&["time.chunks=1"]).arg("--resume"))
        .expect(2)
        .saying(&["time.chunks"]);
    finish(run(&[]).arg("--resume"))
        .expect(0)
        .saying(&["Keeping the earlier choice", "chunks 3"]);
    let whole = sandbox.solve("out/run.toml", Ranks::Threads(2), &[]);
    assert_eq!(sandbox.results("out").bits(), whole.bits());
}

#[test]
fn a_periodic_run_gets_a_hierarchy_and_its_resume_keeps_that() {
    let sandbox = sandbox();
    // No factor divides so many steps.
    let period = format!("time.stop={}", 20.0 * std::f64::consts::PI);
    let settings = [
        "time.periodic=true",
        &period,
        "time.steps=769",
        "solver.tolerance=1e-8",
    ];
    finish(
        sandbox
            .run("run.toml", MANY, "out", &settings)
            .arg("--set=solver.max_iterations=1"),
    )
    .expect(3)
    .saying(&["Chose coarsening [", "accelerated time stepping"]);
    let settings = [&settings[..], &[UNPADDED]].concat();
    finish(
        sandbox
            .run("run.toml", Ranks::Threads(1), "out", &settings)
            .arg("--resume"),
    )
    .expect(0)
    .saying(&["Keeping the earlier choice: coarsening ["]);
    let alone = sandbox.solve("run.toml", Ranks::Threads(1), &settings);
    assert_eq!(alone.summary["levels"].as_array().unwrap().len(), 1);
    assert!(sandbox.results("out").distance(&alone) < 1e-6);
}
