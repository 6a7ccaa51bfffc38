//! Plugins written against the header.

use std::sync::Arc;

use atmgrit_plugin::*;
use tracing_subscriber::EnvFilter;

use crate::compile;

fn load(source: &str) -> Factory {
    let folder = tempfile::tempdir().unwrap();
    let plugin = Plugin::load(compile(source, folder.path(), "lib.so", &[])).unwrap();
    plugin.problems()[0].clone()
}

#[test]
fn the_core_alone_steps_on_one_thread_and_lacks_every_ability() {
    let factory = load("smallest");
    assert!(factory.keys().is_empty() && !factory.ranks_in_space());
    let mut it = factory.create(&Setup::default()).unwrap();
    let (mut to, mut scratch) = ([0.0], [0.0]);
    let mut steps = Steps::new(&[0.0, 1.0, 2.0], &[1.0; 2], &mut scratch);
    it.steps(&mut steps, &[1.0], &mut to).unwrap();
    assert_eq!(to, [0.25]);
    assert!(matches!(it.thread_safety(), ThreadSafety::OneThread(why) if why.contains("mpirun")));
    assert_eq!((it.shape(), it.norm(&to)), (vec![1], None));
    assert_eq!((it.fields(), it.components()), (None, Ok(None)));
    let error = it.restrict(&[1.0], &[1], &mut to).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);

    let mut steps = Steps::new(&[1.0, 2.0, 3.0], &[1.0; 2], &mut scratch);
    let error = Error::fatal("the plugin returned status 77 without a message");
    assert_eq!(it.steps(&mut steps, &[1.0], &mut to), Err(error.at_step(1)));

    let mut spread = Setup::default();
    spread.space = Some(Space::new(0, 0, 2));
    let refusal = factory.create(&spread).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Invalid);
}

#[test]
fn keys_observables_and_failures_arrive_from_c() {
    let factory = load("able");
    let keys = [
        Key::float("rate", 2.0, "How fast"),
        Key::choice("side", "left", &["left", "right"], ""),
        Key::new("mesh", Kind::Path, ""),
    ];
    assert_eq!(factory.keys(), keys);
    let backwards = Setup::new(Values::default().with("rate", Value::Integer(-1)));
    let error = factory.create(&backwards).unwrap_err();
    assert_eq!(error, Error::invalid("rate", "must be 0 or more"));
    let mislabelled = Setup::new(Values::default().with("rate", Value::Integer(101)));
    let error = factory.create(&mislabelled).unwrap_err();
    assert!(error.message().contains("field 256"), "{error}");
    let mut merged = Setup::default();
    merged.times = Some(Times::listed([0.0, 0.3, 0.1 + 0.2]));
    let error = factory.create(&merged).unwrap_err();
    assert_eq!(Err(error), merged.require_distinct_times());

    let flat = Setup::new(Values::default().with("rate", Value::Integer(0)));
    let error = factory.create(&flat).unwrap().components().unwrap_err();
    assert!(error.message().contains("`dimensions`"), "{error}");

    let mut it = factory.create(&Setup::default()).unwrap();
    let axes = vec![vec![0.5]];
    let components = Components::new(["distance"]).on(Mesh::Grid { axes });
    assert_eq!(it.components(), Ok(Some(components)));
    assert_eq!(it.fields(), Some(Fields::new([1]).with_scales([0.0, 1e-9])));
    assert_eq!(it.thread_safety(), ThreadSafety::Safe);
    assert_eq!(it.observables(), ["clock"]);
    let (mut to, mut clock) = ([0.0], [0.0]);
    let mut step = Step::new(3.0, 3.5, 0.5).observing(&mut clock);
    it.step(&mut step, &[1.0], &mut to).unwrap();
    assert_eq!((to, clock), ([2.0], [3.5]));
    let error = it.step(&mut Step::new(0.0, 2.0, 2.0), &[1.0], &mut to);
    assert_eq!(error, Err(Error::step_failed("too long")));
    let mut step = Step::new(0.0, 1.0, 1.0).cancelled_by(&|| true);
    assert_eq!(it.step(&mut step, &[1.0], &mut to), Err(Error::cancelled()));
}

#[test]
fn events_are_filtered_by_their_own_target_and_stand_in_the_plugins_span() {
    let mut it = load("able").create(&Setup::default()).unwrap();
    let log = tempfile::NamedTempFile::new().unwrap();
    let subscriber = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new("able=info,atmgrit::plugin=info"))
        .with_writer(Arc::new(log.reopen().unwrap()))
        .with_ansi(false)
        .without_time();
    // For the process: a scoped one would race with the other tests over cached interests.
    tracing::subscriber::set_global_default(subscriber.finish()).unwrap();
    it.step(&mut Step::new(0.0, 1.0, 1.0), &[1.0], &mut [0.0])
        .unwrap();
    let log = std::fs::read_to_string(log).unwrap();
    assert!(
        log.contains("INFO plugin{name=\"newton\"}: able: shown"),
        "{log}"
    );
    assert!(
        !log.contains("detailed") && !log.contains("another"),
        "{log}"
    );
}
