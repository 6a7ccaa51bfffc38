//! Both problems with the real GetDP and Gmsh.

mod failures;
mod machine;
mod own_model;
mod restarts;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use atmgrit_getdp::Getdp;
use atmgrit_plugin::{Error, Integrator, Problem, Setup, Steps, Value, Values};

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

fn text(text: &str) -> Value {
    Value::Text(text.into())
}

fn table(entries: &[(&str, Value)]) -> Value {
    let entries = entries
        .iter()
        .map(|(name, value)| (name.to_string(), value.clone()));
    Value::Table(entries.collect())
}

fn values<P: Problem>(keys: &[(&str, Value)]) -> Values {
    let mut values = Values::defaults(&P::keys());
    for (key, value) in keys {
        values.set(key, value.clone());
    }
    values
}

fn create<P: Problem>(keys: &[(&str, Value)]) -> Result<P, Error> {
    P::create(&Setup::new(values::<P>(keys)))
}

/// A shell script in `folder`, to run in place of GetDP. `$calls` is a file of the script's own.
fn stand_in(folder: &Path, script: &str) -> PathBuf {
    let (source, path) = (folder.join("source"), folder.join("stand-in"));
    let script = format!("#!/bin/sh\ncalls=\"$0.calls\"\n{script}\n");
    fs::write(&source, script).unwrap();
    fs::set_permissions(&source, fs::Permissions::from_mode(0o755)).unwrap();
    // A file that this process has had open for writing may still be so in another test's fork.
    let mut copy = std::process::Command::new("cp");
    assert!(copy.arg(source).arg(&path).status().unwrap().success());
    path
}

/// A model on the example's geometry.
fn model(name: &str, keys: &[(&str, Value)]) -> Result<Getdp, Error> {
    let files = [
        ("model", Value::Path(file(name))),
        ("mesh", Value::Path(file("example/rod.geo"))),
    ];
    create(&[&files, keys].concat())
}

/// A state at a time, with the observables of the steps that led there.
#[derive(Clone, Debug, PartialEq)]
struct Run {
    time: f64,
    state: Vec<f64>,
    rows: Vec<Vec<f64>>,
}

impl Run {
    fn start(integrator: &mut impl Integrator, time: f64) -> Self {
        let mut state = vec![f64::NAN; integrator.size()];
        integrator.initial(time, &mut state).unwrap();
        let rows = Vec::new();
        Self { time, state, rows }
    }

    /// Goes on with one call.
    fn then(&self, integrator: &mut impl Integrator, dts: &[f64]) -> Result<Self, Error> {
        let mut times = vec![self.time];
        for dt in dts {
            times.push(times[times.len() - 1] + dt);
        }
        let width = integrator.observables().len();
        let mut rows = vec![f64::NAN; width * dts.len()];
        let (mut state, mut scratch) = (vec![f64::NAN; self.state.len()], self.state.clone());
        let mut steps = Steps::new(&times, dts, &mut scratch).observing(&mut rows);
        integrator.steps(&mut steps, &self.state, &mut state)?;
        let rows = rows.chunks(width.max(1)).map(Vec::from).collect();
        let time = times[dts.len()];
        Ok(Self { time, state, rows })
    }

    fn column(&self, index: usize) -> Vec<f64> {
        self.rows.iter().map(|row| row[index]).collect()
    }
}

fn run(integrator: &mut impl Integrator, dts: &[f64]) -> Result<Run, Error> {
    Run::start(integrator, 0.0).then(integrator, dts)
}

/// The relative difference in the 2-norm.
fn difference(values: &[f64], reference: &[f64]) -> f64 {
    assert_eq!(values.len(), reference.len());
    let squares = values.iter().zip(reference).map(|(a, b)| (a - b).powi(2));
    (squares.sum::<f64>() / reference.iter().map(|b| b * b).sum::<f64>()).sqrt()
}

#[track_caller]
fn assert_says(error: &Error, words: &str) {
    assert!(
        error.to_string().contains(words),
        "no {words:?} in: {error}"
    );
}
