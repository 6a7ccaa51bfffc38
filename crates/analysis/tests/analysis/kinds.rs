//! The model and the trials, on steps that are split, explicit, failing or chaotic.

use atmgrit_analysis::{Basis, Earlier, Plan, Probe, Request, Trial, Tried, iterations_left};
use atmgrit_comm::Alone;
use atmgrit_cycles::{Error, Group, Hooks, Iteration, Method, Rank, Saved, Stop};
use atmgrit_grid::Hierarchy;
use atmgrit_kinds_shared::{Kind, STEPS};
use atmgrit_problem::{self as problem, Integrator, Step};

use crate::estimates::probe;
use crate::{f_relaxation, hierarchy, network, solve};

fn make(name: &str) -> Box<dyn Integrator> {
    Box::new(Kind::named(name).padded(0.0))
}

fn levels(name: &str, factor: usize) -> Hierarchy {
    hierarchy(Kind::named(name).stop, STEPS, &[factor])
}

fn attempt(name: &str, hierarchy: &Hierarchy, method: &Method, hooks: Hooks) -> Tried {
    let (time, space) = (&Alone::new(), &Alone::new());
    let mut rank = Rank::new(Group { time, space }, hierarchy, method, |_| Ok(make(name)))?;
    Ok((rank.solve(Saved::None, hooks)?.outcome().clone(), 0.0))
}

/// A plan for 32 ranks and steps of a second, from a probe of one problem and trials of another.
fn plan(mut probe: Probe, tried: &str, (written, method): (&Hierarchy, &Method)) -> Plan {
    probe.calibrate(&Earlier::new(written, method, &[1.0; 2], &[]));
    let mut request = Request::new(written, method, 32, network());
    request.must_march = true;
    let mut solve = |trial: Trial| attempt(tried, trial.hierarchy, trial.method, Hooks::default());
    probe
        .plan_with_trials(request, &Alone::new(), &mut solve)
        .unwrap()
}

#[test]
fn the_model_alone_follows_substeps_extrapolation_and_secants_within_two_iterations() {
    for name in ["heat", "split", "oscillating"] {
        let hierarchy = levels(name, 64);
        let probe = probe(&|| make(name), &hierarchy, &f_relaxation(None));
        for (counts, secants) in [
            (&[4][..], 0),
            (&[1, 2], 0),
            (&[1, 2, 3], 0),
            (&[1], 4),
            (&[2, 4], 4),
        ] {
            let mut method = f_relaxation(None);
            match counts {
                [substeps] => method.substeps = vec![1, *substeps],
                _ => method.extrapolate = vec![Vec::new(), counts.into()],
            }
            method.secants = secants;
            let real = solve(&|| make(name), &hierarchy, &method, Hooks::default())
                .0
                .history
                .len();
            let planned = probe
                .estimate(&hierarchy, &method, 32, network())
                .unwrap()
                .iterations;
            assert!(
                real.abs_diff(planned) <= 2,
                "{name} {counts:?} {secants}: {real}, {planned}"
            );
        }
    }
}

#[test]
fn trials_settle_the_run_as_written_and_the_best_candidate() {
    for (name, factor) in [("chaotic", 16), ("explicit", 8)] {
        let (written, method) = (levels(name, factor), Method::default());
        let plan = plan(
            probe(&|| make(name), &written, &method),
            name,
            (&written, &method),
        );
        for planned in [&plan.as_written, &plan.candidates[0]] {
            let (outcome, _) = solve(
                &|| make(name),
                &planned.hierarchy,
                &planned.method,
                Hooks::default(),
            );
            assert_eq!(
                (planned.basis, planned.iterations),
                (Basis::Trial, outcome.history.len()),
                "{name}"
            );
            assert!(outcome.converged && outcome.work[1].retries == 0, "{name}");
        }
        assert!(
            plan.candidates[0].seconds < plan.sequential_seconds / 2.0,
            "{name}"
        );
    }
}

#[test]
fn a_trial_that_contradicts_the_model_makes_its_counts_unknown() {
    let (written, method) = (levels("stiff", 64), f_relaxation(None));
    let plan = plan(
        probe(&|| make("explicit"), &written, &method),
        "stiff",
        (&written, &method),
    );
    assert_eq!(plan.as_written.basis, Basis::Trial);
    for candidate in plan.candidates.iter().filter(|it| it.basis == Basis::Model) {
        assert!(
            candidate
                .unknown
                .as_ref()
                .unwrap()
                .contains("where the model gave")
        );
    }
    assert!(plan.trials.whole > 2 && plan.candidates[0].unknown.is_none());
}

#[test]
fn without_time_for_trials_the_best_candidate_still_makes_its_march() {
    // The probe sees an implicit method, and the marches are made by an explicit one.
    let (written, method) = (levels("explicit", 8), Method::default());
    let mut integrators = [0, 1].map(|_| make("heat"));
    let probe = Probe::new(&mut integrators, &written, &method, Some(0.0)).unwrap();
    let plan = plan(probe, "explicit", (&written, &method));
    let best = &plan.candidates[0];
    assert_eq!(plan.trials.whole, 0);
    assert!(
        attempt("explicit", &best.hierarchy, &best.method, Hooks::default())
            .unwrap()
            .0
            .converged
    );
}

#[test]
fn a_solve_that_has_far_to_go_can_be_given_up() {
    let attempt = |name| {
        let (hierarchy, method) = (levels(name, 16), f_relaxation(None));
        let gives_up = |history: &[Iteration]| iterations_left(&hierarchy, &method, history) > 32;
        let mut hooks = Hooks::default();
        hooks.gives_up = Some(&gives_up);
        attempt(name, &hierarchy, &method, hooks)
    };
    assert!(matches!(
        attempt("stiff"),
        Err(Error::Stalled { iteration: 5..=8 })
    ));
    assert!(attempt("split").unwrap().0.converged);
}

#[test]
fn errors_that_keep_finding_new_directions_do_not_make_secants_seem_to_work_wonders() {
    let hierarchy = levels("transport", 64);
    let probe = probe(&|| make("transport"), &hierarchy, &f_relaxation(None));
    for substeps in [1, 2, 8] {
        let mut method = f_relaxation(None);
        (method.substeps, method.secants) = (vec![1, substeps], 4);
        let real = attempt("transport", &hierarchy, &method, Hooks::default());
        let real = real.unwrap().0.history.len();
        let planned = probe.estimate(&hierarchy, &method, 32, network());
        let planned = planned.unwrap().iterations;
        assert!(4 * real.abs_diff(planned) <= real, "{real}, {planned}");
    }
}

#[test]
fn a_long_wave_is_planned_in_chunks_unless_they_are_kept() {
    let (written, method) = (hierarchy(64.0, 16384, &[16]), f_relaxation(None));
    let mut probe = probe(&|| make("string"), &written, &method);
    probe.calibrate(&Earlier::new(&written, &method, &[1.0; 2], &[]));
    let plan = probe.plan(&written, &method, 32, network()).unwrap();
    let best = &plan.candidates[0];
    assert!(
        best.method.chunks > 1 && best.seconds < plan.sequential_seconds / 1.5,
        "{best:?}"
    );
    assert!(best.bytes < plan.as_written.bytes);

    let mut request = Request::new(&written, &method, 32, network());
    let kept = ["time.chunks".into()];
    request.kept = Some(&kept);
    let mut solve = |it: Trial| attempt("string", it.hierarchy, it.method, Hooks::default());
    let plan = probe.plan_with_trials(request, &Alone::new(), &mut solve);
    let candidates = plan.unwrap().candidates;
    assert!(candidates.iter().all(|it| it.method.chunks == 1));
}

#[test]
fn chunks_whose_errors_would_grow_beyond_the_limit_are_unknown() {
    let (hierarchy, mut method) = (hierarchy(12.0, 4096, &[16]), f_relaxation(None));
    (method.chunks, method.stop, method.tolerance) = (8, Stop::Error, 1e-6);
    for (name, grows) in [("chaotic", true), ("heat", false)] {
        let probe = probe(&|| make(name), &hierarchy, &method);
        let estimate = probe.estimate(&hierarchy, &method, 32, network()).unwrap();
        let is_warned = (estimate.unknown).is_some_and(|it| it.contains("early chunks"));
        assert_eq!(is_warned, grows, "{name}");
    }
}

/// Forward Euler for `u' = -rate(t) u`, whose long steps are stable only at first.
struct Stiffening;

impl Integrator for Stiffening {
    fn size(&self) -> usize {
        1
    }

    fn initial(&mut self, _: f64, u: &mut [f64]) -> Result<(), problem::Error> {
        u[0] = 1.0;
        Ok(())
    }

    fn step(&mut self, step: &mut Step, u: &[f64], next: &mut [f64]) -> Result<(), problem::Error> {
        let rate = if step.start < 0.3 { 1.0 } else { 4000.0 };
        next[0] = u[0] + step.dt * rate * (step.start.cos() - u[0]);
        Ok(())
    }
}

#[test]
fn a_march_that_blows_up_rules_its_steps_out() {
    for (steps, factor) in [(4096, 16), (16384, 64), (65536, 512)] {
        let (hierarchy, method) = (hierarchy(1.0, steps, &[factor]), f_relaxation(None));
        let mut probe = probe(&|| Box::new(Stiffening), &hierarchy, &method);
        let limit = probe.limit().unwrap();
        assert!(limit.contains("unstable"), "{steps}: {limit}");
        probe.calibrate(&Earlier::new(&hierarchy, &method, &[1.0; 2], &[]));
        let plan = probe.plan(&hierarchy, &method, 32, network()).unwrap();
        let best = &plan.candidates[0];
        let make = || Box::new(Stiffening) as _;
        let (outcome, _) = solve(&make, &best.hierarchy, &best.method, Hooks::default());
        assert!(outcome.converged, "{steps}");
    }
}
