//! Runs in chunks, whose estimate has to follow an error from chunk to chunk.

use atmgrit_cycles::{Method, PerLevel, Stop, Stopped};

use crate::problems::{Problem, Solved, all, method, oscillator};

fn chunked(chunks: usize, stop: Stop, tolerance: f64) -> Method {
    method(|it| {
        (it.chunks, it.cf_sweeps, it.stop, it.tolerance) =
            (chunks, PerLevel::All(0), stop, tolerance)
    })
}

fn lorenz(stop: f64) -> Problem {
    let mut problem = all().pop().unwrap();
    (problem.stop, problem.steps) = (stop, 4096);
    problem
}

#[test]
fn the_estimate_covers_what_the_chunks_hand_on() {
    let ways: [(&[usize], _); 3] = [(&[8], None), (&[4, 4], None), (&[4], Some(6))];
    for problem in all() {
        for (factors, window) in ways {
            let mut method = chunked(7, Stop::Error, 1e-5);
            method.window = window;
            let solved = problem.solve(factors, &method, 1).unwrap();
            let (estimate, error) = (
                solved.outcome.error_estimate.unwrap(),
                problem.error(&solved),
            );
            assert_eq!(
                solved.outcome.converged,
                estimate <= 1e-5,
                "{problem:?} {factors:?}"
            );
            assert!(
                error < 1e-12 || (0.5..4.0).contains(&(estimate / error)),
                "{problem:?} {factors:?}"
            );
        }
    }
}

#[test]
fn an_early_error_that_chaos_has_amplified_is_not_hidden() {
    for (stop, tolerance, is_right) in [
        (10.0, 1e-9, true),
        (20.0, 1e-4, false),
        (20.0, 1e-12, true),
        (28.0, 1e-6, false),
    ] {
        let (problem, method) = (lorenz(stop), chunked(32, Stop::Residual, tolerance));
        let solved = problem.solve(&[8], &method, 2).unwrap();
        let (outcome, error) = (&solved.outcome, problem.error(&solved));
        let estimate = outcome.error_estimate.unwrap();
        assert!(error > 100.0 * outcome.chunks[0].error_estimate.unwrap());
        assert!(
            (0.2..5.0).contains(&(estimate / error)),
            "{stop}: {estimate} for {error}"
        );
        assert_eq!(outcome.converged, is_right);
        if !is_right {
            assert_eq!(outcome.stopped, Stopped::CarriedError);
            assert!(
                outcome
                    .warnings
                    .iter()
                    .any(|it| it.contains("amplifies them"))
            );
        }
    }
}

#[test]
fn a_wave_that_needs_an_iteration_for_each_interval_converges_in_chunks() {
    let mut problem = oscillator("a wave", 3.0, 0.5, (0.0, 0.0), 200.0);
    problem.steps = 2048;
    let counts = [(1, 64), (32, 4)].map(|(chunks, factor)| {
        let solved = problem
            .solve(&[factor], &chunked(chunks, Stop::Error, 1e-6), 3)
            .unwrap();
        assert!(solved.outcome.converged && problem.error(&solved) < 1e-6);
        solved.outcome.history.len() / chunks
    });
    assert_eq!(counts, [32, 11]);
}

#[test]
fn the_bits_depend_on_no_ranks() {
    let mut method = chunked(5, Stop::Residual, 1e-6);
    (method.secants, method.extrapolate) = (2, vec![vec![], vec![1, 2]]);
    for (problem, factors) in all().iter().zip([&[7][..], &[3, 5]].iter().cycle()) {
        let [one, some, many] =
            [1, 3, 40].map(|ranks| problem.solve(factors, &method, ranks).unwrap());
        for other in [some, many] {
            assert_eq!(
                (&one.states, &one.outcome.chunks),
                (&other.states, &other.outcome.chunks)
            );
        }
    }
}

#[test]
fn a_chunk_that_does_not_converge_keeps_those_before_it() {
    let problem = Problem::new("a late wave", &[1.0, 0.0], 16.0, |_, step, u, next| {
        let a = if step.start < 8.0 { 0.0 } else { 5.0 * step.dt };
        let (p, q) = (u[0] + a * u[1], u[1] - a * u[0]);
        (next[0], next[1]) = ((p + a * q) / (1.0 + a * a), (q - a * p) / (1.0 + a * a));
    });
    let mut method = chunked(4, Stop::Error, 1e-6);
    method.max_iterations = 3;
    let Solved { outcome, states } = problem.solve(&[8], &method, 2).unwrap();
    let chunks = Vec::from_iter(
        outcome
            .chunks
            .iter()
            .map(|it| (it.stop, it.iterations, it.converged)),
    );
    assert_eq!(chunks, [(4.0, 1, true), (8.0, 1, true), (12.0, 3, false)]);
    assert_eq!(
        (outcome.stopped, outcome.converged, states.len()),
        (Stopped::MaxIterations, false, 33)
    );
}

#[test]
fn a_field_in_small_units_is_no_noise_once_its_error_has_grown() {
    let inner = lorenz(20.0);
    let mut problem = Problem::new(
        "Lorenz and a constant",
        &[20.0, 5.0, -5.0, 1.0],
        20.0,
        move |_, step, u, next| {
            inner.apply(step, &u[..3], &mut next[..3]);
            next[3] = u[3];
        },
    );
    problem.steps = 4096;
    let problem = problem.in_units(&[1e-9, 1e-9, 1e-9, 1.0]);
    let solved = problem
        .solve(&[8], &chunked(16, Stop::Error, 1e-3), 1)
        .unwrap();
    assert!(problem.error(&solved) > 0.2 && solved.outcome.error_estimate > Some(0.2));
}
