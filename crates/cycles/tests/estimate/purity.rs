//! Steps with memory.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use atmgrit_problem::Step;

use crate::problems::{Problem, method};
use crate::rounding::scramble;

thread_local! {
    /// What a rank's fine step remembers: its calls, and its last input.
    static MEMORY: Cell<(f64, f64)> = const { Cell::new((0.0, 0.0)) };
}

/// A forced decay from 0, whose fine step adds `extra(step, u, calls so far, last input)`.
fn remembering(source_from: f64, extra: fn(&Step, f64, f64, f64) -> f64) -> Problem {
    Problem::new("", &[0.0], 16.0, move |level, step, u, next| {
        let source = f64::from(step.stop > source_from) * (3.0 * step.stop).cos();
        next[0] = (u[0] + step.dt * source) / (1.0 + step.dt);
        if level == 0 {
            let (calls, before) = MEMORY.get();
            MEMORY.set((calls + 1.0, u[0]));
            next[0] += extra(step, u[0], calls, before);
        }
    })
}

/// On a thread of its own, where nothing is remembered yet.
fn outcome(problem: &Problem, check: bool, ranks: usize) -> Result<Vec<String>, String> {
    let method = method(|it| (it.check_purity, it.tolerance) = (check, 1e-4));
    let solve = || match problem.solve(&[8], &method, ranks) {
        Ok(solved) => Ok(solved.outcome.warnings),
        Err(error) => Err(format!("{}: {error}", error.is_bad_input())),
    };
    std::thread::scope(|scope| scope.spawn(solve).join().unwrap())
}

#[test]
fn memory_that_would_spoil_the_result_is_refused_unless_the_user_insists() {
    let multistep: fn(&Step, f64, f64, f64) -> f64 = |_, u, _, before| (u - before) / 3.0;
    for problem in [
        remembering(0.0, multistep),
        remembering(0.0, |step, _, calls, _| {
            step.dt.sqrt() * 0.1 * scramble(calls + 1.0)
        }),
        // None of these shows in the first steps.
        remembering(0.0, |step, _, calls, _| {
            0.03 * step.dt * f64::from(calls > 100.0 && step.start > 4.0)
        }),
        remembering(8.0, multistep),
        remembering(0.0, |step, _, calls, _| step.dt * f64::from(calls > 100.0)),
    ] {
        for (unit, ranks) in [(1.0, 1), (1e-20, 3)] {
            let problem = problem.in_units(&[unit]);
            let refusal = outcome(&problem, true, ranks).unwrap_err();
            assert!(
                refusal.starts_with("true: the step is not a pure")
                    && refusal.contains("check_purity"),
                "{refusal}"
            );
            assert!(outcome(&problem, false, ranks).is_ok());
        }
    }
}

#[test]
fn instances_that_each_drew_their_own_numbers_are_refused() {
    static INSTANCES: AtomicUsize = AtomicUsize::new(1);
    thread_local!(static DRAWN: f64 = INSTANCES.fetch_add(1, Relaxed) as f64);
    let problem = remembering(0.0, |step, _, _, _| {
        step.dt * DRAWN.with(|drawn| 0.1 * drawn)
    });
    assert!(outcome(&problem, true, 3).is_err_and(|it| it.contains("not a pure")));
}

#[test]
fn a_small_field_with_memory_is_refused_beside_a_large_one_without() {
    let problem = Problem::new("", &[1.0; 2], 16.0, |level, step, u, next| {
        let calls = MEMORY
            .replace((MEMORY.get().0 + f64::from(level == 0), 0.0))
            .0;
        next[0] = u[0];
        next[1] = u[1] / (1.0 + step.dt * (0.1 + 0.002 * f64::from(calls > 100.0)));
    });
    let refusal = outcome(&problem.in_units(&[300.0, 1e-15]), true, 1);
    assert!(refusal.is_err_and(|it| it.contains("not a pure")));
}

#[test]
fn an_absolute_tolerance_is_borne_in_fields_that_start_from_nothing() {
    let chain = Problem::new(
        "",
        &[1.0, 0.0, 0.0, 0.0, 0.0],
        4.0,
        |level, step, u, next| {
            let calls = MEMORY.replace((MEMORY.get().0 + 1.0, 0.0)).0;
            for i in 0..5 {
                let inflow = if i == 0 { 0.0 } else { next[i - 1] };
                next[i] = (u[i] + step.dt * inflow) / (1.0 + step.dt)
                    + f64::from(level == 0) * 1e-8 * scramble(calls + i as f64);
            }
        },
    );
    assert!(outcome(&chain, true, 2).unwrap()[0].contains("not quite a pure"));
}

#[test]
fn a_difference_by_rounding_or_an_inner_tolerance_is_only_warned_of() {
    for problem in [
        remembering(0.0, |_, u, calls, _| 1e-15 * u * scramble(calls)),
        remembering(0.0, |_, _, calls, _| 1e-7 * scramble(calls + 1.0)),
    ] {
        let warnings = outcome(&problem, true, 2).unwrap();
        assert!(
            matches!(&warnings[..], [only] if only.contains("not quite a pure")),
            "{warnings:?}"
        );
    }
}

#[test]
fn the_test_costs_a_pure_step_eleven_calls_and_no_warning() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    let problem = remembering(0.0, |_, _, _, _| 0.0 * CALLS.fetch_add(1, Relaxed) as f64);
    let [with, without] = [true, false].map(|check| {
        assert_eq!(outcome(&problem, check, 1), Ok(Vec::new()));
        CALLS.swap(0, Relaxed)
    });
    assert_eq!(with - without, 11);
}
