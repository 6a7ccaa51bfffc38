//! The templates for other solvers, each against the real library.

mod cvode;
#[cfg(feature = "mpi")]
mod fortran;
#[cfg(feature = "petsc")]
mod petsc;
mod scikit_fem;

use std::fs;

use crate::harness::{Ended, Sandbox, Solved, data, finish};

/// A folder with the template, and these files of `tests/adaptors`.
fn folder(template: &str, files: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    finish(&mut sandbox.atmgrit(&["new", ".", "--lang", template])).expect(0);
    for file in files {
        fs::copy(data("adaptors").join(file), sandbox.path(file)).unwrap();
    }
    sandbox
}

fn make(sandbox: &Sandbox, arguments: &[&str]) {
    finish(sandbox.command("make").args(arguments)).expect(0);
}

fn passes_the_check(sandbox: &Sandbox, file: &str) {
    let checked = finish(&mut sandbox.atmgrit(&["check", file])).expect(0);
    assert!(checked.stdout.ends_with("passes.\n"), "{}", checked.stdout);
}

/// The numbers that a program printed.
fn printed(ended: Ended) -> Vec<f64> {
    let text = ended.expect(0).stdout;
    text.lines().map(|line| line.parse().unwrap()).collect()
}

/// Holds each value of the last state against its own size.
#[track_caller]
fn assert_ends_at(solved: &Solved, expected: &[f64], tolerance: f64) {
    let last = solved.states().pop().unwrap();
    assert_eq!(last.len(), expected.len());
    for (value, expected) in last.iter().zip(expected) {
        let is_near = (value - expected).abs() <= tolerance * expected.abs();
        assert!(is_near, "{value:e} instead of {expected:e}");
    }
}

fn components(solved: &Solved) -> serde_json::Value {
    serde_json::from_slice(&fs::read(solved.folder.join("components.json")).unwrap()).unwrap()
}

fn report(sandbox: &Sandbox, solved: &Solved) -> String {
    finish(sandbox.atmgrit(&["report"]).arg(&solved.folder)).expect(0);
    fs::read_to_string(solved.folder.join("report.html")).unwrap()
}
