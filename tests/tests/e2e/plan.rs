//! `atmgrit plan`. Its times are held against the clock by `ci/bench plan`, not here.

use serde_json::Value;

use crate::harness::{Ranks, Sandbox, data, finish, shared_library};

fn plan(sandbox: &Sandbox, file: &str, arguments: &[&str]) -> Value {
    // Steps are to bound the probe, and not the clock of a busy machine.
    let mut command = sandbox.atmgrit(&["plan", file, "--json", "--probe-seconds=1e3"]);
    serde_json::from_str(&finish(command.args(arguments)).expect(0).stdout).unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_small_references_are_tried_after_a_probe_of_fewer_steps_than_a_solve() {
    let sandbox = Sandbox::new();
    let expected = std::fs::read(data("reference/small/expected.json")).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    for name in expected.as_object().unwrap().keys() {
        let file = data(&format!("reference/small/{name}.toml"));
        let plan = plan(&sandbox, file.to_str().unwrap(), &["--ranks=2"]);
        let solved = sandbox.solve(&file, Ranks::Threads(1), &[]).summary;
        let counts = [&plan["as_written"], &solved].map(|it| number(&it["iterations"]));
        assert_eq!(counts[0], counts[1], "{name}");
        assert_eq!(plan["as_written"]["basis"], "trial");
        let levels = solved["levels"].as_array().unwrap().iter();
        let steps: f64 = levels.map(|level| number(&level["steps"])).sum();
        assert!(number(&plan["probe"]["steps"]) < steps, "{name}");
    }
}

#[test]
fn the_best_candidate_is_written_and_runs_as_planned() {
    let sandbox = Sandbox::new();
    let arguments = [
        "--ranks=32",
        "--threads=16",
        "--set=problem.step_seconds=2e-4",
        "--write=best.toml",
    ];
    let plan = plan(&sandbox, "delay", &arguments);
    let candidates = plan["candidates"].as_array().unwrap();
    assert!(
        candidates.is_sorted_by(|one, other| number(&one["seconds"]) <= number(&other["seconds"]))
    );
    assert!(number(&candidates[0]["seconds"]) <= number(&plan["as_written"]["seconds"]));
    assert!(number(&candidates[0]["seconds"]) < number(&plan["sequential_seconds"]));
    assert!(number(&plan["break_even_ranks"]) <= 32.0);

    let solved = sandbox
        .solve("best.toml", Ranks::Threads(1), &["problem.step_seconds=0"])
        .summary;
    let levels = candidates[0]["coarsening"].as_array().unwrap().len() + 1;
    assert_eq!(solved["levels"].as_array().unwrap().len(), levels);
    assert!((number(&solved["iterations"]) - number(&candidates[0]["iterations"])).abs() <= 1.0);
    finish(sandbox.atmgrit(&["plan", "delay"]).args(arguments))
        .expect(2)
        .saying(&["--force"]);
}

#[test]
fn the_table_says_what_was_measured_and_when_parallelism_never_pays() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.atmgrit(&["plan", "dahlquist", "--ranks=8", "--latency=10"]);
    let text = finish(&mut command).expect(0).stdout;
    for part in [
        "speed-up",
        "as written",
        "Fastest: plain time stepping",
        "never pays",
        "Measured",
        "Estimated",
    ] {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

#[test]
fn an_earlier_run_gives_its_timings_and_its_iterations() {
    let sandbox = Sandbox::new();
    // The model misses what the coarser grid does.
    let file = data("reference/small/heat-space-coarsening.toml");
    let earlier = sandbox.solve(&file, Ranks::Threads(1), &[]);
    let (file, folder) = (file.to_str().unwrap(), earlier.folder.to_str().unwrap());
    let mut command = sandbox.atmgrit(&["plan", file, "--json", "--probe-seconds=0"]);
    let ended = finish(command.args(["--ranks=4", "--from", folder])).expect(0);
    let plan: Value = serde_json::from_str(&ended.stdout).unwrap();
    assert_eq!(plan["as_written"]["basis"], "earlier run");
    assert_eq!(
        plan["as_written"]["iterations"],
        earlier.summary["iterations"]
    );
    assert_eq!(plan["measured"]["by"], "earlier run");

    let mut other = sandbox.atmgrit(&["plan", file, "--ranks=4", "--from", folder]);
    finish(other.arg("--set=problem.length=1"))
        .expect(2)
        .saying(&["problem.length"]);
}

#[test]
fn the_plan_for_a_coarser_grid_in_space_converges() {
    let sandbox = Sandbox::new();
    let file = "problem = { plugin = 'heat-1d', points = 129 }\ntime = { stop = 3, steps = 1024 }\n\
                solver.coarsening = [16]\nlevel.1.problem.points = 65";
    sandbox.write("run.toml", file);
    plan(
        &sandbox,
        "run.toml",
        &["--ranks=64", "--latency=0", "--write=best.toml"],
    );
    let solved = sandbox.solve("best.toml", Ranks::Threads(1), &[]);
    assert_eq!(solved.summary["converged"], true);
}

#[test]
fn a_run_that_fails_as_written_is_unknown_and_its_plan_runs() {
    let sandbox = Sandbox::new();
    let file = format!(
        "problem = {{ plugin = {:?}, kind = 'failing', step_seconds = 2e-4 }}\n\
         time = {{ stop = 24, steps = 2048 }}\nsolver = {{ coarsening = [64], cf_sweeps = 0 }}",
        shared_library("kinds")
    );
    sandbox.write("run.toml", file);
    let plan = plan(
        &sandbox,
        "run.toml",
        &["--ranks=32", "--latency=0", "--write=best.toml"],
    );
    assert_eq!(plan["as_written"]["converges"], false);
    assert!(
        plan["as_written"]["unknown"]
            .as_str()
            .unwrap()
            .contains("a trial failed")
    );
    let solved = sandbox.solve("best.toml", Ranks::Threads(1), &["problem.step_seconds=0"]);
    assert_eq!(
        solved.summary["iterations"],
        plan["candidates"][0]["iterations"]
    );
    assert_eq!(solved.summary["levels"][1]["retries"], 0);
}

#[test]
fn chunks_and_periods_are_tried_as_written_and_for_the_best_candidate() {
    let period = format!("stop = {}, periodic = true", 20.0 * std::f64::consts::PI);
    for (time, coarsening) in [
        ("stop = 400, chunks = 4", "[16]"),
        (&period, "[16]"),
        (&period, "[]"),
    ] {
        let sandbox = Sandbox::new();
        let file = format!(
            "problem = {{ plugin = {:?}, kind = 'split', step_seconds = 2e-5 }}\n\
             time = {{ steps = 4099, {time} }}\nsolver.coarsening = {coarsening}",
            shared_library("kinds")
        );
        sandbox.write("run.toml", file);
        let plan = plan(
            &sandbox,
            "run.toml",
            &["--ranks=16", "--latency=0", "--write"],
        );
        for (planned, file) in [
            (&plan["as_written"], "run.toml"),
            (&plan["candidates"][0], "planned.toml"),
        ] {
            let solved = sandbox
                .solve(file, Ranks::Threads(1), &["problem.step_seconds=0"])
                .summary;
            assert_eq!(planned["iterations"], solved["iterations"], "{time} {file}");
            let chunks = solved["chunks"].as_array().map_or(1, |it| it.len().max(1));
            assert_eq!(planned["chunks"], chunks);
            assert_eq!(chunks >= 4, time.contains("chunks"));
        }
    }
}

#[cfg(feature = "mpi")]
#[test]
fn the_ranks_of_a_launcher_make_one_plan() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.mpirun(3, crate::harness::ATMGRIT);
    command.args([
        "plan",
        "brusselator",
        "--ranks=8",
        "--json",
        "--probe-seconds=1e3",
    ]);
    let plan: Value = serde_json::from_str(&finish(&mut command).expect(0).stdout).unwrap();
    let solved = sandbox.solve("brusselator", Ranks::Threads(1), &[]);
    assert_eq!(
        plan["as_written"]["iterations"],
        solved.summary["iterations"]
    );
    assert_eq!(plan["as_written"]["basis"], "trial");
}

#[test]
fn levels_that_a_run_would_refuse_get_no_plan() {
    let arguments = [
        "plan",
        "heat",
        "--ranks=2",
        "--set=level.1.problem.points=100",
    ];
    let ended = finish(&mut Sandbox::new().atmgrit(&arguments));
    ended.expect(2).saying(&["cannot transfer"]);
}

#[test]
fn bad_options_are_refused() {
    let sandbox = Sandbox::new();
    for (option, cause) in [
        ("--latency=nan", "seconds"),
        ("--bandwidth=0", "bytes a second"),
        ("--from=nowhere", "nowhere"),
        ("--write=nowhere/best.toml", "does not exist"),
    ] {
        let mut command = sandbox.atmgrit(&["plan", "dahlquist", "--ranks=2", option]);
        finish(&mut command).expect(2).saying(&[cause]);
    }
    finish(&mut sandbox.atmgrit(&["plan", "dahlquist", "--ranks=0"])).expect(2);
}
