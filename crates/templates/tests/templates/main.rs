//! What is written and what is left alone, and the Fortran module beyond its template.

mod fortran;

use std::fs;
use std::path::Path;
use std::process::Command;

use atmgrit_templates::{Language, write};
use tempfile::tempdir;

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let name = |entry: fs::DirEntry| entry.file_name().into_string().unwrap();
    let mut names: Vec<_> = entries.map(Result::unwrap).map(name).collect();
    names.sort();
    names
}

#[test]
fn whatever_is_in_the_way_stays_and_nothing_is_added() {
    // The last two are files where folders are needed, which shows only part of the way through.
    for obstacle in ["run.toml", "Makefile", "Cargo.toml", "src", "atmgrit"] {
        let folder = tempdir().unwrap();
        let path = folder.path().join(obstacle);
        fs::write(&path, "mine").unwrap();
        let error = write(folder.path(), Language::Rust).unwrap_err();
        assert!(
            error
                .to_string()
                .contains(&format!("{obstacle} already exists")),
            "{error}"
        );
        assert_eq!(names(folder.path()), [obstacle]);
        assert_eq!(fs::read_to_string(path).unwrap(), "mine");
    }
}

#[test]
fn a_template_goes_beside_other_files_and_keeps_their_readme() {
    let folder = tempdir().unwrap();
    let readme = folder.path().join("README.md");
    fs::write(&readme, "mine").unwrap();
    write(folder.path(), Language::C).unwrap();
    let all = [
        ".gitignore",
        "Makefile",
        "README.md",
        "atmgrit.h",
        "model.c",
        "run.toml",
    ];
    assert_eq!(names(folder.path()), all);
    assert_eq!(fs::read_to_string(readme).unwrap(), "mine");
}

#[test]
fn make_names_the_library_that_is_missing() {
    for (language, setting, missing) in [
        (Language::Python, "PYTHON=", "NumPy"),
        (Language::ScikitFem, "PYTHON=", "scikit-fem"),
        (Language::PetscTs, "PKG_CONFIG=false", "PETSc 3.18 or later"),
        (Language::Cvode, "CC=false", "SUNDIALS 6 or later"),
    ] {
        let folder = tempdir().unwrap();
        write(folder.path(), language).unwrap();
        fs::write(folder.path().join("numpy.py"), "raise ImportError").unwrap();
        let mut make = Command::new("make");
        let output = make.arg(setting).current_dir(&folder).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success());
        assert!(said.contains(&format!("{missing} is missing")), "{said}");
        assert!(!folder.path().join("python").exists());
    }
}
