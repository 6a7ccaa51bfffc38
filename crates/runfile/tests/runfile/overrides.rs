//! `--set`.

use atmgrit_cycles::Guess;
use atmgrit_grid::Coarsening::Factor;

use crate::{CLEAN, assert_says, run};

#[test]
fn values_need_no_quotes_and_the_last_one_wins() {
    let sets = [
        "solver.window=3",
        "Solver.Window = 1e1",
        "solver.initial-guess=zero",
        "solver.coarsening=5,2",
        "problem.label=a=b #1",
        "problem.command=[python3,my step.py]",
    ];
    let run = run(CLEAN, &sets).unwrap();
    assert_eq!(run.method().window, Some(10));
    assert_eq!(run.method().initial_guess, Guess::Zero);
    assert_eq!(run.hierarchy().coarsening(), [Factor(5), Factor(2)]);
    assert_eq!(run.values(0).text("label"), Ok("a=b #1"));
    assert_eq!(
        run.values(0).list("command").unwrap(),
        ["python3", "my step.py"]
    );
}

#[test]
fn commas_make_a_list_wherever_a_key_takes_one() {
    let both = |key: &str, bare: &str, list: &str| {
        [bare, list]
            .map(|value| run(CLEAN, &["solver.coarsening=2,2", &format!("{key}={value}")]).unwrap())
    };
    for (key, bare, list) in [
        ("solver.cf_sweeps", "0,1", "[0, 1]"),
        ("solver.cf_sweeps", "2", "2"),
        ("solver.weight", "1, .5", "[1.0, 0.5]"),
        (
            "problem.command",
            "python3,a.py,1",
            "['python3', 'a.py', '1']",
        ),
        ("problem.command", "'a,b','c'", "['a,b', 'c']"),
        ("problem.command", "'a,b'", "['a,b']"),
        ("problem.label", "a,b", "'a,b'"),
    ] {
        let [bare, list] = both(key, bare, list);
        assert_eq!(bare.method(), list.method());
        assert_eq!(bare.values(0), list.values(0));
    }
}

#[test]
fn a_stop_before_the_start_is_told_how_to_go_backwards() {
    let error = run(CLEAN, &["time.start=2", "time.stop=0"]).unwrap_err();
    assert_says(&error, &["backwards", "start = -2.0 to stop = 0.0"]);
}

#[test]
fn a_time_grid_replaces_the_one_in_the_file() {
    let steps = |sets: &[&str]| run(CLEAN, sets).unwrap().hierarchy().times().steps();
    assert_eq!(steps(&["time.steps=80"]), 80);
    assert_eq!(steps(&["time.steps=80", "time.points=51"]), 50);
    assert_eq!(steps(&["time.values=[1,2,4]", "solver.coarsening=[]"]), 2);
}

#[test]
fn a_window_can_be_unset() {
    let run = run(CLEAN, &["solver.window=none"]).unwrap();
    assert_eq!(run.method().window, None);
}

#[test]
fn plain_stepping_drops_the_coarse_levels_of_the_file_only() {
    let plain = run(CLEAN, &["solver.coarsening=[]"]).unwrap();
    assert_eq!(
        (plain.hierarchy().levels(), plain.method().window),
        (1, None)
    );
    let error = run(CLEAN, &["solver.coarsening=[]", "level.1.substeps=2"]).unwrap_err();
    assert_says(&error, &["no level 1"]);
    let error = run(&CLEAN.replace("[10, 4]", "[]"), &[]).unwrap_err();
    assert_says(&error, &["line 18", "no level 1"]);
}

#[test]
fn a_fault_names_its_argument() {
    for (argument, cause) in [
        ("solver.window", "table.key=value"),
        ("=3", "table.key=value"),
        ("solver.window=", "empty"),
        ("solver.windw=3", "mean `window`"),
        ("window=3", "belongs in [solver]"),
        ("solver.window.x=3", "not a table"),
        ("solver.tolerance=0,5", "a number"),
        ("solver.coarsening=[4", "a whole number"),
        ("problem.parameters.a=0,5", "0.5"),
    ] {
        let error = run(CLEAN, &[argument]).unwrap_err();
        assert_says(&error, &[&format!("--set {argument}: "), cause]);
    }
}
