//! What is written and what is left alone, and the Fortran module beyond its template.

use std::fs;
use std::path::Path;
use std::process::Command;

use atmgrit_plugin::*;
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
fn make_says_when_no_python_has_numpy() {
    let folder = tempdir().unwrap();
    write(folder.path(), Language::Python).unwrap();
    fs::write(folder.path().join("numpy.py"), "raise ImportError").unwrap();
    let output = Command::new("make").current_dir(&folder).output().unwrap();
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("NumPy is missing"));
    assert!(!folder.path().join("python").exists());
}

#[test]
fn the_fortran_module_carries_keys_shape_observables_transfers_and_failures() {
    let folder = tempdir().unwrap();
    write(folder.path(), Language::Fortran).unwrap();
    fs::write(folder.path().join("model.f90"), include_str!("able.f90")).unwrap();
    let flags = "FFLAGS=-std=f2008 -fcheck=bounds,pointer -Wall -Wno-unused-dummy-argument";
    let mut make = Command::new("make");
    assert!(
        make.arg(flags)
            .current_dir(&folder)
            .status()
            .unwrap()
            .success()
    );

    let plugin = Plugin::load(folder.path().join("libmodel.so")).unwrap();
    let factory = &plugin.problems()[0];
    let keys = [
        Key::integer("rows", 3, "R"),
        Key::text("word", "four", "W"),
        Key::bool("flag", true, "F"),
        Key::new("mesh", Kind::Path, "M"),
    ];
    assert_eq!(factory.keys(), keys);
    let mut setup = Setup::default();
    let refusal = |setup: &Setup| factory.create(setup).unwrap_err();
    assert_eq!(refusal(&setup), Error::invalid("mesh", "is missing"));
    setup.values.set("mesh", Value::Path("a.msh".into()));
    let huge = Setup::new(setup.values.clone().with("rows", Value::Integer(1 << 40)));
    assert_eq!(refusal(&huge), Error::invalid("rows", "is too large"));
    let mut merged = setup.clone();
    merged.times = Some(atmgrit_plugin::Times::listed([0.0, 0.3, 0.1 + 0.2]));
    assert_eq!(Err(refusal(&merged)), merged.require_distinct_times());

    setup.level = 2;
    let mut it = factory.create(&setup).unwrap();
    assert_eq!(it.shape(), [2, 3]);
    let fields = atmgrit_plugin::Fields::new([0, 0, 0, 1, 1, 1]).with_scales([0.0, 0.5]);
    assert_eq!(it.fields(), Some(fields));
    assert_eq!(it.observables(), ["start", "stop"]);
    assert_ne!(it.thread_safety(), ThreadSafety::Safe);
    let (mut u, mut row) = ([0.0; 6], [0.0; 2]);
    it.initial(0.5, &mut u).unwrap();
    assert_eq!(u, [2145.5; 6]);
    let mut step = |dt| {
        it.step(
            &mut Step::new(3.0, 4.0, dt).observing(&mut row),
            &[1.0; 6],
            &mut u,
        )
    };
    assert_eq!(step(3.0), Err(Error::fatal("far too long")));
    assert_eq!(step(2.0), Err(Error::step_failed("too long")));
    assert_eq!(step(1.0), Ok(()));
    assert_eq!((u, row), ([2.0; 6], [3.0, 4.0]));
    it.restrict(&u, &[2, 1], &mut row).unwrap();
    it.interpolate(&row, &[2, 1], &mut u).unwrap();
    assert_eq!((row, u), ([12.0, 24.0], [60.0; 6]));
}
