//! The ABI from both sides: Rust problems through their table, and C libraries through the loader.

mod c;
mod header;
mod linked;
mod loading;

use std::path::{Path, PathBuf};
use std::process::Command;

/// Builds `tests/plugin/{source}.c` into `folder/{library}`, with more arguments for the compiler.
fn compile(source: &str, folder: &Path, library: &str, arguments: &[&str]) -> PathBuf {
    let (root, library) = (Path::new(env!("CARGO_MANIFEST_DIR")), folder.join(library));
    let status = Command::new("cc")
        .args(["-std=c99", "-Wall", "-Werror", "-shared", "-fPIC", "-I"])
        .arg(root.join("include"))
        .arg(root.join(format!("tests/plugin/{source}.c")))
        .arg("-o")
        .arg(&library)
        .args(arguments)
        .current_dir(folder)
        .status()
        .expect("a C compiler");
    assert!(status.success());
    library
}
