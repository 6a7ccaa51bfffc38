//! The theory against what the real solver does on `dahlquist`.

use atmgrit_analysis::theory::{Complex64, Propagator, crossing_iterations};
use atmgrit_cycles::{Guess, Hooks, Stop};
use atmgrit_models::Dahlquist;
use atmgrit_problem::Value;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{create, f_relaxation, hierarchy, solve};

const DT: f64 = 0.125;

#[derive(Clone, Copy, Debug)]
struct Case {
    lambda: f64,
    /// The weight of a step's end: backward Euler or the trapezoidal rule.
    theta: f64,
    factor: usize,
    intervals: usize,
    window: Option<usize>,
}

fn cases() -> impl Strategy<Value = Case> {
    let theta = prop::sample::select(vec![1.0, 0.5]);
    let parts = (
        -3.0..1.5f64,
        theta,
        2..9usize,
        1..14usize,
        prop::option::of(1..16usize),
    );
    parts.prop_map(|(exponent, theta, factor, intervals, window)| Case {
        lambda: -10f64.powf(exponent),
        theta,
        factor,
        intervals,
        window,
    })
}

impl Case {
    fn stability(&self, dt: f64) -> f64 {
        (1.0 + (1.0 - self.theta) * self.lambda * dt) / (1.0 - self.theta * self.lambda * dt)
    }

    fn propagator(&self) -> Propagator {
        let fine = self.stability(DT).powi(self.factor as i32);
        Propagator::new(fine, self.stability(DT * self.factor as f64), self.window)
    }

    /// The error at the C-points after the solver's iteration on an iterate with `error`.
    fn iterate(&self, error: &[f64]) -> Vec<f64> {
        let steps = self.factor * self.intervals;
        let exact = |point: usize| self.stability(DT).powi(point as i32);
        let guess =
            |point, _, state: &mut [f64]| state[0] = exact(point) + error[point / self.factor];
        let mut hooks = Hooks::default();
        hooks.guess = Some(&guess);
        let mut method = f_relaxation(self.window);
        (method.stop, method.max_iterations) = (Stop::Iterations, 1);
        let name = if self.theta == 1.0 {
            "backward-euler"
        } else {
            "trapezoidal"
        };
        let keys = [
            ("lambda", Value::Float(self.lambda)),
            ("method", Value::Text(name.into())),
        ];
        let hierarchy = hierarchy(DT * steps as f64, steps, &[self.factor]);
        let (_, values) = solve(&|| create::<Dahlquist>(&keys), &hierarchy, &method, hooks);
        assert_eq!(values.len(), error.len());
        let error = |(index, value): (usize, &f64)| value - exact(index * self.factor);
        values.iter().enumerate().map(error).collect()
    }
}

fn norm(vector: &[f64]) -> f64 {
    vector.iter().map(|value| value * value).sum::<f64>().sqrt()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_propagator_is_what_the_solver_does_entry_by_entry(case in cases()) {
        for column in 1..=case.intervals {
            let mut error = vec![0.0; case.intervals + 1];
            error[column] = 1.0;
            for (row, found) in case.iterate(&error).into_iter().enumerate() {
                let entry = case.propagator().entry(row, column);
                prop_assert!((entry - found).norm() < 1e-13, "({row}, {column}): {entry} {found}");
            }
        }
    }

    #[test]
    fn no_error_grows_by_more_than_the_bound(
        case in cases(),
        least in prop::sample::select(vec![-1.0, 0.9]),
        shares in prop::collection::vec(0.0..1.0f64, 14),
    ) {
        // Errors of one sign come nearest to the bound.
        let mut error: Vec<f64> = shares.iter().map(|share| least + share * (1.0 - least)).collect();
        error.truncate(case.intervals + 1);
        error[0] = 0.0;
        let after = case.iterate(&error);
        prop_assert!(norm(&after) <= case.propagator().bound().unwrap() * norm(&error) + 1e-13);
        let error: Vec<Complex64> = error.into_iter().map(Into::into).collect();
        for (predicted, found) in case.propagator().apply(&error).into_iter().zip(after) {
            prop_assert!((predicted - found).norm() < 1e-12);
        }
    }
}

#[test]
fn the_bound_is_sharp_on_a_long_grid() {
    for window in [None, Some(5)] {
        let propagator = Propagator::new(0.7, 0.6, window);
        let after = propagator.apply(&[Complex64::ONE; 1000]);
        let growth = (after.iter().map(Complex64::norm_sqr).sum::<f64>() / 1000.0).sqrt();
        assert!((0.99..=1.0).contains(&(growth / propagator.bound().unwrap())));
    }
    assert_eq!(Propagator::new(1.0, 0.5, None).bound(), None);
}

#[test]
fn the_initial_value_reaches_the_end_after_the_crossing_iterations() {
    // With a solution that stays 1, the last C-point is 0 until it has heard of the first.
    let make = || create::<Dahlquist>(&[("lambda", Value::Float(0.0))]);
    for (intervals, window) in [
        (12, Some(1)),
        (12, Some(4)),
        (13, Some(4)),
        (5, Some(9)),
        (9, None),
    ] {
        let last_value = |iterations| {
            let mut method = f_relaxation(window);
            (method.stop, method.max_iterations) = (Stop::Iterations, iterations);
            method.initial_guess = Guess::Zero;
            let hierarchy = hierarchy(1.0, 2 * intervals, &[2]);
            solve(&make, &hierarchy, &method, Hooks::default()).1[intervals]
        };
        let first = (1..).find(|&iterations| last_value(iterations) != 0.0);
        assert_eq!(first, Some(crossing_iterations(intervals, window)));
    }
}
