//! Estimated iterations against the real solver's, and the bounds on the probe.

use std::cell::Cell;
use std::rc::Rc;

use atmgrit_analysis::{Earlier, Probe};
use atmgrit_cycles::{Guess, Hooks, Method};
use atmgrit_grid::Hierarchy;
use atmgrit_models::{AllenCahn, Brusselator, Dahlquist, Heat1d};
use atmgrit_problem::{Error, ErrorKind, Integrator, Step, Value};

use crate::{create, f_relaxation, hierarchy, network, solve};

type Make<'a> = &'a dyn Fn() -> Box<dyn Integrator>;

/// With time to spare, so that only its count of steps bounds the probe.
pub fn probe(make: Make, hierarchy: &Hierarchy, method: &Method) -> Probe {
    let mut integrators: Vec<_> = (0..hierarchy.levels()).map(|_| make()).collect();
    Probe::new(&mut integrators, hierarchy, method, Some(1e6)).unwrap()
}

pub fn heat() -> Box<dyn Integrator> {
    create::<Heat1d>(&[("points", Value::Integer(65))])
}

/// Backward Euler for `u' = 3i u`, on which Parareal is slow. It counts its steps, and fails on
/// those longer than `longest`.
struct Rotation {
    steps: Rc<Cell<usize>>,
    longest: f64,
}

fn rotation(steps: &Rc<Cell<usize>>, longest: f64) -> Box<dyn Integrator> {
    let steps = steps.clone();
    Box::new(Rotation { steps, longest })
}

impl Integrator for Rotation {
    fn size(&self) -> usize {
        2
    }

    fn initial(&mut self, _: f64, state: &mut [f64]) -> Result<(), Error> {
        state.copy_from_slice(&[1.0, 0.0]);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.steps.set(self.steps.get() + 1);
        if step.dt > self.longest {
            return Err(Error::step_failed("too long"));
        }
        let turn = 3.0 * step.dt;
        to[0] = (from[0] - turn * from[1]) / (1.0 + turn * turn);
        to[1] = (from[1] + turn * from[0]) / (1.0 + turn * turn);
        Ok(())
    }
}

#[test]
fn one_probe_estimates_other_hierarchies_within_two_iterations() {
    let trapezoidal = [("method", Value::Text("trapezoidal".into()))];
    let problems: [(&str, Make, Guess); 5] = [
        ("heat", &heat, Guess::Nested),
        ("heat", &heat, Guess::Random),
        ("dahlquist", &|| create::<Dahlquist>(&[]), Guess::Zero),
        (
            "trapezoidal",
            &|| create::<Dahlquist>(&trapezoidal),
            Guess::Nested,
        ),
        ("rotation", &|| rotation(&Rc::default(), 9.0), Guess::Nested),
    ];
    let solvers: [(&[usize], _); 5] = [
        (&[16], None),
        (&[16], Some(6)),
        (&[64], None),
        (&[4, 8], None),
        (&[8, 4], Some(8)),
    ];
    for (name, make, guess) in problems {
        let method = |window| {
            let mut method = f_relaxation(window);
            method.initial_guess = guess;
            method
        };
        let probe = probe(make, &hierarchy(4.0, 1024, &[16]), &method(None));
        for (factors, window) in solvers {
            let (hierarchy, method) = (hierarchy(4.0, 1024, factors), method(window));
            let (outcome, _) = solve(make, &hierarchy, &method, Hooks::default());
            let estimate = probe.estimate(&hierarchy, &method, 8, network()).unwrap();
            let counts = (estimate.iterations, outcome.history.len());
            assert!(
                counts.0.abs_diff(counts.1) <= 2,
                "{name} {factors:?} {window:?}: {counts:?}"
            );
            let steps: u64 = outcome.work.iter().map(|work| work.steps).sum();
            assert!((probe.steps() as u64) < steps, "{name} {factors:?}");
        }
    }
}

#[test]
fn the_order_of_a_method_is_recognised() {
    let dahlquist = |name: &str| create::<Dahlquist>(&[("method", Value::Text(name.into()))]);
    let problems: [(Make, _); 4] = [
        (&heat, "a method of first order"),
        (&|| dahlquist("forward-euler"), "a method of first order"),
        (&|| dahlquist("trapezoidal"), "a method of second order"),
        (&|| create::<Brusselator>(&[]), "a method of fourth order"),
    ];
    for (make, name) in problems {
        let probe = probe(make, &hierarchy(12.0, 640, &[10]), &Method::default());
        assert_eq!(probe.scheme(), Some(name));
    }
}

#[test]
fn a_splitting_of_first_order_is_not_taken_for_a_better_method() {
    let make = || create::<AllenCahn>(&[("points", Value::Integer(65))]);
    let probe = probe(&make, &hierarchy(0.024, 1024, &[16]), &Method::default());
    assert_eq!(probe.scheme(), Some("a method of first order"));
}

#[test]
fn a_probe_without_time_makes_a_few_steps_and_still_estimates() {
    let (steps, method) = (Rc::default(), Method::default());
    let hierarchy = hierarchy(4.0, 1_000_000, &[1000, 10]);
    let mut integrators = [0, 1, 2].map(|_| rotation(&steps, 9.0));
    let probe = Probe::new(&mut integrators, &hierarchy, &method, Some(0.0)).unwrap();
    assert_eq!(steps.get(), probe.steps());
    assert!(probe.steps() <= 32, "{}", probe.steps());
    assert!(
        probe
            .estimate(&hierarchy, &method, 8, network())
            .unwrap()
            .converges
    );
}

#[test]
fn steps_that_fail_are_not_proposed() {
    let (written, method) = (hierarchy(4.0, 4096, &[16]), Method::default());
    let probe = probe(&|| rotation(&Rc::default(), 0.05), &written, &method);
    let plan = probe.plan(&written, &method, 16, network()).unwrap();
    assert!(plan.candidates.len() > 2);
    for candidate in plan.candidates {
        let level = candidate.hierarchy.coarsest();
        let parts = candidate.method.step_rule(level).counts()[0];
        assert!(candidate.hierarchy.dt(level, 1) / parts as f64 <= 0.05);
    }
    let mut hopeless = [0, 1].map(|_| rotation(&Rc::default(), 0.0));
    let error = Probe::new(&mut hopeless, &written, &method, None).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::StepFailed);
}

#[test]
fn an_earlier_run_sets_the_costs_and_the_iterations() {
    let (hierarchy, method) = (hierarchy(4.0, 1024, &[16]), f_relaxation(None));
    let mut probe = probe(&heat, &hierarchy, &method);
    // It was cut off, falling by half in each iteration: 2^-24 is the first below 1e-7.
    let measures = [0.5, 0.25, 0.125];
    let other = crate::hierarchy(4.0, 1024, &[32]);
    let before = probe.estimate(&other, &method, 8, network()).unwrap();
    assert!(probe.calibrate(&Earlier::new(&hierarchy, &method, &[2.0, 5.0], &measures)));
    assert!((probe.sequential_seconds(&hierarchy, &method) - 2048.0).abs() < 1e-6);
    assert!((probe.step_seconds(&hierarchy, &method, 1) - 5.0).abs() < 1e-9);
    assert_eq!(
        probe
            .estimate(&hierarchy, &method, 8, network())
            .unwrap()
            .iterations,
        24
    );
    // Another hierarchy keeps its count, and is less sure of it.
    let after = probe.estimate(&other, &method, 8, network()).unwrap();
    assert_eq!(after.iterations, before.iterations);
    assert!(after.range.1 > before.range.1, "{:?}", after.range);
}
