//! Each ability of the Fortran module, through the plugin `able.f90`.

use std::cell::Cell;
use std::fs;
use std::process::Command;

use atmgrit_plugin::*;
use atmgrit_templates::{Language, write};

/// One test, since the plugin is built and shut down once.
#[test]
fn the_module_has_every_ability() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), Language::Fortran).unwrap();
    fs::write(folder.path().join("model.f90"), include_str!("able.f90")).unwrap();
    let flags = "FFLAGS=-std=f2008 -fcheck=bounds,pointer -Wall -Werror -Wno-unused-dummy-argument";
    let made = Command::new("make")
        .arg(flags)
        .current_dir(&folder)
        .status();
    assert!(made.unwrap().success());
    let plugin = Plugin::load(folder.path().join("libmodel.so")).unwrap();
    let factory = &plugin.problems()[0];

    let mut setup = Setup::new(Values::default().with("mesh", Value::Path("a.msh".into())));
    (setup.level, setup.folder) = (2, folder.path().into());
    keys(factory, &setup);
    the_rest_of_the_setup(factory, &setup);
    the_state(factory, &setup);
    single_steps(factory.create(&setup).unwrap());
    many_steps(factory.create(&setup).unwrap());
    components(factory, &setup);
    ranks_in_space(factory, &setup);

    factory.prepare(&setup);
    assert_eq!([1, 2].map(|level| factory.is_ready(level)), [true, false]);
    factory.discard();
    assert!(factory.is_ready(2));

    let shut_down = folder.path().join("shut down");
    assert!(!shut_down.exists());
    factory.shut_down();
    assert!(shut_down.exists());
}

fn with(setup: &Setup, key: &str, value: Value) -> Setup {
    let mut setup = setup.clone();
    setup.values.set(key, value);
    setup
}

fn keys(factory: &Factory, setup: &Setup) {
    let keys = [
        Key::integer("rows", 3, "R"),
        Key::text("word", "four", "W"),
        Key::bool("flag", true, "F"),
        Key::new("mesh", Kind::Path, "M"),
        Key::choice("drawing", "grid", &["grid", "cells", "wrong"], "D").incidental(),
        Key::new("echo", Kind::Float, "E"),
        Key::new("tags", Kind::List, "T").or(Value::List(Vec::new())),
        Key::new("more", Kind::Table, "O").or(Value::Table(Vec::new())),
    ];
    assert_eq!(factory.keys(), keys);
    let refusal = |setup: &Setup| factory.create(setup).unwrap_err();
    let missing = Error::invalid("mesh", "is missing");
    assert_eq!(refusal(&Setup::default()), missing);
    let huge = with(setup, "rows", Value::Integer(1 << 40));
    assert_eq!(refusal(&huge), Error::invalid("rows", "is too large"));
    let mut merged = setup.clone();
    merged.times = Some(Times::listed([0.0, 0.3, 0.1 + 0.2]));
    assert_eq!(Err(refusal(&merged)), merged.require_distinct_times());
}

fn the_rest_of_the_setup(factory: &Factory, setup: &Setup) {
    let echo = |tag: &str, rate| {
        let mut setup = with(setup, "echo", Value::Float(0.0));
        let tags = Value::List(vec!["left".into(), tag.into()]);
        setup.values.set("tags", tags);
        let rates = Value::Array(vec![Value::Float(3.0), rate]);
        let more = Value::Table(vec![("rate".into(), rates)]);
        setup.values.set("more", more);
        setup.arguments = vec!["-log".into()];
        setup.times = Some(Times::listed([1.0, 2.0, 8.0]));
        factory.create(&setup).unwrap_err()
    };
    let all = Error::fatal("left down rate -log 3 5 5 F 2 1 2 8");
    assert_eq!(echo("down", Value::Integer(5)), all);
    let wrong = Error::invalid("more.rate", "must be a list of numbers");
    assert_eq!(echo("down", Value::Bool(true)), wrong);
    let long = Error::invalid("tags", "is too long for the plugin: right");
    assert_eq!(echo("right", Value::Integer(5)), long);

    let safety = |flag| {
        let it = factory.create(&with(setup, "flag", Value::Bool(flag)));
        it.unwrap().thread_safety()
    };
    let refusal = ThreadSafety::OneThread("the flag is down".into());
    assert_eq!([true, false].map(safety), [ThreadSafety::Safe, refusal]);
}

fn the_state(factory: &Factory, setup: &Setup) {
    let mut it = factory.create(setup).unwrap();
    assert_eq!((it.shape(), it.layout()), (vec![2, 3], Layout::whole(6)));
    let fields = Fields::new([0, 0, 0, 1, 1, 1]).with_scales([0.0, 0.5]);
    assert_eq!(it.fields(), Some(fields));
    assert_eq!(it.observables(), ["start", "stop"]);
    let (mut u, mut row) = ([0.0; 6], [0.0; 2]);
    it.initial(0.5, &mut u).unwrap();
    assert_eq!(u, [2145.5; 6]);
    it.initial_observables(0.5, &[2.0; 6], &mut row).unwrap();
    assert_eq!(row, [0.5, 12.0]);
    assert_eq!(it.norm(&[-1.5; 6]), Some(9.0));
    assert_eq!(it.step_seconds(2.0), Some(14.0));
    it.wrap(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], &mut u).unwrap();
    assert_eq!(u, [-2.0, -3.0, -4.0, -5.0, -6.0, -1.0]);
    it.restrict(&[2.0; 6], &[2, 1], &mut row).unwrap();
    it.interpolate(&row, &[2, 1], &mut u).unwrap();
    assert_eq!((row, u), ([12.0, 24.0], [60.0; 6]));
    it.export(3.0, &u, &setup.folder.join("view")).unwrap();
    let exported = fs::read_to_string(setup.folder.join("view.txt"));
    assert_eq!(exported.unwrap(), "3 360\n");
}

fn single_steps(mut it: Instance) {
    let (mut u, mut row) = ([0.0; 6], [0.0; 2]);
    let mut step = |start, dt| {
        let step = Step::new(start, 4.0, dt).observing(&mut row);
        it.step(&mut step.cancelled_by(&|| true), &[1.0; 6], &mut u)
    };
    assert_eq!(step(3.0, 3.0), Err(Error::fatal("far too long")));
    assert_eq!(step(3.0, 2.0), Err(Error::step_failed("too long")));
    assert_eq!(step(10.0, 1.0), Err(Error::cancelled()));
    let miscounted = step(-1.0, 1.0).unwrap_err();
    assert!(miscounted.message().contains("a value for each"));
    assert_eq!(step(3.0, 1.0), Ok(()));
    assert_eq!((u, row), ([2.0; 6], [3.0, 4.0]));
}

fn many_steps(mut it: Instance) {
    let (mut u, mut scratch) = ([0.0; 6], [0.0; 6]);
    let times = [0.0, 1.0, 2.0, 3.0, 4.0];
    for count in 1..=4 {
        let (dts, mut rows) = (vec![1.0; count], vec![0.0; 2 * count]);
        let mut steps = Steps::new(&times[..=count], &dts, &mut scratch).observing(&mut rows);
        it.steps(&mut steps, &[0.5; 6], &mut u).unwrap();
        assert_eq!(u, [count as f64 + 0.5; 6]);
        assert_eq!(
            rows,
            times[..=count].windows(2).collect::<Vec<_>>().concat()
        );
    }
    let mut steps = Steps::new(&times, &[1.0, 1.0, 2.0, 1.0], &mut scratch);
    let failed = Error::step_failed("too long").at_step(2);
    assert_eq!(it.steps(&mut steps, &[0.0; 6], &mut u), Err(failed));

    let asked = Cell::new(0);
    let second_time = || asked.replace(asked.get() + 1) == 1;
    let mut steps = Steps::new(&times, &[1.0; 4], &mut scratch).cancelled_by(&second_time);
    let error = it.steps(&mut steps, &[0.0; 6], &mut u).unwrap_err();
    assert_eq!((error.kind(), asked.get()), (ErrorKind::Cancelled, 2));
}

fn components(factory: &Factory, setup: &Setup) {
    let drawn = |drawing: &str| {
        let setup = with(setup, "drawing", Value::Text(drawing.into()));
        factory.create(&setup).unwrap().components()
    };
    let two = || Components::new(["heat", "salt"]);
    let axes = vec![vec![0.0, 1.0, 3.0], vec![5.0]];
    let on_grid = two().interleaved().on(Mesh::Grid { axes });
    assert_eq!(drawn("grid"), Ok(Some(on_grid)));
    let on_cells = two().with_indices([0, 1, 2, 5, 4, 3]).on(Mesh::Cells {
        dimensions: 2,
        points: vec![0.0, 0.0, 1.0, 0.0, 0.0, 2.0],
        corners: 3,
        cells: vec![2, 1, 0],
    });
    assert_eq!(drawn("cells"), Ok(Some(on_cells)));
    assert!(drawn("wrong").unwrap_err().message().contains("from 1"));
}

fn ranks_in_space(factory: &Factory, setup: &Setup) {
    let create = |rank, rows| {
        let mut setup = with(setup, "rows", Value::Integer(rows));
        setup.space = Some(Space::new(0, rank, 2));
        factory.create(&setup)
    };
    let it = create(1, 3).unwrap();
    assert_eq!((it.size(), it.shape()), (10, vec![2, 3, 4]));
    assert_eq!(it.layout().runs(), [5..7, 9..11, 17..19, 21..23, 2..4]);
    for (rank, rows, cause) in [(0, 3, "must call setup%hold"), (1, 0, "not within")] {
        assert!(create(rank, rows).unwrap_err().message().contains(cause));
    }
}
