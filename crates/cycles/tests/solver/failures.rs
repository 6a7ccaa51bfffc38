//! Steps that fail.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use atmgrit_problem::Error;

use crate::model::Case;
use crate::stopping::{is_first, is_last, one_iteration, until};

fn refuse_if(fails: bool) -> Result<(), Error> {
    if fails {
        Err(Error::step_failed("Newton's method did not converge"))
    } else {
        Ok(())
    }
}

#[test]
fn a_failed_coarse_step_is_halved_and_counted() {
    let case = Case::uniform(64, &[8]);
    let halved = case
        .spied(3, &|_, step, _| refuse_if(step.dt > 0.1))
        .unwrap();
    let quartered = case.with(|method| method.substeps = vec![1, 4]).solve(1);
    halved.assert_same_bits(&quartered);
    // Each coarse step fails whole and in both halves.
    assert_eq!(
        halved.outcome.work[1].retries,
        3 * quartered.outcome.work[1].steps / 4
    );
    assert!(
        matches!(halved.outcome.warnings.as_slice(), [warning] if warning.contains("on level 1"))
    );
}

#[test]
fn a_failed_substep_is_halved_too() {
    let with_substeps =
        |substeps| Case::uniform(64, &[8]).with(|method| method.substeps = vec![1, substeps]);
    with_substeps(2)
        .spied(3, &|_, step, _| refuse_if(step.dt > 0.1))
        .unwrap()
        .assert_same_bits(&with_substeps(4).solve(1));
}

#[test]
fn halving_ends_at_a_64th() {
    let solve = |shortest: f64| {
        Case::uniform(8, &[4]).spied(2, &|level, step, _| {
            refuse_if(level == 1 && step.dt > shortest)
        })
    };
    assert!(solve(1.0 / 64.0).unwrap().outcome.converged);
    let message = solve(1.0 / 65.0).unwrap_err().to_string();
    assert!(
        message.contains("rank 0, level 1, from time 0 to 0.015625: Newton"),
        "{message}"
    );
}

#[test]
fn a_failed_fine_step_ends_every_rank_with_its_time_and_cause() {
    for (case, rank) in [(Case::uniform(20, &[4]), 3), (Case::uniform(20, &[]), 0)] {
        let error = case
            .spied(7, &|level, step, _| {
                refuse_if(level == 0 && (step.stop - 1.4).abs() < 1e-9)
            })
            .unwrap_err();
        let expected = format!(
            "a step failed on rank {rank}, level 0, from time 1.3 to 1.4: Newton's method did not converge. "
        );
        assert!(
            error.to_string().starts_with(&expected) && !error.is_bad_input(),
            "{error}"
        );
    }
}

#[test]
fn a_fatal_failure_is_not_retried() {
    let calls = AtomicUsize::new(0);
    let error = Case::uniform(8, &[4]).spied(1, &|_, _, _| {
        Err(Error::fatal(format!("call {}", calls.fetch_add(1, SeqCst))))
    });
    assert!(error.unwrap_err().to_string().ends_with("call 0."));
}

#[test]
fn a_panic_ends_every_rank_with_its_message() {
    let error = Case::uniform(20, &[4]).spied(3, &|level, step, _| {
        if is_last(level, step) {
            panic!("index 3 of 2")
        } else {
            Ok(())
        }
    });
    let message = error.unwrap_err().to_string();
    assert!(
        message.starts_with("a panic on rank 2") && message.ends_with("index 3 of 2"),
        "{message}"
    );
}

#[test]
fn a_failure_ahead_counts_only_if_its_iteration_is_needed() {
    let solve = |case: Case| {
        let (firsts, lasts) = (AtomicUsize::new(0), AtomicUsize::new(0));
        case.spied(2, &|level, step, _| {
            if is_last(level, step) && lasts.fetch_add(1, SeqCst) == 1 {
                until(|| firsts.load(SeqCst) > 2)?;
            }
            refuse_if(is_first(level, step) && firsts.fetch_add(1, SeqCst) == 2)
        })
    };
    solve(one_iteration())
        .unwrap()
        .assert_same_bits(&one_iteration().solve(1));
    assert!(
        solve(one_iteration().with(|method| method.tolerance = 0.0))
            .unwrap_err()
            .to_string()
            .contains("Newton")
    );
}
