//! What a run file may ask for.

use atmgrit_problem::{Space, ThreadSafety};

use super::*;

fn refusal(setup: &Setup) -> String {
    GrayScott::create(setup)
        .err()
        .expect("a refusal")
        .to_string()
}

#[test]
fn the_defaults_are_the_papers() {
    let newton = SOLVERS.last().unwrap();
    assert_eq!(Values::defaults(&GrayScott::keys()), PAPER.values(newton));
}

#[test]
fn a_bad_value_is_refused_by_its_key() {
    for (key, value, expected) in [
        ("points", Value::Integer(0), "points: must be from 1"),
        ("length", Value::Float(0.0), "length: must be above 0"),
        ("length", Value::Float(1e-200), "du: overflows"),
        ("dv", Value::Float(-1.0), "dv: must be 0 or more"),
        ("kill", Value::Float(-1.0), "kill: must be 0 or more"),
        (
            "newton_tolerance",
            Value::Float(0.0),
            "newton_tolerance: must be above 0",
        ),
        (
            "newton_tolerance",
            Value::Float(1e10),
            "newton_tolerance: must be below 1",
        ),
        #[cfg(not(feature = "petsc"))]
        (
            "newton",
            Value::Text("snes".into()),
            "newton: \"snes\" needs PETSc",
        ),
    ] {
        let message = refusal(&Setup::new(PAPER.values("builtin").with(key, value)));
        assert!(message.starts_with(expected), "{message}");
    }
}

#[test]
fn builtin_is_for_threads_and_not_for_ranks_in_space() {
    assert_eq!(PAPER.create("builtin").thread_safety(), ThreadSafety::Safe);
    let mut setup = Setup::new(PAPER.values("builtin"));
    setup.space = Some(Space::new(0, 0, 2));
    assert!(refusal(&setup).contains("use \"snes\""));
}

#[cfg(feature = "petsc")]
#[test]
fn snes_stays_on_one_thread() {
    let _turn = turn();
    let first = PAPER.create("snes");
    let ThreadSafety::OneThread(advice) = first.thread_safety() else {
        panic!("PETSc is not thread-safe");
    };
    assert!(advice.contains("mpirun") && advice.contains("builtin"));
    let second = std::thread::spawn(|| refusal(&Setup::new(PAPER.values("snes"))));
    assert_eq!(second.join().unwrap(), advice);
}
