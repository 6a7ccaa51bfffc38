//! What is wrong or ambiguous is refused with file, line, key and cause.

use atmgrit_problem::Error;

use crate::{CLEAN, assert_says, run, run_in_folder};

#[test]
fn a_fault_is_named_with_its_line() {
    #[rustfmt::skip]
    let faults: &[(&str, &str, usize, &[&str])] = &[
        ("window =", "windw =", 13, &["solver.windw", "mean `window`"]),
        ("window =", "k =", 13, &["mean `window`"]),
        ("tolerance", "tol", 16, &["mean `tolerance`"]),
        ("[solver]", "[sovler]", 11, &["mean `solver`"]),
        ("plugin", "plugn", 2, &["mean `plugin`"]),
        ("linear", "tolerance", 5, &["problem.tolerance", "belongs in [solver]"]),
        ("forward-euler", "foward-euler", 4, &["problem.method", "mean `forward-euler`"]),
        ("= 256", "= 256.5", 3, &["problem.points", "whole number, not 256.5"]),
        ("= 256", "= 99999999999999999999", 3, &["problem.points", "too large"]),
        ("= 256", "= 1e30", 3, &["problem.points", "below"]),
        ("= 10000", "= 10.000", 9, &["time.points", "ambiguous"]),
        ("= 10000", "= 1e15", 9, &["time.points", "limit"]),
        ("= 10000", "= 1", 9, &["time.points", "at least 2"]),
        ("= 10000", "= 11\nsteps = 10", 10, &["time.steps", "time.points"]),
        ("points = 10000", "values = [0,\n0.3,\n0.2]", 11, &["time.values", "increase"]),
        ("points = 10000", "values = [0, 1]", 8, &["time.stop", "disagrees"]),
        ("points = 10000", "file = 'none.csv'", 9, &["time.file", "none.csv cannot be read"]),
        ("points = 10000", "file = \"a\\times.csv\"", 9, &["time.file", "Write /"]),
        ("= 0.5", "= 0,5", 8, &["stop", "decimal point"]),
        ("= 0.5", "= nan", 8, &["time.stop", "finite"]),
        ("= 0.5", "= -1", 8, &["time.stop", "after the start"]),
        ("stop = 0.5", "", 7, &["time.stop", "missing"]),
        ("= 8", "=", 13, &["window", "Give a value"]),
        ("= 8", "= 8\nwindow = 9", 14, &["window", "duplicate"]),
        ("= 8", "= 8\nWindow = 9", 14, &["solver.Window", "twice", "line 13"]),
        ("= 8", "= -8", 13, &["solver.window", "at least 1"]),
        ("[10, 4]", "[10,\n4000]", 13, &["solver.coarsening[1] = 4000", "at most 999"]),
        ("coarsening = [10, 4]", "", 11, &["solver.coarsening", "missing"]),
        ("[0, 1]", "[0]", 14, &["solver.cf_sweeps", "needs 2"]),
        ("tolerance = 1e-9", "observable = 'ia'", 16, &["no effect"]),
        ("tolerance = 1e-9", "stop = 'observable'", 16, &["solver.observable"]),
        ("level.1", "level.3", 18, &["level.3", "no level 3"]),
        ("level.1", "level.01", 18, &["level.01"]),
        ("= 3", "= 1e9", 19, &["level.1.substeps"]),
        ("= 3", "= 3\nextrapolate = [1, 2]", 20, &["level.1.extrapolate", "Set substeps = 1"]),
        ("= 3", "= 3\norder = 2", 20, &["level.1.order", "no effect"]),
        ("substeps = 3", "extrapolate = []", 19, &["level.1.extrapolate", "two or more"]),
        ("substeps = 3", "extrapolate = [3]", 19, &["level.1.extrapolate", "substeps = 3"]),
        ("substeps = 3", "extrapolate = [0, 1]", 19, &["level.1.extrapolate", "at least 1"]),
        ("substeps = 3", "extrapolate = [1, 2.5]", 19, &["level.1.extrapolate", "whole number"]),
        ("substeps = 3", "extrapolate = [2, 2]", 19, &["level.1.extrapolate", "must increase"]),
        ("substeps = 3", "extrapolate = [3, 1]", 19, &["level.1.extrapolate", "must increase"]),
        ("substeps = 3", "extrapolate = [1, 1e9]", 19, &["level.1.extrapolate", "up to"]),
        ("substeps = 3", "extrapolate = [1, 2]\norder = 99", 20, &["level.1.order", "1 to 16"]),
        ("1]\nsubsteps = 3", "0]\nextrapolate = [1, 2]", 19, &["level.0.extrapolate", "coarse levels only"]),
        ("tolerance = 1e-9", "secants = -1", 16, &["solver.secants", "at least 0"]),
        ("tolerance = 1e-9", "secants = 33", 16, &["solver.secants", "at most 32"]),
        ("{ points", "{ plugin", 20, &["level.1.problem.plugin"]),
    ];
    for (old, new, line, parts) in faults {
        let error = run(&CLEAN.replacen(old, new, 1), &[]).unwrap_err();
        assert_says(&error, &[&format!("run.toml, line {line}: ")]);
        assert_says(&error, parts);
    }
}

#[test]
fn a_plugin_refusal_is_placed_at_the_key_that_reached_it() {
    let run = run(CLEAN, &["problem.step_seconds=-1"]).unwrap();
    let placed = |level, key| {
        run.refused_by_plugin(level, &Error::invalid(key, "no"))
            .to_string()
    };
    assert_eq!(placed(0, "points"), "run.toml, line 3: problem.points: no");
    assert_eq!(
        placed(1, "points"),
        "run.toml, line 20: level.1.problem.points: no"
    );
    assert_eq!(
        placed(2, "points"),
        "run.toml, line 3: problem.points: no (on level 2)"
    );
    assert_eq!(placed(0, "mesh"), "run.toml, line 1: problem.mesh: no");
    assert_eq!(
        placed(0, "step_seconds"),
        "--set problem.step_seconds=-1: problem.step_seconds: no"
    );
}

#[test]
fn input_beyond_a_limit_is_refused() {
    let many_keys: String = (0..20_000).map(|index| format!("k{index} = 1\n")).collect();
    for text in [
        format!("a = {}", "[".repeat(100_000)),
        format!("a = {}", "{a=".repeat(100_000)),
        format!("[{}a]", "a.".repeat(100_000)),
        many_keys,
        "\n".repeat(12_000_001),
    ] {
        assert_says(&run(&text, &[]).unwrap_err(), &["limit"]);
    }
    let (folder, empty) = run_in_folder(&[("run.toml", b"")]);
    assert_says(&empty.unwrap_err(), &["run.toml", "[problem]"]);
    let path = folder.path().join("run.toml");
    std::fs::File::create(&path)
        .unwrap()
        .set_len(1 << 30)
        .unwrap();
    let error = atmgrit_runfile::RunFile::read(&path).unwrap_err();
    assert_says(&error, &["limit of 128 MiB"]);
}

#[test]
fn a_message_is_short_and_safe_to_print() {
    let text = format!("\"\\u001b[2J{}\" = 1", "x".repeat(100_000));
    let message = run(&text, &[]).unwrap_err().to_string();
    assert!(
        message.len() < 500 && !message.contains('\u{1b}'),
        "{message}"
    );
}
