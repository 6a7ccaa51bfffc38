//! Periodic solves, against stepping through period after period.

use std::f64::consts::TAU;

use atmgrit_cycles::{Guess, Method, PerLevel, Stop, Stopped};
use atmgrit_problem::{Integrator, Step};

use crate::problems::{Problem, Solved, method, runge_kutta};

/// The coarsening, and the CF-sweeps.
const WAYS: [(&[usize], usize); 5] = [(&[], 0), (&[8], 0), (&[16], 1), (&[8, 4], 0), (&[25], 0)];

fn periodic(sweeps: usize, tolerance: f64) -> Method {
    method(|it| {
        (it.periodic, it.cf_sweeps) = (true, PerLevel::All(sweeps));
        (it.stop, it.tolerance) = (Stop::Error, tolerance);
    })
}

/// A rod that is heated in a cycle, radiates as `u⁴`, and is held at 0 at its ends unless it is `insulated`.
fn rod(
    name: &'static str,
    diffusion: f64,
    radiation: f64,
    (mean, insulated): (f64, bool),
) -> Problem {
    const N: usize = 30;
    let first = Vec::from_iter((0..N).map(|i| f64::from(insulated) * i as f64 / N as f64));
    let mut problem = Problem::new(name, &first, 1.0, move |_, step, u, next| {
        let (side, mut ratios) = (step.dt * diffusion * (N * N) as f64, [0.0; N]);
        let (mut ratio, mut value) = (0.0, 0.0);
        for i in 0..N {
            let sides = if insulated && (i == 0 || i == N - 1) {
                1.0
            } else {
                2.0
            };
            let pivot =
                1.0 + sides * side - side * ratio + step.dt * radiation * u[i].abs().powi(3);
            let source = (mean + (TAU * step.stop).sin())
                * (-20.0 * (i as f64 / N as f64 - 0.3).powi(2)).exp();
            (value, ratio) = (
                (u[i] + step.dt * source + side * value) / pivot,
                side / pivot,
            );
            (ratios[i], next[i]) = (ratio, value);
        }
        (0..N - 1)
            .rev()
            .for_each(|i| next[i] += ratios[i] * next[i + 1]);
    });
    problem.steps = 128;
    problem
}

fn driven(name: &'static str, first: &[f64], rates: &'static [f64], frequency: f64) -> Problem {
    let mut problem = Problem::new(name, first, 1.0, move |_, step, u, next| {
        for (i, rate) in rates.iter().enumerate() {
            let source = rate + (TAU * frequency * step.stop).sin();
            next[i] = (u[i] + step.dt * source) / (1.0 + step.dt * rate);
        }
    });
    problem.steps = 128;
    problem
}

/// The start of the period after so many, and each field's magnitude in it.
fn settled(problem: &Problem, periods: usize) -> (Vec<f64>, Vec<f64>) {
    let (mut problem, size) = (problem.clone(), problem.initial.len());
    let (mut state, mut sizes) = (vec![0.0; size], vec![0.0f64; size]);
    let dt = problem.stop / problem.steps as f64;
    problem.initial(0.0, &mut state).unwrap();
    for _ in 0..periods {
        sizes.fill(0.0);
        for i in 0..problem.steps {
            let mut step = Step::new(i as f64 * dt, (i + 1) as f64 * dt, dt);
            problem.step(&mut step, &state.clone(), &mut state).unwrap();
            (sizes.iter_mut().zip(&state)).for_each(|(size, it)| *size = size.max(it.abs()));
        }
        problem.wrap(&state.clone(), &mut state).unwrap();
    }
    if size > 16 {
        sizes = vec![sizes.iter().copied().fold(0.0, f64::max); size];
    }
    (state, sizes)
}

fn error((state, sizes): &(Vec<f64>, Vec<f64>), solved: &Solved) -> f64 {
    let each =
        (state.iter().zip(sizes).zip(&solved.states[0])).map(|((x, size), y)| (x - y).abs() / size);
    each.fold(0.0, f64::max)
}

/// The steps of all levels, in periods.
fn work(problem: &Problem, solved: &Solved) -> f64 {
    let steps: u64 = solved.outcome.work.iter().map(|work| work.steps).sum();
    (steps + solved.outcome.dropped_steps) as f64 / problem.steps as f64
}

#[test]
fn a_slow_rod_reaches_its_steady_state_for_the_work_of_twenty_periods() {
    for problem in [
        rod("linear", 0.005, 0.0, (1.0, false)),
        rod("radiating", 0.005, 1e-4, (1.0, false)),
    ] {
        let steady = settled(&problem, 600);
        let stepped = Solved {
            states: vec![settled(&problem, 100).0],
            ..problem.solve(&[], &Method::default(), 1).unwrap()
        };
        assert!(error(&steady, &stepped) > 1e-6, "{problem:?} is not slow");
        for (factors, sweeps) in WAYS {
            let solved = problem.solve(factors, &periodic(sweeps, 1e-6), 1).unwrap();
            assert!(solved.outcome.converged && solved.outcome.warnings.is_empty());
            assert!(error(&steady, &solved) < 1e-6, "{problem:?} {factors:?}");
            println!(
                "{} {factors:?}: {:.1} periods",
                problem.name,
                work(&problem, &solved)
            );
            assert!(work(&problem, &solved) <= 20.0, "{problem:?} {factors:?}");
        }
    }
}

#[test]
fn the_estimate_and_the_guard_see_a_slow_mode_behind_fast_ones() {
    let problems = [
        driven("three rates", &[0.0, 0.9, 0.9], &[5.0, 0.5, 4e-3], 1.0),
        driven(
            "a rate far below",
            &[0.0, 0.3, 0.6, 0.5],
            &[9.0, 7.0, 5.0, 4e-3],
            1.0,
        ),
        rod("glowing", 0.002, 1e-2, (0.2, false)),
    ];
    for (problem, periods) in problems.iter().zip([6000, 6000, 1200]) {
        let steady = settled(problem, periods);
        for (factors, sweeps) in WAYS {
            for (stop, tolerance, limit) in [
                (Stop::Error, 1e-2, 1e-2),
                (Stop::Error, 1e-7, 1e-7),
                (Stop::Residual, 1e-3, 1e-3),
            ] {
                let mut method = periodic(sweeps, tolerance);
                method.stop = stop;
                let solved = problem.solve(factors, &method, 1).unwrap();
                let (estimate, error) = (
                    solved.outcome.error_estimate.unwrap(),
                    error(&steady, &solved),
                );
                assert!(
                    solved.outcome.converged && error <= limit,
                    "{problem:?} {factors:?} {tolerance}"
                );
                assert!(
                    error < 1e-9 || estimate > 0.7 * error,
                    "{problem:?} {factors:?} {tolerance}"
                );
            }
        }
    }
}

#[test]
fn neither_ranks_nor_units_change_the_solve() {
    let problem = driven("two rates", &[0.0, 3.0], &[5.0, 3e-3], 2.0);
    for (factors, sweeps) in WAYS {
        let mut method = periodic(sweeps, 1e-9);
        method.extrapolate = vec![
            vec![],
            vec![1, 2][..2 * usize::from(factors == [25])].into(),
        ];
        let [one, some, many] =
            [1, 3, 40].map(|ranks| problem.solve(factors, &method, ranks).unwrap());
        for other in [some, many] {
            assert_eq!(
                (&one.states, &one.outcome.history),
                (&other.states, &other.outcome.history)
            );
            assert_eq!(one.outcome.work, other.outcome.work);
        }
        for units in [&[1e-30][..], &[1e20, 1e24]] {
            let solved = problem.in_units(units).solve(factors, &method, 1).unwrap();
            assert!(
                solved.outcome.converged
                    && solved
                        .outcome
                        .history
                        .len()
                        .abs_diff(one.outcome.history.len())
                        <= 1
            );
        }
    }
}

#[test]
fn a_conserved_quantity_keeps_the_value_of_the_first_guess() {
    let problem = rod("insulated", 0.005, 0.0, (0.0, true));
    for ((factors, sweeps), guess) in WAYS
        .into_iter()
        .zip([Guess::Nested, Guess::Random, Guess::Zero].iter().cycle())
    {
        let mut method = periodic(sweeps, 1e-8);
        method.initial_guess = *guess;
        let solved = problem.solve(factors, &method, 2).unwrap();
        let [first, steady] =
            [&problem.initial, &solved.states[0]].map(|state| state.iter().sum::<f64>());
        assert!(
            solved.outcome.converged && (steady / first - 1.0).abs() < 1e-8,
            "{factors:?}: {steady}"
        );
    }
}

#[test]
fn half_a_period_is_enough_where_the_state_turns_its_sign() {
    let mut whole = Problem::new("a coil", &[1.0], 1.0, |_, step, u, next| {
        next[0] =
            (u[0] + step.dt * (TAU * step.stop).cos()) / (1.0 + step.dt * (0.05 + u[0] * u[0]));
    });
    whole.steps = 256;
    let (steady, mut half) = (settled(&whole, 600), whole.clone());
    (half.stop, half.steps, half.sign) = (0.5, 128, -1.0);
    for (factors, sweeps) in WAYS {
        let solved = half.solve(factors, &periodic(sweeps, 1e-8), 2).unwrap();
        assert!(
            solved.outcome.converged && solved.outcome.warnings.is_empty(),
            "{:?}",
            solved.outcome
        );
        assert!(error(&steady, &solved) < 2e-8, "{factors:?}");
    }
}

#[test]
fn a_change_that_spreads_to_smaller_fields_is_no_instability() {
    // A wave of heat dies out along a rod of sixteen fields.
    let mut rod = Problem::new("a skin", &[300.0; 16], 0.01, |_, step, u, next| {
        let (r, mut ratios, mut before) = (14.45 * step.dt, [0.0; 16], (0.0, 0.0));
        for j in 0..16 {
            let source = 1e4 * (TAU * 50.0 * step.stop).sin() * f64::from(j < 5);
            let pivot = 1.0 + 2.0 * r - r * before.0;
            before = (r / pivot, (u[j] + step.dt * source + r * before.1) / pivot);
            (ratios[j], next[j]) = before;
        }
        (0..15)
            .rev()
            .for_each(|j| next[j] += ratios[j] * next[j + 1]);
    });
    (rod.steps, rod.sign) = (128, -1.0);
    let solved = rod.solve(&[16], &periodic(0, 1e-6), 2).unwrap();
    assert!(solved.outcome.converged, "{:?}", solved.outcome.warnings);
}

#[test]
fn a_steady_state_of_zero_is_reached() {
    let problem = crate::problems::decay("", 0.01, 0.0, 1.0);
    for (factors, sweeps) in WAYS {
        let solved = problem.solve(factors, &periodic(sweeps, 1e-7), 1).unwrap();
        assert!(
            solved.outcome.converged && solved.states[0][0].abs() < 1e-12,
            "{factors:?}"
        );
    }
}

#[test]
fn a_start_that_a_step_refuses_is_taken_back() {
    let problem = Problem::new("a tank", &[4.0], 1.0, |_, step, u, next| {
        next[0] = u[0] + step.dt * 0.02 * (1.0 + 0.5 * (TAU * step.stop).sin() - 4.0 * u[0].sqrt());
    });
    let steady = settled(&problem, 400);
    for (factors, sweeps) in WAYS {
        let solved = problem.solve(factors, &periodic(sweeps, 1e-7), 3).unwrap();
        assert!(
            solved.outcome.converged && error(&steady, &solved) < 2e-7,
            "{factors:?}"
        );
    }
}

#[test]
fn a_problem_without_this_steady_state_ends_with_the_cause() {
    let cycle = runge_kutta("a limit cycle", [2.0, 0.0], 5.0, |[x, v]| {
        [v, (1.0 - x * x) * v - x]
    });
    let mut small = Problem::new(
        "growth in small units",
        &[300.0, 0.0],
        1.0,
        |_, step, u, next| {
            let source = (TAU * step.stop).sin();
            next[0] = (u[0] + step.dt * (5.0 + 100.0 * source)) / (1.0 + 0.02 * step.dt);
            next[1] = (u[1] + step.dt * 1e-6 * source) / (1.0 - 0.2 * step.dt);
        },
    );
    small.steps = 128;
    for (problem, cause) in [
        (small, "unstable"),
        (rod("a net source", 0.05, 0.0, (1.0, true)), "drifts"),
        (
            driven("another period", &[0.0], &[0.1], 1.37),
            "another period than 1,",
        ),
        (driven("growth", &[0.0], &[-0.5], 1.0), "unstable"),
        (driven("slow growth", &[0.0], &[-0.01], 1.0), "unstable"),
        (cycle, "limit cycle"),
    ] {
        for (factors, sweeps) in WAYS {
            let outcome = problem
                .solve(factors, &periodic(sweeps, 1e-6), 2)
                .unwrap()
                .outcome;
            assert_eq!(
                (outcome.converged, outcome.stopped),
                (false, Stopped::NoSteadyState),
                "{problem:?} {factors:?}"
            );
            let last = outcome.warnings.last().unwrap();
            assert!(last.contains(cause), "{problem:?} {factors:?}: {last}");
        }
    }
}

#[test]
fn sources_that_are_given_for_one_period_only_get_a_warning() {
    for beyond in [0.0, f64::NAN] {
        let problem = Problem::new("a table", &[0.0], 1.0, move |_, step, u, next| {
            let source = if step.stop > 1.0 { beyond } else { step.stop };
            next[0] = (u[0] + step.dt * source) / (1.0 + step.dt);
        });
        let outcome = problem.solve(&[8], &periodic(0, 1e-6), 2).unwrap().outcome;
        assert!(outcome.converged && outcome.warnings[0].contains("seem to end"));
    }
}

#[test]
fn a_fast_field_hides_neither_the_period_nor_the_distance_of_a_slow_one() {
    let warming = Problem::new(
        "a current and a temperature",
        &[0.0, 300.0],
        1.0,
        |_, step, u, next| {
            next[0] = (u[0] + step.dt * 50.0 * (TAU * step.stop).sin()) / (1.0 + step.dt * 5.0);
            next[1] = (u[1] + step.dt * 1e-3 * (300.0 + 50.0 * (TAU * step.stop / 100.0).cos()))
                / (1.0 + step.dt * 1e-3);
        },
    );
    let outcome = warming.solve(&[], &periodic(0, 1e-6), 1).unwrap().outcome;
    assert!(
        outcome.stopped == Stopped::NoSteadyState && outcome.warnings[0].contains("another period")
    );

    let many = Problem::new("twenty modes", &[0.5; 20], 1.0, |_, step, u, next| {
        for i in 0..20 {
            let rate = if i == 0 { 1e-4 } else { 3.0 + i as f64 };
            next[i] = (u[i] + step.dt * rate) / (1.0 + step.dt * rate);
        }
    });
    let solved = many.solve(&[], &periodic(0, 2e-3), 1).unwrap();
    assert!(solved.outcome.converged && (solved.states[0][0] - 1.0).abs() < 2e-3);
}

#[test]
fn a_switch_on_a_grid_point_is_no_other_period() {
    for duty in 1..20 {
        let mut problem = Problem::new("a square wave", &[0.0], 0.02, move |_, step, u, next| {
            let source = |time: f64| f64::from((50.0 * time).fract() < f64::from(duty) / 20.0);
            next[0] = (u[0] * (1.0 - 25.0 * step.dt)
                + step.dt * (source(step.start) + source(step.stop)))
                / (1.0 + 25.0 * step.dt);
        });
        problem.steps = 100;
        assert!(
            problem
                .solve(&[], &periodic(0, 1e-6), 1)
                .unwrap()
                .outcome
                .converged,
            "{duty}"
        );
    }
}
