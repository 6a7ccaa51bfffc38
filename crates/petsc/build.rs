//! Finds PETSc and its MPI, and compiles the C shim against their headers.

use std::env;
use std::path::PathBuf;
use std::process::Command;

const OLDEST: &str = "3.18";

fn main() {
    println!("cargo::rerun-if-changed=src/shim.c");
    for name in ["PETSC_DIR", "PETSC_ARCH", "MPICC"] {
        println!("cargo::rerun-if-env-changed={name}");
    }
    if variable("DOCS_RS").is_none()
        && let Err(cause) = build()
    {
        eprintln!(
            "{cause}\n\natmgrit-petsc needs PETSc {OLDEST} or newer, with MPI and real numbers in \
             double precision. Install it (on Debian: libpetsc-real-dev and pkg-config), or set \
             PETSC_DIR and PETSC_ARCH, or build without the feature `petsc`."
        );
        std::process::exit(1);
    }
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

/// What to ask pkg-config for: the file of the installation that the user names, if any.
fn package() -> Result<String, String> {
    let Some(root) = variable("PETSC_DIR") else {
        return Ok("PETSc".into());
    };
    let root = PathBuf::from(root).join(variable("PETSC_ARCH").unwrap_or_default());
    ["lib/pkgconfig/PETSc.pc", "lib/pkgconfig/petsc.pc"]
        .iter()
        .map(|file| root.join(file))
        .find(|file| file.exists())
        .map(|file| file.display().to_string())
        .ok_or_else(|| {
            let root = root.display();
            format!("PETSC_DIR and PETSC_ARCH name {root}, which has no lib/pkgconfig/PETSc.pc.")
        })
}

fn build() -> Result<(), String> {
    let package = package()?;
    let petsc = pkg_config::Config::new()
        .cargo_metadata(false)
        .env_metadata(true)
        .probe(&package)
        .map_err(|error| error.to_string())?;
    // PETSc's flags leave MPI to the compiler wrapper that it was built with.
    let wrapper = variable("MPICC")
        .or_else(|| pkg_config::get_variable(&package, "ccompiler").ok())
        .filter(|wrapper| !wrapper.is_empty())
        .unwrap_or_else(|| "mpicc".into());
    cc::Build::new()
        .compiler(&wrapper)
        .includes(&petsc.include_paths)
        .file("src/shim.c")
        .try_compile("atmgrit_petsc_shim")
        .map_err(|error| error.to_string())?;

    let shown = Command::new(&wrapper).arg("-show").output();
    let shown = shown.map(|shown| shown.stdout).unwrap_or_default();
    let mpi = String::from_utf8_lossy(&shown);
    let flags = |prefix| {
        mpi.split_whitespace()
            .filter_map(move |flag| flag.strip_prefix(prefix))
    };
    let folders = petsc.link_paths.iter().filter_map(|folder| folder.to_str());
    for folder in folders.chain(flags("-L")) {
        println!("cargo::rustc-link-search=native={folder}");
    }
    for library in petsc.libs.iter().map(String::as_str).chain(flags("-l")) {
        println!("cargo::rustc-link-lib={library}");
    }
    Ok(())
}
