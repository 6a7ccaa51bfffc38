//! Running ahead of the stopping test, and what the test reports.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use atmgrit_cycles::{Guess, Stop, Stopped};
use atmgrit_problem::{Error, Step};

use crate::model::Case;

/// Waits for another rank to do something, and fails if it never does.
pub fn until(happened: impl Fn() -> bool) -> Result<(), Error> {
    let began = Instant::now();
    while !happened() {
        if began.elapsed() > Duration::from_secs(30) {
            return Err(Error::fatal("the other rank never got there"));
        }
        std::thread::sleep(Duration::from_micros(200));
    }
    Ok(())
}

pub fn is_first(level: usize, step: &Step) -> bool {
    level == 0 && step.start == 0.0
}

pub fn is_last(level: usize, step: &Step) -> bool {
    level == 0 && step.stop == 2.0
}

/// Two ranks and one iteration, which is accepted whatever its residual.
pub fn one_iteration() -> Case {
    Case::uniform(8, &[4]).with(|method| (method.tolerance, method.max_error) = (1e9, Some(1.0)))
}

#[test]
fn work_ahead_is_cancelled_in_the_middle_of_a_step_and_leaves_no_trace() {
    let (firsts, lasts) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let case = one_iteration();
    let solved = case.spied(2, &|level, step, _| {
        // The first rank's sweep of iteration 2, and the last rank's of iteration 1.
        if is_first(level, step) && firsts.fetch_add(1, SeqCst) == 2 {
            until(|| step.cancelled())?;
            return Err(Error::cancelled());
        }
        if is_last(level, step) && lasts.fetch_add(1, SeqCst) == 1 {
            until(|| firsts.load(SeqCst) > 2)?;
        }
        Ok(())
    });
    let (solved, alone) = (solved.unwrap(), case.solve(1));
    solved.assert_same_bits(&alone);
    // Each rank's step of the next march.
    assert_eq!(
        (solved.outcome.work, solved.outcome.dropped_steps),
        (alone.outcome.work, 2)
    );
}

#[test]
fn a_fixed_number_of_iterations_waits_for_no_later_rank() {
    let firsts = AtomicUsize::new(0);
    let case = Case::uniform(8, &[4])
        .with(|method| (method.stop, method.max_iterations) = (Stop::Iterations, 30));
    let solved = case.spied(2, &|level, step, _| {
        firsts.fetch_add(is_first(level, step).into(), SeqCst);
        if is_last(level, step) {
            until(|| firsts.load(SeqCst) > 30)
        } else {
            Ok(())
        }
    });
    assert_eq!(solved.unwrap().outcome.stopped, Stopped::Iterations);
}

#[test]
fn verdicts_cross_a_tree_of_more_than_one_level() {
    let case = Case::uniform(280, &[4])
        .with(|method| (method.window, method.initial_guess) = (Some(20), Guess::Random));
    case.solve(70).assert_same_bits(&case.solve(1));
}

#[test]
fn a_solve_that_runs_out_of_iterations_is_not_converged() {
    let outcome = Case::uniform(64, &[4])
        .with(|method| method.max_iterations = 2)
        .solve(3)
        .outcome;
    assert_eq!(
        (outcome.converged, outcome.stopped, outcome.history.len()),
        (false, Stopped::MaxIterations, 2)
    );
}

#[test]
fn a_stall_under_a_small_jump_is_no_convergence_and_is_explained() {
    let moving = Case::uniform(64, &[4])
        .with(|method| (method.stop, method.max_iterations) = (Stop::Jump, 30));
    let stuck = Case {
        narrow_from: 1,
        ..moving.clone()
    };
    let outcome = stuck.solve(2).outcome;
    assert!(!outcome.converged && outcome.error_estimate.unwrap() > 0.01);
    let count = |words| {
        outcome
            .warnings
            .iter()
            .filter(|it| it.contains(words))
            .count()
    };
    assert_eq!(
        (count("needs cf_sweeps"), count("not yet convergence")),
        (1, 1),
        "{:?}",
        outcome.warnings
    );
    assert_eq!(moving.solve(2).outcome.warnings, [""; 0]);

    let unguarded = stuck
        .with(|method| method.max_error = Some(f64::INFINITY))
        .solve(2)
        .outcome;
    assert!(unguarded.converged && unguarded.warnings.last().unwrap().contains("lets pass"));
}

#[test]
fn an_unknown_observable_is_refused_with_those_that_exist() {
    let case =
        Case::uniform(8, &[4]).with(|method| method.stop = Stop::Observable("losses".into()));
    let error = case.spied(2, &|_, _, _| Ok(())).unwrap_err();
    assert!(
        error.is_bad_input() && error.to_string().contains("has: power"),
        "{error}"
    );
}
