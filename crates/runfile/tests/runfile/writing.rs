//! `run.toml`, and the settings that a checkpoint compares.

use atmgrit_cycles::Block;
use atmgrit_runfile::Run;
use proptest::prelude::*;

use crate::{CLEAN, run, run_in_folder, seeded};

fn assert_read_back(first: &Run) {
    let text = first.to_toml();
    let (_elsewhere, again) = run_in_folder(&[("run.toml", text.as_bytes())]);
    let again = again.unwrap();
    assert_eq!(again.hierarchy(), first.hierarchy());
    assert_eq!(again.method(), first.method());
    assert_eq!(again.output(), first.output());
    assert_eq!(again.folder(), first.folder());
    for level in 0..first.hierarchy().levels() {
        for (name, value) in first.values(level).iter() {
            assert_eq!(again.values(level).get(name), Some(value));
        }
    }
    assert_eq!(again.to_toml(), text);
}

#[test]
fn auto_is_written_with_the_keys_that_it_keeps_and_no_others() {
    let text = "problem.plugin = 'x'\ntime = { stop = 1, steps = 99 }\n\
                solver = { coarsening = 'Auto', window = 'none', cf_sweeps = [0, 1] }\nlevel.1.substeps = 1";
    let first = run(text, &[]).unwrap();
    assert_eq!(
        first.kept().unwrap(),
        ["solver.window", "solver.cf_sweeps", "level.1.substeps"]
    );
    assert_eq!(first.hierarchy().levels(), 3);
    assert_read_back(&first);
    assert_eq!(run(&first.to_toml(), &[]).unwrap().kept(), first.kept());
    assert_eq!(run(text, &["solver.coarsening=3,3"]).unwrap().kept(), None);
    for auto in ["solver.coarsening=auto", "solver.coarsening=\"auto\""] {
        assert!(run(CLEAN, &[auto]).unwrap().kept().is_some());
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_written_run_reads_back_the_same(
        number in prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL | prop::num::f64::ZERO,
        stop in 1e-9..1e9f64,
        text in "[^\0]{0,8}|[\"'\\\\\r\n#“ a]{0,8}",
        choices in prop::sample::subsequence(vec![
            "solver.window=none", "solver.window_block=auto", "solver.cycle=f", "solver.norm=max",
            "solver.weight=[1.3,1]", "solver.initial_guess=random", "solver.seed=7",
            "solver.run_ahead=0", "solver.stop=jump", "solver.coarsening=[[0,3,9,10],2]",
            "output.states=5", "output.vtk=true", "checkpoint.every_seconds=0",
            "level.0.substeps=2", "level.0.problem.mesh=a b", "problem.name=x",
            "solver.secants=4", "level.2.extrapolate=1,2,4",
        ], 0..=18),
    ) {
        let text = toml::Value::from(text).to_string().replace('\n', "\\n");
        let own = [
            format!("problem.step_seconds={number:e}"),
            format!("time.stop={stop}"),
            format!("problem.label={text}"),
            format!("level.2.problem.command=[{text}]"),
            format!("problem.parameters={{ \"a\\n\\\"b\" = {text} }}"),
        ];
        let sets: Vec<&str> = own.iter().map(String::as_str).chain(choices).collect();
        assert_read_back(&run(CLEAN, &sets)?);
    }
}

#[test]
fn a_written_run_outlives_its_time_file() {
    let times: String = (0..100)
        .map(|i| format!("{}\n", f64::from(i).sqrt()))
        .collect();
    let text = CLEAN.replace("stop = 0.5\npoints = 10000", "file = 't.csv'");
    let (folder, run) =
        run_in_folder(&[("run.toml", text.as_bytes()), ("t.csv", times.as_bytes())]);
    drop(folder);
    assert_read_back(&run.unwrap());
}

#[test]
fn an_auto_block_keeps_the_value_of_the_first_run() {
    let auto = run(CLEAN, &["solver.window_block=auto"]).unwrap();
    let (mut first, mut resumed) = (auto.clone(), auto);
    first.resolve_block(4, &[]);
    assert!(first.to_toml().contains("window_block = 63\n"));
    resumed.resolve_block(7, &first.settings());
    assert_eq!(resumed.method().window_block, Block::Points(63));
}

fn differences(one: &Run, other: &Run) -> Vec<String> {
    let mut changed = other.settings();
    changed.retain(|setting| !one.settings().contains(setting));
    changed.into_iter().map(|(name, _)| name).collect()
}

#[test]
fn settings_name_what_changes_the_iterates_and_nothing_else() {
    let first = run(CLEAN, &[]).unwrap();
    let changed = |set: &str| differences(&first, &run(CLEAN, &[set]).unwrap());
    for set in [
        "solver.tolerance=1e-3",
        "solver.max_iterations=3",
        "solver.run_ahead=0",
        "problem.patience=60",
        "solver.weight=[1,1]",
        "time.steps=9999",
        "output.states=all",
        "checkpoint.every_seconds=1",
    ] {
        assert_eq!(changed(set), [""; 0], "{set}");
    }
    for set in [
        "problem.linear=false",
        "time.stop=0.5000000000000001",
        "solver.window=9",
        "solver.coarsening=[10,5]",
        "level.2.substeps=2",
        "level.2.extrapolate=1,2",
        "solver.secants=2",
        "level.1.problem.points=64",
    ] {
        assert_eq!(changed(set), [set.split('=').next().unwrap()]);
    }
}

#[test]
fn settings_hold_a_file_by_its_content() {
    let text = CLEAN.replace(
        "linear",
        "mesh = 'm'\ncommand = ['python3', 's.py']\nlinear",
    );
    let with = |mesh: &[u8], script: &[u8]| {
        run_in_folder(&[("run.toml", text.as_bytes()), ("m", mesh), ("s.py", script)])
    };
    let (first, moved, edited) = (with(b"1", b"1"), with(b"1", b"1"), with(b"2", b"2"));
    let first_run = first.1.unwrap();
    assert_eq!(differences(&first_run, &moved.1.unwrap()), [""; 0]);
    assert_eq!(
        differences(&first_run, &edited.1.unwrap()),
        ["problem.mesh", "problem.command"]
    );
}

#[test]
fn settings_hold_every_file_that_a_list_names_wherever_the_plugin_may_look() {
    for (keys, file, counts) in [
        ("command = ['python3', 'step']\nfolder = '.'", "step", true),
        (
            "command = ['python3', 's.py']\nfolder = 'sub'",
            "sub/s.py",
            true,
        ),
        (
            "command = ['a.txt', 'b.txt']\nmesh = 'sub/m'",
            "sub/b.txt",
            true,
        ),
        ("command = ['solver', '--input=deck']", "deck", true),
        ("command = ['solver', 'run.log']", "run.log", false),
    ] {
        let text = CLEAN.replace("linear", &format!("{keys}\nlinear"));
        let with = |content: &[u8]| {
            let files = [
                ("run.toml", text.as_bytes()),
                ("sub/m", b""),
                (file, content),
            ];
            let (_folder, run) = run_in_folder(&files);
            run.unwrap().settings()
        };
        assert_eq!(with(b"1"), with(b"1"), "{keys}: moved");
        assert_eq!(with(b"1") != with(b"2"), counts, "{keys}: edited");
    }
}
