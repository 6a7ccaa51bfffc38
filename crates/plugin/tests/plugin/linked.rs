//! All that a Rust problem can say and be told crosses the ABI unchanged.

use std::cell::{Cell, RefCell};
use std::path::Path;

use atmgrit_plugin::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

pub static PLUGIN: Table = table![Echo];

thread_local! {
    static SETUP: RefCell<Setup> = RefCell::default();
    static COMPONENTS: RefCell<Option<Components>> = const { RefCell::new(None) };
    static CALLS: Cell<usize> = const { Cell::new(0) };
    static SHUT_DOWN: Cell<usize> = const { Cell::new(0) };
}

/// Uses every ability. A step that starts at a time from -1 to -6 fails, each in its own way.
struct Echo;

fn failures() -> [Error; 5] {
    [
        Error::invalid("rate", "no"),
        Error::step_failed("Newton stalled\nat 1e-3"),
        Error::fatal("é".repeat(50_000)),
        Error::cancelled(),
        Error::unsupported("wings"),
    ]
}

impl Integrator for Echo {
    fn size(&self) -> usize {
        2
    }
    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        state.fill(time);
        Ok(())
    }
    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        assert!(step.start != -6.0, "at {}", step.start);
        if step.start < 0.0 {
            return Err(failures()[-step.start as usize - 1].clone());
        }
        to.copy_from_slice(&[from[0] + step.dt, f64::from(u8::from(step.cancelled()))]);
        if let [start, stop] = step.observables {
            (*start, *stop) = (step.start, step.stop);
        }
        Ok(())
    }
    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        CALLS.set(CALLS.get() + 1);
        steps.one_by_one(from, to, |step, from, to| self.step(step, from, to))
    }
    fn shape(&self) -> Vec<usize> {
        vec![2, SETUP.with_borrow(|it| it.space.map_or(1, |it| it.ranks))]
    }
    fn layout(&self) -> Layout {
        Layout::from_runs([1..2, 0..1])
    }
    fn fields(&self) -> Option<Fields> {
        Some(Fields::new((0..self.size()).rev()).with_scales([0.5]))
    }
    fn components(&mut self) -> Result<Option<Components>, Error> {
        Ok(COMPONENTS.with_borrow(Clone::clone))
    }
    fn observables(&self) -> Vec<String> {
        vec!["start".into(), "stop".into()]
    }
    fn initial_observables(&mut self, time: f64, u: &[f64], to: &mut [f64]) -> Result<(), Error> {
        to.copy_from_slice(&[time, u[1]]);
        Ok(())
    }
    fn norm(&mut self, difference: &[f64]) -> Option<f64> {
        assert!(difference[0] >= 0.0);
        Some(difference[0])
    }
    fn wrap(&mut self, last: &[f64], first: &mut [f64]) -> Result<(), Error> {
        first.copy_from_slice(&[-last[1], last[0]]);
        Ok(())
    }

    fn restrict(&mut self, fine: &[f64], shape: &[usize], to: &mut [f64]) -> Result<(), Error> {
        to.fill(fine[1] * shape.len() as f64);
        Ok(())
    }
    fn interpolate(&mut self, from: &[f64], shape: &[usize], to: &mut [f64]) -> Result<(), Error> {
        to.fill(from[0] + shape.len() as f64);
        Ok(())
    }
    fn thread_safety(&self) -> ThreadSafety {
        ThreadSafety::OneThread("why".into())
    }
    fn step_seconds(&self, dt: f64) -> Option<f64> {
        (dt > 1.0).then_some(dt)
    }
    fn export(&mut self, time: f64, state: &[f64], stem: &Path) -> Result<(), Error> {
        Err(Error::fatal(format!("{time} {state:?} {}", stem.display())))
    }
}

impl Problem for Echo {
    const NAME: &str = "echo";
    const ABOUT: &str = "Says what it is told";
    const RANKS_IN_SPACE: bool = true;

    fn keys() -> Vec<Key> {
        let table = Value::Table(vec![("Flag".into(), Value::Bool(true))]);
        vec![
            Key::bool("a", true, "A"),
            Key::integer("b", i64::MIN, "B"),
            Key::float("c", 0.1, "C").incidental(),
            Key::text("d", "", "D"),
            Key::choice("e", "y", &["x", "y"], "E"),
            Key::new("f", Kind::Path, "F"),
            Key::new("g", Kind::List, "G").or(Value::List(vec!["one".into()])),
            Key::new("h", Kind::Table, "H").or(table),
        ]
    }
    fn create(setup: &Setup) -> Result<Self, Error> {
        assert!(setup.level < 9, "too coarse");
        SETUP.set(setup.clone());
        Ok(Self)
    }
    fn shut_down() {
        SHUT_DOWN.set(SHUT_DOWN.get() + 1);
    }
}

fn factory() -> Factory {
    Plugin::linked(&PLUGIN).unwrap().problems()[0].clone()
}

fn instance() -> Instance {
    factory().create(&Setup::default()).unwrap()
}

#[test]
fn the_description_and_every_ability_cross() {
    let (factory, mut it) = (factory(), instance());
    assert_eq!((factory.name(), factory.about()), (Echo::NAME, Echo::ABOUT));
    assert_eq!(factory.keys(), Echo::keys());
    assert!(factory.ranks_in_space());
    assert_eq!((it.shape(), it.layout()), (Echo.shape(), Echo.layout()));
    assert_eq!(it.fields(), Echo.fields());
    assert_eq!(it.observables(), Echo.observables());
    assert_eq!(it.thread_safety(), Echo.thread_safety());
    assert_eq!(
        (it.step_seconds(1.0), it.step_seconds(2.0)),
        (None, Some(2.0))
    );
    assert_eq!(it.norm(&[3.0, 4.0]), Some(3.0));

    let (mut two, mut one) = ([0.0; 2], [0.0]);
    it.initial(7.0, &mut two).unwrap();
    assert_eq!(two, [7.0; 2]);
    it.initial_observables(1.0, &[0.0, 2.0], &mut two).unwrap();
    assert_eq!(two, [1.0, 2.0]);
    let mut first = [0.0; 2];
    it.wrap(&[1.0, 2.0], &mut first).unwrap();
    assert_eq!(first, [-2.0, 1.0]);
    it.restrict(&[1.0, 2.0], &[1, 1, 1], &mut one).unwrap();
    it.interpolate(&one, &[1, 1], &mut two).unwrap();
    assert_eq!((one, two), ([6.0], [8.0; 2]));
    let said = it.export(1.5, &two, Path::new("a b/c")).unwrap_err();
    assert_eq!(said.message(), "1.5 [8.0, 8.0] a b/c");
    let mut step = Step::new(0.0, 1.0, 0.5).cancelled_by(&|| true);
    it.step(&mut step, &[1.0, 0.0], &mut two).unwrap();
    assert_eq!(two, [1.5, 1.0]);
}

#[test]
fn components_cross_with_each_order_and_mesh_unless_they_are_wrong() {
    let (one, two) = (Components::new(["é"]), Components::new(["u", "v"]));
    let axes = vec![vec![0.5], vec![2.0, 1.0]];
    let cells = Mesh::Cells {
        dimensions: 2,
        points: vec![0.0, 0.0, 1.0, 0.0, 0.0, 1.0],
        corners: 3,
        cells: vec![2, 1, 0],
    };
    for components in [
        None,
        Some(two.clone().interleaved()),
        Some(one.clone().on(Mesh::Grid { axes })),
        Some(two.with_indices([0, 1, 1, 1, 0, 0]).on(cells.clone())),
    ] {
        COMPONENTS.set(components.clone());
        assert_eq!(instance().components(), Ok(components));
    }
    COMPONENTS.set(Some(one.on(cells)));
    let error = instance().components().unwrap_err();
    assert!(error.message().contains("3 points and 1 cells"), "{error}");
}

#[test]
fn many_steps_are_one_call_with_a_row_of_observables_each() {
    let (mut to, mut scratch, mut rows) = ([0.0; 2], [0.0; 2], [0.0; 6]);
    let steps = Steps::new(&[0.0, 1.0, 2.0, 4.0], &[1.0, 1.0, 2.0], &mut scratch);
    let mut steps = steps.observing(&mut rows);
    instance().steps(&mut steps, &[1.0; 2], &mut to).unwrap();
    assert_eq!((to, rows), ([5.0, 0.0], [0.0, 1.0, 1.0, 2.0, 2.0, 4.0]));
    assert_eq!(CALLS.get(), 1);
}

#[test]
fn every_failure_keeps_its_kind_key_message_and_step() {
    for (failure, start) in failures().into_iter().zip(1..) {
        let (times, mut scratch) = ([0.0, -f64::from(start), 0.0], [0.0; 2]);
        let mut steps = Steps::new(&times, &[1.0; 2], &mut scratch);
        let result = instance().steps(&mut steps, &[0.0; 2], &mut [0.0; 2]);
        assert_eq!(result, Err(failure.at_step(1)));
    }
}

#[test]
fn a_panic_becomes_a_fatal_error_with_its_place_and_message() {
    let mut step = Step::new(-6.0, 0.0, 1.0);
    let result = instance().step(&mut step, &[0.0; 2], &mut [0.0; 2]);
    let mut setup = Setup::default();
    setup.level = 9;
    let refusal = factory().create(&setup).unwrap_err();
    for (error, end) in [(result.unwrap_err(), "at -6"), (refusal, "too coarse")] {
        assert_eq!(error.kind(), ErrorKind::Fatal);
        let message = error.message();
        assert!(
            message.contains("linked.rs:") && message.ends_with(end),
            "{message}"
        );
    }
    assert!(instance().norm(&[-1.0; 2]).unwrap().is_nan());
}

#[test]
fn slices_of_a_wrong_length_never_reach_the_plugin() {
    let (mut it, mut one) = (instance(), [0.0]);
    let step = || Step::new(0.0, 1.0, 1.0);
    let results = [
        it.initial(0.0, &mut [0.0]),
        it.step(&mut step(), &[0.0], &mut [0.0; 2]),
        it.step(&mut step(), &[0.0; 2], &mut [0.0; 3]),
        it.step(&mut step().observing(&mut one), &[0.0; 2], &mut [0.0; 2]),
        it.steps(
            &mut Steps::new(&[0.0; 2], &[1.0], &mut []),
            &[0.0; 2],
            &mut [0.0; 2],
        ),
    ];
    for result in results {
        assert!(result.unwrap_err().message().contains("but needs 2"));
    }
}

#[test]
fn a_problem_is_shut_down_once_after_its_last_instance() {
    // A table of its own, since the other tests hold instances of theirs.
    static ALONE: Table = table![Echo];
    let registry = Registry::new(&[&ALONE]).unwrap();
    registry.shut_down();
    let instance = registry.bundled()[0].create(&Setup::default()).unwrap();
    registry.shut_down();
    assert_eq!(SHUT_DOWN.get(), 0);
    drop(instance);
    registry.shut_down();
    registry.shut_down();
    assert_eq!(SHUT_DOWN.get(), 1);
}

#[test]
fn a_text_that_c_would_cut_short_is_refused_by_its_key() {
    let values = Values::default().with("d", Value::Text("a\0b".into()));
    let error = factory().create(&Setup::new(values)).unwrap_err();
    assert_eq!((error.kind(), error.key()), (ErrorKind::Invalid, Some("d")));
}

pub fn config() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

fn value() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        any::<bool>().prop_map(Value::Bool),
        any::<i64>().prop_map(Value::Integer),
        prop::num::f64::NORMAL.prop_map(Value::Float),
        "\\PC*".prop_map(Value::Text),
    ];
    prop_oneof![
        scalar.clone(),
        "\\PC*".prop_map(|text| Value::Path(text.into())),
        prop::collection::vec("\\PC*", 0..4).prop_map(Value::List),
        prop::collection::vec(("\\PC*", scalar), 0..4).prop_map(Value::Table),
    ]
}

proptest! {
    #![proptest_config(config())]
    #[test]
    fn any_setup_arrives_unchanged(
        value in value(),
        arguments in prop::collection::vec("\\PC*", 0..3),
        folder in "\\PC*",
        level in 0..9_usize,
        space in prop::option::of((any::<i32>(), 1..5_usize)),
    ) {
        let mut setup = Setup::new(Values::defaults(&Echo::keys()).with("f", value));
        (setup.level, setup.arguments, setup.folder) = (level, arguments, folder.into());
        setup.space = space.map(|(handle, ranks)| Space::new(handle, ranks - 1, ranks));
        factory().create(&setup).unwrap();
        prop_assert_eq!(format!("{:?}", SETUP.take()), format!("{setup:?}"));
    }
}
