//! What the release wrote, in `tests/released`, opens, resumes and runs to the same results.
//!
//! Each folder there has a run file, its output in `finished`, and for most the same run in
//! mid-solve in `stopped`. `tests/released/make` wrote them, and they never change.

use std::fs;

use atmgrit_results::Results;
use serde_json::Value;

use crate::harness::{Ranks, Sandbox, Solved, data, finish};

/// For steps of plain arithmetic, which round alike everywhere.
const SAME_BITS: f64 = 0.0;
/// For steps that depend on the machine's compiler, BLAS or mathematical library.
const ROUNDING: f64 = 1e-11;

/// A copy of all the fixtures.
fn fixtures() -> Sandbox {
    let sandbox = Sandbox::new();
    let mut copy = sandbox.command("cp");
    finish(copy.arg("-R").arg(data("released/.")).arg(".")).expect(0);
    sandbox
}

fn make(sandbox: &Sandbox, language: &str) {
    finish(sandbox.command("make").args(["-C", language])).expect(0);
}

#[track_caller]
fn assert_close(now: &[f64], then: &[f64], tolerance: f64) {
    assert_eq!(now.len(), then.len());
    let scale = then.iter().fold(0.0, |scale, x| x.abs().max(scale));
    for (now, then) in now.iter().zip(then) {
        assert!((now - then).abs() <= tolerance * scale, "{now} was {then}");
    }
}

/// Every field that the release wrote is still there, with the same type.
fn assert_keeps_fields(now: &Value, then: &Value, path: &str) {
    match (now, then) {
        // Its keys are the phases that happened, or the libraries that are built in.
        (Value::Object(_), _) if path.contains("[].seconds") || path == ".versions" => {}
        (Value::Object(now), Value::Object(then)) => {
            for (key, then) in then {
                let path = format!("{path}.{key}");
                let now = now.get(key).unwrap_or_else(|| panic!("{path} is gone"));
                assert_keeps_fields(now, then, &path);
            }
        }
        (Value::Array(now), Value::Array(then)) => {
            for (now, then) in now.iter().zip(then) {
                assert_keeps_fields(now, then, &format!("{path}[]"));
            }
        }
        (Value::Null, _) | (_, Value::Null) => {}
        _ => assert_eq!(
            std::mem::discriminant(now),
            std::mem::discriminant(then),
            "{path}"
        ),
    }
}

/// The header and the numbers of `observables.csv`, if there is one.
fn observables(run: &Solved) -> Option<(String, Vec<f64>)> {
    let text = fs::read_to_string(run.folder.join("observables.csv")).ok()?;
    let (header, rows) = text.split_once('\n').unwrap();
    let cells = rows.lines().flat_map(|row| row.split(','));
    Some((header.into(), cells.map(|x| x.parse().unwrap()).collect()))
}

#[track_caller]
fn assert_same_results(now: &Solved, then: &Solved, tolerance: f64) {
    assert_keeps_fields(&now.summary, &then.summary, "");
    for field in ["format", "shape", "converged", "stopped_by", "iterations"] {
        assert_eq!(now.summary[field], then.summary[field], "{field}");
    }
    assert_eq!(now.times(), then.times());
    assert_close(&now.states().concat(), &then.states().concat(), tolerance);
    // A residual is a difference of states, which magnifies their rounding.
    assert_close(&now.residuals(), &then.residuals(), tolerance * 1e3);
    let [now, then] = [now, then].map(|run| observables(run).unwrap_or_default());
    assert_eq!(now.0, then.0);
    assert_close(&now.1, &then.1, tolerance);
}

/// The output opens, and both its own run file and the user's give it again.
fn opens_and_runs(sandbox: &Sandbox, name: &str, ranks: Ranks, tolerance: f64) {
    let finished = format!("{name}/finished");
    let then = sandbox.results(&finished);
    let opened = Results::open(&then.folder).unwrap();
    assert_eq!(
        opened.observables().unwrap().is_some(),
        observables(&then).is_some()
    );
    finish(&mut sandbox.atmgrit(&["report", &finished])).expect(0);
    let stored = opened.run_file().unwrap().unwrap();
    let here = stored.replace("@FIXTURES@", sandbox.path(".").to_str().unwrap());
    sandbox.write(&format!("{finished}/run.toml"), here);
    for folder in [name, &finished] {
        let now = sandbox.solve(format!("{folder}/run.toml"), ranks, &[]);
        assert_same_results(&now, &then, tolerance);
    }
}

/// Resumes in a copy of the folder `from`, and returns the iterations that were taken over.
fn resumes(sandbox: &Sandbox, name: &str, from: &str, ranks: Ranks, tolerance: f64) -> u64 {
    let (from, out) = (format!("{name}/{from}"), format!("{name}/{from}-{ranks:?}"));
    finish(sandbox.command("cp").args(["-R", &from, &out])).expect(0);
    let mut run = sandbox.run(format!("{name}/run.toml"), ranks, &out, &[]);
    finish(run.arg("--resume")).expect(0);
    let now = sandbox.results(&out);
    let then = sandbox.results(&format!("{name}/finished"));
    assert_same_results(&now, &then, tolerance);
    now.summary["resumed_from"].as_u64().unwrap()
}

/// For a run that was stopped after two iterations.
fn runs_and_resumes(sandbox: &Sandbox, name: &str, ranks: &[Ranks], tolerance: f64) {
    opens_and_runs(sandbox, name, ranks[0], tolerance);
    for &ranks in ranks {
        assert_eq!(resumes(sandbox, name, "stopped", ranks, tolerance), 2);
    }
}

#[test]
fn the_templates_build_and_run_with_their_own_headers() {
    let sandbox = fixtures();
    for language in ["c", "fortran", "python"] {
        make(&sandbox, language);
        finish(&mut sandbox.atmgrit(&["check", &format!("{language}/run.toml")])).expect(0);
        opens_and_runs(&sandbox, language, Ranks::Threads(2), ROUNDING);
    }
}

#[test]
fn each_stopping_test_runs_and_resumes_on_other_ranks_to_the_same_bits() {
    let sandbox = fixtures();
    make(&sandbox, "python");
    for name in ["parareal", "uneven", "script"] {
        runs_and_resumes(&sandbox, name, &Ranks::each(2), SAME_BITS);
    }
}

#[test]
fn three_levels_with_windows_run_and_resume() {
    // With `window_block = "auto"`, the iterates are those of three ranks.
    let ranks = [Ranks::Threads(3), Ranks::Threads(1)];
    runs_and_resumes(&fixtures(), "windows", &ranks, ROUNDING);
}

#[test]
fn a_getdp_model_runs_and_resumes() {
    runs_and_resumes(&fixtures(), "getdp", &[Ranks::Threads(2)], ROUNDING);
}

#[cfg(feature = "petsc")]
#[test]
fn a_checkpoint_of_ranks_in_space_resumes() {
    // Newton's method stops at its tolerance, and other ranks in space take another way there.
    runs_and_resumes(&fixtures(), "space", &[Ranks::Mpi(2)], 1e-9);
}

#[test]
fn a_finished_run_and_a_killed_one_resume() {
    let (sandbox, ranks) = (fixtures(), Ranks::Threads(3));
    let iterations = &sandbox.results("parareal/finished").summary["iterations"];
    let taken_over = resumes(&sandbox, "parareal", "finished", ranks, SAME_BITS);
    assert_eq!(taken_over, iterations.as_u64().unwrap());
    assert!(resumes(&sandbox, "killed", "stopped", ranks, SAME_BITS) > 0);
}

#[test]
fn plain_time_stepping_goes_on_where_a_signal_stopped_it() {
    let sandbox = fixtures();
    make(&sandbox, "python");
    resumes(
        &sandbox,
        "stepping",
        "stopped",
        Ranks::Threads(1),
        SAME_BITS,
    );
    let steps = |out| sandbox.results(out).summary["levels"][0]["steps"].as_u64();
    assert!(steps("stepping/stopped-Threads(1)").unwrap() < steps("stepping/finished").unwrap());
}

#[test]
fn a_plan_reads_an_output_folder_and_keeps_its_fields() {
    let sandbox = fixtures();
    let mut plan = sandbox.atmgrit(&["plan", "parareal/run.toml", "--ranks=4", "--json"]);
    let printed = finish(plan.args(["--from", "parareal/finished"])).expect(0);
    let stored = fs::read_to_string(sandbox.path("parareal/plan.json")).unwrap();
    let [now, then]: [Value; 2] =
        [printed.stdout, stored].map(|text| serde_json::from_str(&text).unwrap());
    assert_keeps_fields(&now, &then, "");
    assert_eq!(now["format"], then["format"]);
    assert_eq!(now["measured"]["by"], "earlier run");
}
