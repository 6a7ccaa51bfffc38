//! Rounding level ends a solve, and a stall above it does not.

use atmgrit_cycles::{PerLevel, Stop, Stopped};

use crate::problems::{Problem, decay, method, transport};

/// In `[−1, 1)`, and as good as new with every bit of `value`.
pub fn scramble(value: f64) -> f64 {
    let bits = value.to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((bits ^ bits >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / 2f64.powi(52) - 1.0
}

#[test]
fn a_tolerance_that_doubles_cannot_meet_ends_at_rounding_level() {
    let mut stiff = transport("heat on a fine grid", 2000, 1.0, 0.0, 3.0);
    stiff.steps = 256;
    for problem in [transport("heat", 20, 0.1, 0.0, 3.0), stiff] {
        for (factors, stop, tolerance) in [
            (&[2][..], Stop::Residual, 1e-7),
            (&[2, 2], Stop::Error, 1e-18),
        ] {
            let problem = problem.in_units(&[1e15]);
            let method = method(|it| (it.stop, it.tolerance) = (stop, tolerance));
            let solved = problem.solve(factors, &method, 2).unwrap();
            let outcome = &solved.outcome;
            assert!(
                outcome.converged && outcome.stopped == Stopped::Rounding,
                "{outcome:?}"
            );
            assert!(
                outcome.history.len() < 20 && problem.error(&solved) < 1e-10,
                "{outcome:?}"
            );
            assert_eq!(outcome.warnings, [""; 0]);
        }
    }
}

#[test]
fn a_stall_above_rounding_level_is_no_convergence_and_is_named_early() {
    for (noisy_level, noise) in [(0, 1e-9), (1, 1e-3)] {
        let smooth = decay("", 1.0, 1.0, 16.0);
        let problem = Problem::new("", &[1.0], 16.0, move |level, step, u, next| {
            smooth.apply(step, u, next);
            next[0] += f64::from(level == noisy_level) * noise * scramble(u[0]);
        });
        let iterations = [14, 7][noisy_level];
        let method = method(|it| (it.tolerance, it.max_iterations) = (1e-13, iterations));
        let outcome = problem.solve(&[4], &method, 2).unwrap().outcome;
        assert_eq!(outcome.stopped, Stopped::MaxIterations);
        assert!(
            matches!(&outcome.warnings[..], [only] if only.contains("stalls") && only.contains("adaptive")),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_field_of_rounding_noise_holds_no_solve_up() {
    let with_balance = |noisy: bool| {
        let smooth = decay("", 1.0, 1.0, 16.0);
        Problem::new("", &[1.0, 0.0], 16.0, move |_, step, u, next| {
            smooth.apply(step, u, next);
            let balance = next[0] * (1.0 + step.dt) - u[0] - step.dt * (3.0 * step.stop).cos();
            next[1] = f64::from(noisy) * balance;
        })
    };
    for (stop, window, sweeps, ranks) in [
        (Stop::Residual, None, 0, 3),
        (Stop::Error, None, 0, 3),
        (Stop::Error, None, 1, 1),
        (Stop::Error, Some(8), 1, 2),
    ] {
        let method =
            method(|it| (it.stop, it.window, it.cf_sweeps) = (stop, window, PerLevel::All(sweeps)));
        let [noisy, clean] =
            [true, false].map(|noisy| with_balance(noisy).solve(&[8], &method, ranks).unwrap());
        assert!(noisy.states.iter().any(|state| state[1] != 0.0));
        let told = |outcome: &atmgrit_cycles::Outcome| {
            (
                outcome.stopped,
                outcome.history.len(),
                outcome.error_estimate,
            )
        };
        assert_eq!(told(&noisy.outcome), told(&clean.outcome), "{method:?}");
    }
}

#[test]
fn tiny_fields_change_no_bit_with_the_ranks() {
    let problem = Problem::new("", &[1.0; 2], 16.0, |_, step, u, next| {
        next[0] = u[0];
        next[1] = (u[1] + step.dt * (20.0 * step.stop).cos()) / (1.0 + step.dt);
    })
    .in_units(&[1.0, 1e-20]);
    for (stop, sweeps) in [
        (Stop::Residual, 0),
        (Stop::Jump, 1),
        (Stop::Error, 0),
        (Stop::Error, 1),
    ] {
        let method = method(|it| (it.stop, it.cf_sweeps) = (stop, PerLevel::All(sweeps)));
        let [one, five] = [1, 5].map(|ranks| problem.solve(&[16], &method, ranks).unwrap());
        assert!(problem.error(&one) < 5.0 * method.error_limit());
        assert_eq!(
            (one.states, one.outcome.history, one.outcome.work),
            (five.states, five.outcome.history, five.outcome.work)
        );
    }
}
