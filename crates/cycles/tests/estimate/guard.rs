//! Convergence means a right result, in any units.

use atmgrit_cycles::{Guess, Norm, PerLevel, Stop, Stopped};
use atmgrit_problem::Fields;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::problems::{Problem, all, decay, method};

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_converged_result_is_within_five_times_the_limit(
        problem in select(all()),
        powers in [-30..=30, -30..=30, -30..=30],
        factors in select(vec![vec![4], vec![8], vec![16], vec![4, 2], vec![2, 2, 4]]),
        (window, sweeps) in (prop::option::of(2..20usize), 0..2usize),
        norm in select(vec![Norm::One, Norm::Two, Norm::Max]),
        stop in select(vec![Stop::Residual, Stop::RelativeResidual, Stop::Jump, Stop::Observable("first".into()), Stop::Error]),
        (tolerance, max_error) in (select(vec![1e-2, 1e-4, 1e-7, 1e-10]), prop::option::weighted(0.3, select(vec![1e-2, 1e-6]))),
        (guess, ranks) in (select(vec![Guess::Nested, Guess::Constant]), 1..4usize),
    ) {
        let problem = problem.in_units(&powers.map(|power| 10f64.powi(power)));
        let method = method(|it| {
            (it.window, it.cf_sweeps, it.norm, it.stop) = (window, PerLevel::All(sweeps), norm, stop);
            (it.tolerance, it.max_error, it.initial_guess, it.max_iterations) = (tolerance, max_error, guess, 160);
        });
        let solved = problem.solve(&factors, &method, ranks).unwrap();
        let error = problem.error(&solved);
        prop_assert!(solved.outcome.converged, "{error}: {:?}", solved.outcome.history.last());
        prop_assert!(error <= 5.0 * method.error_limit(), "{error}: {:?}", solved.outcome);
    }
}

#[test]
fn the_guard_changes_no_iterate_and_no_count_of_work() {
    let problem = decay("", 1.0, 1.0, 16.0).in_units(&[1e-9]);
    for (window, sweeps, ranks) in [
        (None, 0, 1),
        (None, 0, 3),
        (None, 1, 1),
        (Some(4), 1, 1),
        (Some(4), 0, 3),
    ] {
        let mut method = method(|it| {
            (it.window, it.cf_sweeps, it.max_error) = (window, PerLevel::All(sweeps), Some(1e-6))
        });
        let guarded = problem.solve(&[16], &method, ranks).unwrap();
        (method.stop, method.max_iterations) = (Stop::Iterations, guarded.outcome.history.len());
        let counted = problem.solve(&[16], &method, 1).unwrap();
        assert!(
            method.max_iterations > 2
                && guarded.outcome.warnings[0].contains("not yet convergence")
        );
        assert_eq!(
            (&guarded.states, guarded.outcome.work[0]),
            (&counted.states, counted.outcome.work[0])
        );
    }
}

#[test]
fn a_slow_solve_pays_for_few_estimates() {
    let method = method(|it| (it.window, it.norm, it.tolerance) = (Some(2), Norm::Max, 1e-2));
    let outcome = decay("", 0.02, 0.0, 40.0)
        .solve(&[4], &method, 2)
        .unwrap()
        .outcome;
    let estimates = outcome
        .history
        .iter()
        .filter(|it| it.error_estimate.is_some())
        .count();
    assert!(
        outcome.converged && outcome.history.len() > 30 && estimates < 10,
        "{outcome:?}"
    );
    assert!(outcome.warnings[0].contains("a longer window"));
}

#[test]
fn a_fixed_number_of_iterations_is_made_but_not_called_converged() {
    let method =
        method(|it| (it.stop, it.max_iterations, it.window) = (Stop::Iterations, 2, Some(2)));
    let outcome = decay("", 1.0, 1.0, 16.0)
        .in_units(&[1e-20])
        .solve(&[16], &method, 2)
        .unwrap()
        .outcome;
    assert_eq!(
        (outcome.stopped, outcome.converged),
        (Stopped::Iterations, false)
    );
}

/// Twenty values of which the last is small, and converges later than the others.
fn lopsided() -> Problem {
    let mut problem = Problem::new("", &[1.0; 20], 16.0, |_, step, u, next| {
        next.copy_from_slice(u);
        next[19] = (u[19] + step.dt * (20.0 * step.stop).cos()) / (1.0 + step.dt);
    });
    problem.units[19] = 1e-12;
    problem
}

#[test]
fn declared_fields_are_each_held_against_their_own_size_or_scale() {
    let fields = Fields::new((0..20).map(|i| i / 19));
    let solve = |fields| {
        let mut problem = lopsided();
        problem.fields = fields;
        let solved = problem.solve(&[16], &method(|_| {}), 2).unwrap();
        problem.fields = Some(Fields::new([]));
        problem.errors(&solved)[19]
    };
    let errors = [solve(None), solve(Some(fields.clone()))];
    assert!(errors[0] > 5e-3 && errors[1] < 2e-3, "{errors:?}");
    assert_eq!(solve(Some(fields.with_scales([0.0, 1e-6]))), solve(None));
}

#[test]
fn a_wrong_declaration_of_fields_is_refused() {
    let labels = || Fields::new([0; 20]);
    for (fields, words) in [
        (Fields::new([0; 3]), "of 3 values, but has 20"),
        (Fields::new([usize::MAX; 20]), "count from 0 to 255"),
        (labels().with_scales([-1.0]), "the scale -1"),
        (labels().with_scales([f64::NAN]), "the scale NaN"),
    ] {
        let mut problem = lopsided();
        problem.fields = Some(fields);
        let error = problem.solve(&[16], &method(|_| {}), 2).unwrap_err();
        assert!(
            error.is_bad_input() && error.to_string().contains(words),
            "{error}"
        );
    }
}
