//! Run files and time files as people save and type them.

use std::fs;

use crate::harness::{Ranks, Sandbox, finish, shared_library};

const ONE: Ranks = Ranks::Threads(1);
const CLEAN: &str = r#"[problem]
plugin = "heat-1d"
points = 17

[time]
stop = 2.0
points = 100

[solver]
coarsening = [4]
window = 10
initial_guess = "nested-global"

[level.1]
substeps = 2
"#;

fn utf16(text: &str) -> Vec<u8> {
    let units = std::iter::once(0xFEFF).chain(text.encode_utf16());
    units.flat_map(u16::to_le_bytes).collect()
}

#[test]
fn other_encodings_and_spellings_give_the_same_bits() {
    let sandbox = Sandbox::new();
    let solve = |bytes: &[u8]| {
        sandbox
            .solve(sandbox.write("my run.toml", bytes), ONE, &[])
            .bits()
    };
    let typed = [
        ("heat-1d", "Heat_1D"),
        ("2.0", "2"),
        ("100", "1e2"),
        ("[solver]", "[Solver]"),
        ("initial_guess", "Initial-Guess"),
        ("nested-global", "NESTED_GLOBAL"),
    ];
    let typed = (typed.iter()).fold(CLEAN.to_string(), |text, (old, new)| text.replace(old, new));
    let clean = solve(CLEAN.as_bytes());
    for bytes in [
        format!("\u{FEFF}{}", CLEAN.replace('\n', "\r\n")).into_bytes(),
        utf16(CLEAN),
        [b"# W\xE4rme\n", CLEAN.as_bytes()].concat(),
        typed.into_bytes(),
    ] {
        assert_eq!(solve(&bytes), clean);
    }
}

#[test]
fn a_spreadsheet_gives_the_times_and_run_toml_outlives_it() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("my case")).unwrap();
    let text = "[problem]\nplugin = 'dahlquist'\n[time]\nfile = 'Zeiten ä.csv'\n[solver]\ncoarsening = [2]";
    sandbox.write("my case/run.toml", text);
    let sheet = "Lastfall 3\r\n\r\nNr;Zeit (s)\r\n1;0\r\n2;0,25\r\n;\r\n3;0,5\r\n4;1,5\r\n5;2\r\n";
    sandbox.write("my case/Zeiten ä.csv", utf16(sheet));
    let first = sandbox.solve("my case/run.toml", ONE, &["output.states=all"]);
    assert_eq!(first.times(), [0.0, 0.25, 0.5, 1.5, 2.0]);
    fs::remove_dir_all(sandbox.path("my case")).unwrap();
    assert_eq!(
        sandbox
            .solve(first.folder.join("run.toml"), ONE, &[])
            .bits(),
        first.bits()
    );
}

#[test]
fn run_toml_keeps_an_auto_block_and_a_library_given_by_a_relative_path() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("case")).unwrap();
    sandbox.write("case/run.toml", CLEAN);
    std::os::unix::fs::symlink(shared_library("models"), sandbox.path("models.so")).unwrap();
    let settings = [
        "solver.window_block=auto",
        "problem.plugin=./models.so",
        "problem.name=heat-1d",
    ];
    let first = sandbox.solve("case/run.toml", Ranks::Threads(3), &settings);
    let again = sandbox.solve(first.folder.join("run.toml"), ONE, &[]);
    assert_eq!(
        (again.bits(), again.residuals()),
        (first.bits(), first.residuals())
    );
}

#[test]
fn no_coarsening_on_the_command_line_is_plain_stepping() {
    let sandbox = Sandbox::new();
    let settings = ["solver.coarsening=[]", "time.steps=10"];
    let levels = &sandbox
        .solve(sandbox.write("run.toml", CLEAN), ONE, &settings)
        .summary["levels"];
    assert_eq!(levels.as_array().unwrap().len(), 1);
    assert_eq!(levels[0]["steps"], 10);
}

#[test]
fn bad_input_exits_with_2_and_names_file_line_key_and_cause() {
    let sandbox = Sandbox::new();
    sandbox.write("times.csv", "time\n0\n1,000\n2,000\n");
    let faults: [(&str, &str, &[&str]); 7] = [
        (
            "window",
            "windwo",
            &["run.toml, line 11", "solver.windwo", "`window`"],
        ),
        (
            "heat-1d",
            "haet-1d",
            &["run.toml, line 2", "problem.plugin", "heat-1d"],
        ),
        (
            "= 17",
            "= 1",
            &["run.toml, line 3", "problem.points", "not 1"],
        ),
        (
            "substeps = 2",
            "problem.length = -1",
            &["line 15", "level.1.problem.length", "above 0"],
        ),
        (
            "[4]",
            "[400]",
            &["line 10", "solver.coarsening[0] = 400", "at most 99"],
        ),
        (
            "window = 10",
            "stop = 'observable'\nobservable = 'x'",
            &["line 12", "no observables"],
        ),
        (
            "stop = 2.0\npoints = 100",
            "file = 'times.csv'",
            &["times.csv, line 3", "ambiguous"],
        ),
    ];
    for (old, new, parts) in faults {
        sandbox.write("run.toml", CLEAN.replace(old, new));
        finish(&mut sandbox.run("run.toml", ONE, "out", &[]))
            .expect(2)
            .saying(parts);
        assert!(!sandbox.path("out/summary.json").exists());
    }
}

#[test]
fn times_that_differ_by_rounding_are_named_and_refused_by_a_multistep_method() {
    let sandbox = Sandbox::new();
    let fine = (0..=20).map(|index| f64::from(index) / 20.0);
    let mut merged: Vec<f64> = fine
        .chain((0..=10).map(|index| f64::from(index) * 0.1))
        .collect();
    merged.sort_by(f64::total_cmp);
    merged.dedup();
    let text = format!("[problem]\nplugin = 'heat-1d-bdf2'\n[time]\nvalues = {merged:?}");
    let file = sandbox.write("run.toml", text);
    finish(&mut sandbox.run(&file, ONE, "out", &[]))
        .expect(2)
        .saying(&["line 3", "0.3 and 0.30000000000000004", "2 more pairs"]);
    let one_step = ["problem.plugin=heat-1d"];
    finish(&mut sandbox.run(&file, ONE, "out", &one_step))
        .expect(0)
        .saying(&["0.3 and 0.30000000000000004"]);
}
