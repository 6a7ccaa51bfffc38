//! What extrapolated coarse steps gain, the order that is measured for them, and their fallback.

use atmgrit_cycles::{Method, PerLevel, Stop};

use crate::problems::{Problem, all, decay, method};
use crate::trials::{burgers, diffusion_reaction};

fn extrapolated(counts: &[usize]) -> Method {
    method(|it| {
        (it.cf_sweeps, it.extrapolate) = (PerLevel::All(0), vec![vec![], counts.into()]);
        (it.stop, it.tolerance) = (Stop::Error, 1e-9);
    })
}

#[test]
fn another_coarse_method_is_extrapolated_to_the_exact_solution() {
    let trials = [(burgers(), [4, 8, 12]), (diffusion_reaction(), [1, 2, 3])];
    let counts = trials.map(|((problem, mut method), counts)| {
        (method.substeps, method.extrapolate) = (vec![], vec![vec![], counts.into()]);
        let solved = problem.solve(&[8], &method, 3).unwrap();
        assert!(problem.error(&solved) < 1e-5 && solved.outcome.warnings.is_empty());
        assert_eq!(solved.outcome.order, [None, Some(1)]);
        solved.outcome.history.len()
    });
    assert_eq!(counts, [8, 5]);
}

#[test]
fn the_order_is_measured_in_any_units_and_saves_iterations() {
    for (problem, order) in all().iter().zip([1, 1, 1, 1, 1, 1, 2, 1, 4, 4, 4]) {
        for units in [&[1.0][..], &[1e-30], &[1e9, 1e-3]] {
            let (problem, method) = (problem.in_units(units), extrapolated(&[1, 2, 3]));
            let solved = problem.solve(&[16], &method, 2).unwrap();
            assert_eq!(solved.outcome.order, [None, Some(order)], "{problem:?}");
            assert!(problem.error(&solved) < 5e-9 && solved.outcome.warnings.is_empty());
            let longest = problem
                .solve(&[16], &method.without_acceleration(), 1)
                .unwrap();
            let counts = [solved, longest].map(|solved| solved.outcome.history.len());
            assert!(counts[0] < counts[1].max(3), "{problem:?}: {counts:?}");
        }
    }
}

#[test]
fn the_order_shows_after_a_start_from_rest() {
    let problem = Problem::new("a late source", &[0.0], 8.0, |_, step, u, next| {
        let source = (step.stop - 2.0).max(0.0).sin();
        next[0] = (u[0] + step.dt * source) / (1.0 + step.dt);
    });
    let solved = problem.solve(&[16], &extrapolated(&[1, 2]), 2).unwrap();
    assert_eq!(solved.outcome.order, [None, Some(1)]);
}

#[test]
fn an_exact_step_has_no_order_and_keeps_its_longest_march() {
    let problem = Problem::new("exact", &[1.0], 8.0, |_, step, u, next| {
        next[0] = u[0] * (-step.dt).exp();
    });
    let outcome = problem
        .solve(&[16], &extrapolated(&[1, 2]), 2)
        .unwrap()
        .outcome;
    assert_eq!(
        (&outcome.order[..], outcome.work[1].steps),
        (&[None; 2][..], 2 * 2 * 32)
    );
    assert!(outcome.converged && outcome.warnings[0].contains("set level.1.order"));
}

/// Asserts that the solve ends as the one without extrapolation does, and returns its warnings.
fn falls_back(problem: &Problem, method: &Method) -> Vec<String> {
    let plain = problem
        .solve(&[8], &method.without_acceleration(), 1)
        .unwrap();
    let [one, many] = [1, 5].map(|ranks| problem.solve(&[8], method, ranks).unwrap());
    assert!(one.outcome.converged && one.outcome.dropped_steps > 0);
    assert!(one.outcome.history.iter().all(|it| it.fell_back));
    assert_eq!(one.outcome.work, plain.outcome.work);
    assert_eq!((&one.states, &many.states), (&plain.states, &plain.states));
    assert_eq!(one.outcome.warnings, many.outcome.warnings);
    one.outcome.warnings
}

#[test]
fn an_unstable_sum_falls_back() {
    // Crank–Nicolson keeps a stiff value's magnitude and turns its sign, so the sum gives 5/3 of it.
    let problem = Problem::new("stiff", &[1.0, 1e-3], 4.0, |_, step, u, next| {
        for (i, rate) in [1.0, 3e3].into_iter().enumerate() {
            next[i] = u[i] * (2.0 - rate * step.dt) / (2.0 + rate * step.dt);
        }
    });
    let mut method = extrapolated(&[1, 2]);
    method.order = vec![None, Some(2)];
    let warnings = falls_back(&problem, &method);
    assert!(warnings[0].contains("the residual grew"), "{warnings:?}");
}

#[test]
fn a_sum_that_leaves_the_states_that_a_step_accepts_falls_back() {
    let problem = Problem::new("a concentration", &[1.0], 4.0, move |_, step, u, next| {
        let value = if u[0] < 0.0 { f64::NAN } else { u[0] };
        next[0] = (value + step.dt) / (1.0 + 400.0 * step.dt);
    });
    let warnings = falls_back(&problem, &extrapolated(&[1, 2]));
    assert!(warnings[0].contains("a step failed"), "{warnings:?}");
}

#[test]
fn a_step_whose_short_march_fails_takes_the_longest() {
    let inner = decay("", 1.0, 1.0, 4.0);
    let problem = Problem::new("a hard start", &[1.0], 4.0, move |_, step, u, next| {
        inner.apply(step, u, next);
        if step.start == 0.0 && step.dt > 0.05 {
            next[0] = f64::NAN;
        }
    });
    let solved = problem.solve(&[8], &extrapolated(&[1, 2, 3]), 3).unwrap();
    let outcome = &solved.outcome;
    assert!(outcome.converged && problem.error(&solved) < 5e-9 && !outcome.history[0].fell_back);
    assert_eq!(
        outcome.work[1].fallbacks as usize,
        outcome.history.len() + 1
    );
    assert!(outcome.warnings[0].contains("fell back to their longest march"));
}
