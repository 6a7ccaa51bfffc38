//! Each model against an exact solution or its order, and the purity that the solver relies on.

use std::cell::Cell;
use std::f64::consts::PI;
use std::time::{Duration, Instant};

use atmgrit_models::*;
use atmgrit_problem::Value::{Float, Integer, Text};
use atmgrit_problem::{Error, ErrorKind, Integrator, Problem, Setup, Step, Steps, Value, Values};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn try_model<P: Problem>(settings: &[(&str, Value)]) -> Result<P, Error> {
    let mut values = Values::defaults(&P::keys());
    for (name, value) in settings {
        values.set(name, value.clone());
    }
    P::create(&Setup::new(values))
}

fn model<P: Problem>(settings: &[(&str, Value)]) -> P {
    try_model(settings).unwrap()
}

fn initial(model: &mut impl Integrator) -> Vec<f64> {
    let mut state = vec![f64::NAN; model.size()];
    model.initial(0.0, &mut state).unwrap();
    state
}

fn times_of(dts: &[f64]) -> Vec<f64> {
    let mut times = vec![0.0];
    for (i, dt) in dts.iter().enumerate() {
        times.push(times[i] + dt);
    }
    times
}

fn march_by(model: &mut impl Integrator, dts: &[f64]) -> Vec<f64> {
    let from = initial(model);
    let (mut to, mut scratch) = (vec![f64::NAN; from.len()], vec![f64::NAN; from.len()]);
    let times = times_of(dts);
    let mut steps = Steps::new(&times, dts, &mut scratch);
    model.steps(&mut steps, &from, &mut to).unwrap();
    to
}

fn march(model: &mut impl Integrator, stop: f64, count: usize) -> Vec<f64> {
    march_by(model, &vec![stop / count as f64; count])
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    let differences = a.iter().zip(b).map(|(a, b)| (a - b).abs());
    differences.max_by(f64::total_cmp).unwrap()
}

#[track_caller]
fn assert_order(expected: f64, count: usize, mut error: impl FnMut(usize) -> f64) {
    let order = (error(count) / error(2 * count)).log2();
    assert!((order - expected).abs() < 0.1, "order {order}");
}

/// `sin(πx) cos t` at the inner points of a line.
fn heat_solution(points: usize, length: f64, time: f64) -> Vec<f64> {
    let at = |i| (PI * length * i as f64 / (points - 1) as f64).sin() * time.cos();
    (1..points - 1).map(at).collect()
}

#[test]
fn dahlquist_has_the_order_of_each_method() {
    for (method, order) in [
        ("backward-euler", 1.0),
        ("forward-euler", 1.0),
        ("trapezoidal", 2.0),
    ] {
        let mut model: Dahlquist =
            model(&[("method", Text(method.into())), ("lambda", Float(-2.0))]);
        assert_order(order, 100, |count| {
            distance(&march(&mut model, 1.0, count), &[(-2f64).exp()])
        });
    }
}

#[test]
fn a_singular_implicit_step_fails_so_that_it_can_be_halved() {
    let mut model: Dahlquist = model(&[("lambda", Float(1.0))]);
    let mut scratch = [0.0];
    let mut steps = Steps::new(&[0.0, 0.5, 1.5], &[0.5, 1.0], &mut scratch);
    let error = model.steps(&mut steps, &[1.0], &mut [0.0]).unwrap_err();
    assert_eq!(
        (error.kind(), error.step()),
        (ErrorKind::StepFailed, Some(1))
    );
}

#[test]
fn delay_is_dahlquist_and_never_wakes_early() {
    let mut delay: Delay = model(&[("size", Integer(3)), ("step_seconds", Float(0.005))]);
    let start = Instant::now();
    let end = march(&mut delay, 1.0, 4);
    assert!(start.elapsed() >= Duration::from_millis(20));
    assert_eq!(end, march(&mut Dahlquist::default(), 1.0, 4).repeat(3));
    assert_eq!(delay.step_seconds(1.0), Some(0.005));
}

#[test]
fn delay_wakes_when_it_is_cancelled() {
    let mut delay: Delay = model(&[("step_seconds", Float(3600.0))]);
    let asked = Cell::new(0);
    let third_time = || asked.replace(asked.get() + 1) == 2;
    let mut step = Step::new(0.0, 1.0, 1.0).cancelled_by(&third_time);
    let error = delay.step(&mut step, &[1.0], &mut [0.0]).unwrap_err();
    assert_eq!((error.kind(), asked.get()), (ErrorKind::Cancelled, 3));
}

#[test]
fn brusselator_has_order_four() {
    let end = |count| march(&mut Brusselator::default(), 12.0, count);
    assert_order(4.0, 2000, |count| distance(&end(count), &end(2 * count)));
}

#[test]
fn heat_1d_has_order_one_in_time_and_two_in_space() {
    let error = |points: usize, count| {
        let mut heat: Heat1d = model(&[("points", Integer(points as i64))]);
        distance(
            &march(&mut heat, 1.0, count),
            &heat_solution(points, 3.0, 1.0),
        )
    };
    assert_order(1.0, 40, |count| error(2049, count));
    assert_order(2.0, 18, |intervals| error(intervals + 1, 4000));
}

#[test]
fn heat_1d_transfers_by_full_weighting_and_linear_interpolation() {
    let mut heat: Heat1d = model(&[("points", Integer(7))]);
    let (mut coarse, mut fine) = ([f64::NAN; 2], [f64::NAN; 5]);
    heat.restrict(&[4.0, 8.0, 16.0, 32.0, 64.0], &[2], &mut coarse)
        .unwrap();
    assert_eq!(coarse, [9.0, 36.0]);
    heat.interpolate(&[2.0, 6.0], &[2], &mut fine).unwrap();
    assert_eq!(fine, [1.0, 2.0, 4.0, 6.0, 3.0]);
    assert_eq!(
        heat.restrict(&fine, &[3], &mut [0.0; 3])
            .unwrap_err()
            .to_string(),
        "points: the level after one with 7 points must have 7 or 4"
    );
}

#[test]
fn bdf2_has_order_two_on_even_and_graded_grids() {
    let mut heat: Heat1dBdf2 = model(&[("points", Integer(4097)), ("length", Float(1.0))]);
    let exact = heat_solution(4097, 1.0, 1.0);
    for grading in [0.0, 1.0] {
        assert_order(2.0, 40, |count| {
            let share = |i| 1.0 + grading * ((i as f64 + 0.5) / count as f64 - 0.5);
            let dts: Vec<f64> = (0..count).map(|i| share(i) / count as f64).collect();
            distance(&march_by(&mut heat, &dts)[..exact.len()], &exact)
        });
    }
}

#[test]
fn heat_2d_has_order_one_in_time_and_two_in_space() {
    let error = |points: usize, count| {
        let mut heat: Heat2d = model(&[("points", Integer(points as i64))]);
        let sine = heat_solution(points, 1.0, 0.0);
        let row = |y: &f64| {
            heat_solution(points, 1.0, 0.5).into_iter().map({
                let y = *y;
                move |x| x * y
            })
        };
        let exact: Vec<f64> = sine.iter().flat_map(row).collect();
        distance(&march(&mut heat, 0.5, count), &exact)
    };
    assert_order(1.0, 40, |count| error(129, count));
    assert_order(2.0, 6, |intervals| error(intervals + 1, 20_000));
}

#[test]
fn heat_2d_transfers_along_both_directions() {
    let outer = |a: &[f64], b: &[f64]| -> Vec<f64> {
        a.iter()
            .flat_map(|a| b.iter().map(move |b| a * b))
            .collect()
    };
    let mut heat: Heat2d = model(&[("points", Integer(7))]);
    let (mut coarse, mut fine) = ([f64::NAN; 4], [f64::NAN; 25]);
    let from = outer(&[4.0, 8.0, 16.0, 32.0, 64.0], &[1.0, 2.0, 3.0, 4.0, 5.0]);
    heat.restrict(&from, &[2, 2], &mut coarse).unwrap();
    assert_eq!(coarse[..], outer(&[9.0, 36.0], &[2.0, 4.0]));
    heat.interpolate(&outer(&[2.0, 6.0], &[2.0, 4.0]), &[2, 2], &mut fine)
        .unwrap();
    assert_eq!(
        fine[..],
        outer(&[1.0, 2.0, 4.0, 6.0, 3.0], &[1.0, 2.0, 3.0, 4.0, 2.0])
    );
}

#[test]
fn advection_has_order_one() {
    assert_order(1.0, 400, |points| {
        let mut wave: Advection =
            model(&[("points", Integer(points as i64)), ("speed", Float(0.3))]);
        let at = |i| (2.0 * PI * (i as f64 / points as f64 - 0.3)).sin();
        let exact: Vec<f64> = (0..points).map(at).collect();
        distance(&march(&mut wave, 1.0, points), &exact)
    });
}

#[test]
fn advection_solves_its_cyclic_system_at_any_courant_number() {
    let mut wave: Advection = model(&[("points", Integer(4))]);
    let (from, mut to) = ([3.0, -1.0, 4.0, 1.0], [f64::NAN; 4]);
    for dt in [1e-9, 0.25, 1e3] {
        wave.step(&mut Step::new(0.0, dt, dt), &from, &mut to)
            .unwrap();
        let back = [0, 1, 2, 3].map(|i| to[i] + 4.0 * dt * (to[i] - to[(i + 3) % 4]));
        assert!(distance(&back, &from) < 1e-14 * (1.0 + 4.0 * dt));
    }
}

#[test]
fn allen_cahn_has_order_one_and_stays_bounded_in_a_long_step() {
    let end = |stop, count| {
        march(
            &mut model::<AllenCahn>(&[("points", Integer(33))]),
            stop,
            count,
        )
    };
    assert_order(1.0, 200, |count| {
        distance(&end(0.01, count), &end(0.01, 2 * count))
    });
    assert!(end(100.0, 1).iter().all(|u| u.abs() <= 1.0));
}

#[test]
fn allen_cahn_shrinks_its_disc_by_its_curvature() {
    let mut disc: AllenCahn = model(&[("epsilon", Float(0.02))]);
    let (from, dts) = (initial(&mut disc), [2e-5; 500]);
    let (mut to, mut scratch, mut radii, mut first) =
        (from.clone(), from.clone(), [0.0; 500], [0.0]);
    disc.initial_observables(0.0, &from, &mut first).unwrap();
    let times = times_of(&dts);
    let mut steps = Steps::new(&times, &dts, &mut scratch).observing(&mut radii);
    disc.steps(&mut steps, &from, &mut to).unwrap();
    let rate = (first[0].powi(2) - radii[499].powi(2)) / times[500];
    assert!(
        (first[0] - 0.25).abs() < 0.002 && (rate - 2.0).abs() < 0.04,
        "{first:?} {rate}"
    );
}

#[test]
fn the_arenstorf_orbit_closes_with_order_four() {
    let mut orbit = Arenstorf::default();
    let start = initial(&mut orbit);
    assert_order(4.0, 200_000, |count| {
        distance(&march(&mut orbit, 17.065_216_560_157_96, count), &start)
    });
}

#[test]
fn values_out_of_range_are_refused_by_key() {
    fn refused<P: Problem>(key: &str, value: Value) {
        let error = try_model::<P>(&[(key, value)]).err().unwrap();
        assert_eq!((error.kind(), error.key()), (ErrorKind::Invalid, Some(key)));
    }
    refused::<Dahlquist>("method", Text("leapfrog".into()));
    refused::<Delay>("step_seconds", Float(-1.0));
    refused::<Delay>("step_seconds", Float(1e300));
    refused::<Delay>("size", Integer(0));
    refused::<Heat1d>("points", Integer(2));
    refused::<Heat1d>("points", Integer(i64::MAX));
    refused::<Heat1d>("length", Float(0.0));
}

/// One call on one instance must equal single steps, each on a fresh instance.
fn assert_pure<P: Problem>(settings: &[(&str, Value)], dts: &[f64]) {
    let times = times_of(dts);
    let mut state = initial(&mut model::<P>(settings));
    for (i, &dt) in dts.iter().enumerate() {
        let mut next = vec![f64::NAN; state.len()];
        let mut step = Step::new(times[i], times[i + 1], dt);
        model::<P>(settings)
            .step(&mut step, &state, &mut next)
            .unwrap();
        state = next;
    }
    assert_eq!(
        state,
        march_by(&mut model::<P>(settings), dts),
        "{}",
        P::NAME
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_cache_and_no_many_step_call_changes_a_bit(
        dts in prop::collection::vec(prop::sample::select(vec![1e-6, 0.01, 0.03]), 1..9),
        points in 3..24i64,
    ) {
        let grid = [("points", Integer(points))];
        assert_pure::<Dahlquist>(&[], &dts);
        assert_pure::<Delay>(&[("size", Integer(points))], &dts);
        assert_pure::<Brusselator>(&[], &dts);
        assert_pure::<Arenstorf>(&[], &dts);
        assert_pure::<Heat1d>(&grid, &dts);
        assert_pure::<Heat1dBdf2>(&grid, &dts);
        assert_pure::<Heat2d>(&grid, &dts);
        assert_pure::<Advection>(&grid, &dts);
        assert_pure::<AllenCahn>(&grid, &dts);
    }
}
