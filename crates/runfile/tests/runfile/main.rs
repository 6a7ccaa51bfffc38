//! The crate's tests, in one binary.

mod fuzz;
mod overrides;
mod refusals;
mod spellings;
mod time_files;
mod writing;

use atmgrit_problem::{Key, Kind, Value};
use atmgrit_runfile::{Error, Run, RunFile};
use proptest::test_runner::{Config, RngSeed};

const CLEAN: &str = r#"[problem]
plugin = "sample"
points = 256
method = "forward-euler"
linear = true

[time]
stop = 0.5
points = 10000

[solver]
coarsening = [10, 4]
window = 8
cf_sweeps = [0, 1]
initial_guess = "nested-global"
tolerance = 1e-9

[level.1]
substeps = 3
problem = { points = 128 }
"#;

fn keys() -> Vec<Key> {
    let methods = ["backward-euler", "forward-euler"];
    vec![
        Key::integer("points", 9, ""),
        Key::float("step_seconds", 0.0, ""),
        Key::bool("linear", false, ""),
        Key::choice("method", methods[0], &methods, ""),
        Key::new("label", Kind::Text, ""),
        Key::new("mesh", Kind::Path, ""),
        Key::new("folder", Kind::Path, ""),
        Key::new("patience", Kind::Float, "").incidental(),
        Key::new("command", Kind::List, ""),
        Key::new("parameters", Kind::Table, "").or(Value::Table(Vec::new())),
    ]
}

fn run(text: &str, overrides: &[&str]) -> Result<Run, Error> {
    let file = RunFile::from_text("run.toml", text)?.set(overrides)?;
    file.resolve(&keys())
}

/// Reads `run.toml` from a new folder that holds `files`.
fn run_in_folder(files: &[(&str, &[u8])]) -> (tempfile::TempDir, Result<Run, Error>) {
    let folder = tempfile::Builder::new()
        .prefix("with space é")
        .tempdir()
        .unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    let file = RunFile::read(&folder.path().join("run.toml"));
    let run = file.and_then(|file| file.resolve(&keys()));
    (folder, run)
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

#[track_caller]
fn assert_says(error: &Error, parts: &[&str]) {
    let message = error.to_string();
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in: {message}");
    }
}
