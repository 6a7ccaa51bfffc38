//! The environment of the benchmarks that run Python.

use std::path::PathBuf;
use std::process::Command;

/// PyMGRIT calls `in1d`, which NumPy 2.4 removed.
const PACKAGES: [&str; 2] = ["pymgrit==1.0.6", "numpy<2.4"];

/// A Python with PyMGRIT and `more` packages, in an environment under the target folder.
pub fn python_with_pymgrit(more: &[&str]) -> PathBuf {
    let succeed = |command: &mut Command| {
        let done = command.status().is_ok_and(|status| status.success());
        assert!(
            done,
            "{command:?} failed: it needs python3-venv and the Python package index"
        );
    };
    let environment = crate::folder("pymgrit").join("venv");
    let python = environment.join("bin/python");
    if !environment.join("bin/pip").exists() {
        succeed(
            Command::new("python3")
                .args(["-m", "venv"])
                .arg(&environment),
        );
    }
    succeed(
        Command::new(&python)
            .args(["-m", "pip", "install", "--quiet"])
            .args(PACKAGES)
            .args(more),
    );
    python
}
