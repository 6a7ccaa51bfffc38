//! Compiles the guardian, a program of its own that the library carries.

use std::env;
use std::path::PathBuf;
use std::process::Command;

const SOURCE: &str = "guardian/main.rs";

fn main() {
    println!("cargo::rerun-if-changed={SOURCE}");
    let variable = |name| env::var_os(name).expect("Cargo sets it");
    let mut rustc = Command::new(variable("RUSTC"));
    rustc.args([SOURCE, "--edition=2024", "--cap-lints=allow", "--target"]);
    rustc.arg(variable("TARGET"));
    rustc.args(["-Copt-level=s", "-Cpanic=abort", "-Cstrip=symbols", "-o"]);
    rustc.arg(PathBuf::from(variable("OUT_DIR")).join("guardian"));
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        rustc.arg(format!("-Clinker={linker}"));
    }
    let status = rustc.status().expect("rustc starts");
    assert!(status.success(), "cannot compile {SOURCE}");
}
