//! Each way in which a model or GetDP fails gives an error that names the cause.

use std::fs;
use std::time::Instant;

use atmgrit_plugin::{ErrorKind, Step};

use super::*;

const FAULTY: &str = "tests/models/faulty.pro";

fn faulty(parameter: &str, value: f64, keys: &[(&str, Value)]) -> Getdp {
    let parameters = [
        ("relaxation", Value::Float(0.5)),
        (parameter, Value::Float(value)),
    ];
    let parameters = &parameters[usize::from(parameter == "relaxation")..];
    model(
        FAULTY,
        &[&[("parameters", table(parameters))], keys].concat(),
    )
    .unwrap()
}

/// The example, with a shell script in place of GetDP.
fn scripted(script: &str, keys: &[(&str, Value)]) -> (Getdp, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let path = stand_in(folder.path(), script);
    let own = [
        ("getdp", text(path.to_str().unwrap())),
        ("observables", table(&[("losses", text("losses.txt"))])),
    ];
    (
        model("example/rod.pro", &[&own, keys].concat()).unwrap(),
        folder,
    )
}

#[test]
fn a_missing_program_comes_with_how_to_install_it() {
    for key in ["getdp", "gmsh"] {
        let error = model(FAULTY, &[(key, text("not-installed"))]).unwrap_err();
        assert_eq!(error.key(), Some(key));
        assert_says(&error, &format!("apt install {key}"));
    }
}

#[test]
fn a_newton_failure_is_quoted_although_getdp_exits_with_0() {
    let error = run(&mut faulty("relaxation", 1.0, &[]), &[0.25; 3]).unwrap_err();
    assert_eq!(
        (error.kind(), error.step()),
        (ErrorKind::StepFailed, Some(0))
    );
    assert_says(&error, "IterativeLoop did NOT converge");
}

#[test]
fn a_damped_retry_cures_a_newton_failure() {
    let retry = [(
        "retry_parameters",
        table(&[("relaxation", Value::Float(0.5))]),
    )];
    let mut model = faulty("relaxation", 1.0, &retry);
    assert_eq!(Run::start(&mut model, 0.0).state, [2.0]);
    assert!((run(&mut model, &[0.25; 3]).unwrap().state[0] - 0.75).abs() < 1e-8);
}

#[test]
fn nan_fails_the_step_on_its_way_out_and_in() {
    let mut model = faulty("nan_after", 0.6, &[]);
    let error = run(&mut model, &[0.25; 4]).unwrap_err();
    assert_eq!(
        (error.kind(), error.step()),
        (ErrorKind::StepFailed, Some(2))
    );
    assert_says(&error, "NaN");

    let error = model.step(&mut Step::new(0.0, 0.1, 0.1), &[f64::NAN], &mut [0.0]);
    assert_says(&error.unwrap_err(), "NaN");
}

#[test]
fn nan_that_getdp_does_not_notice_fails_the_step() {
    let keys = [("parameters", table(&[("sigma", Value::Float(1e308))]))];
    let error = run(&mut model("example/rod.pro", &keys).unwrap(), &[1e-30]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::StepFailed, "{error}");
    assert_says(&error, "NaN");
}

#[test]
fn a_hang_ends_at_the_time_limit_or_when_cancelled() {
    // The limit is not part of what instances share, so only the first has to prepare in time.
    let mut patient = faulty("sleep", 1000.0, &[]);
    let mut hasty = faulty("sleep", 1000.0, &[("time_limit", Value::Float(0.5))]);
    let error = run(&mut hasty, &[0.25]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Fatal);
    assert_says(&error, "GetDP passed its time limit of 0.5 s");
    assert_says(&error, "raise `time_limit`");

    let start = Instant::now();
    let cancelled = || start.elapsed().as_millis() > 200;
    let mut step = Step::new(0.0, 0.1, 0.1).cancelled_by(&cancelled);
    let error = patient.step(&mut step, &[2.0], &mut [0.0]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}

#[test]
fn a_truncated_or_missing_result_is_refused() {
    for (damage, words) in [
        ("truncate -s -500 run.res", "GetDP's result is cut short"),
        (
            "truncate -s -4 losses.txt",
            "losses.txt, the table of `losses`, is cut short",
        ),
        (
            "rm losses.txt",
            "losses.txt, the table of `losses`, cannot be read",
        ),
        ("kill -9 $$", "GetDP was killed by SIGKILL"),
    ] {
        let script = format!("getdp \"$@\"\nif [ -e losses.txt ]; then {damage}; fi");
        let error = run(&mut scripted(&script, &[]).0, &[1e-3; 2]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Fatal);
        assert_says(&error, words);
    }
}

#[test]
fn a_solution_of_another_time_does_not_pass_for_a_result() {
    let error = run(&mut faulty("shortening", 2.0, &[]), &[0.25]).unwrap_err();
    assert_says(&error, "at time 0.125 after 1 steps, not at 0.25 after 1");
}

#[test]
fn instances_share_the_preparation_and_an_interval_takes_one_process() {
    let (mut first, folder) = scripted("echo \"$PWD\" >> \"$calls\"\nexec getdp \"$@\"", &[]);
    let program = folder.path().join("stand-in");
    let keys = [
        ("getdp", text(program.to_str().unwrap())),
        ("observables", table(&[("losses", text("losses.txt"))])),
    ];
    let mut second = model("example/rod.pro", &keys).unwrap();
    assert_eq!(run(&mut first, &[1e-3; 9]), run(&mut second, &[1e-3; 9]));
    drop((first, second));
    let calls = fs::read_to_string(folder.path().join("stand-in.calls")).unwrap();
    let [_info, _read, pre, one, other] = calls.lines().collect::<Vec<_>>()[..] else {
        panic!("{calls}");
    };
    assert_ne!(one, other);
    assert!(
        [pre, one, other]
            .iter()
            .all(|scratch| !Path::new(scratch).exists())
    );
}

#[test]
fn a_solver_that_petsc_lacks_gives_way_to_the_default() {
    let script = "case \"$*\" in *klu*) set -- \"$@\" -pc_factor_mat_solver_type absent; \
        echo >> \"$calls\";; esac\nexec getdp \"$@\"";
    let (mut model, folder) = scripted(script, &[("linear_solver", text("klu"))]);
    assert_eq!(
        run(&mut model, &[1e-3]).unwrap(),
        run(&mut model, &[1e-3]).unwrap()
    );
    assert_eq!(
        fs::read(folder.path().join("stand-in.calls")).unwrap(),
        b"\n"
    );
}

#[test]
fn what_getdp_would_ignore_or_cannot_read_is_bad_input() {
    let number = |name| table(&[(name, Value::Integer(2))]);
    let observable = |spec| table(&[("x", text(spec))]);
    for (key, value, words) in [
        (
            "parameters",
            number("relaxaton"),
            "Did you mean `relaxation`?",
        ),
        (
            "parameters",
            number("fixed"),
            "The model overwrites `fixed`",
        ),
        (
            "retry_parameters",
            number("fixed"),
            "The model overwrites `fixed`",
        ),
        ("parameters", number("r"), "The geometry overwrites `r`"),
        (
            "parameters",
            table(&[("radius", text("0.02"))]),
            "The geometry takes `radius` as a number",
        ),
        ("parameters", number("dtime"), "follows from [time]"),
        (
            "retry_parameters",
            number("damping"),
            "the model has no `damping`",
        ),
        (
            "step_parameter",
            text("delta_t"),
            "the model has no `delta_t`",
        ),
        ("resolution", text("Analyse"), "Unknown Resolution"),
        ("observables", observable("../x.txt"), "relative path"),
        ("observables", observable("x.txt:0"), "counted from 1"),
        ("model", Value::Path(file("absent.pro")), "cannot read"),
        ("model", Value::Path(file("Cargo.toml")), "syntax error"),
        ("mesh", Value::Path(file("src")), "not a file"),
        ("mesh", Value::Path(file("Cargo.toml")), "GetDP"),
    ] {
        let error = model(FAULTY, &[(key, value)]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid, "{error}");
        assert_says(&error, words);
    }
}
