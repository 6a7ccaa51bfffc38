//! Simulated times and the search, with step costs that are given and not measured.

use atmgrit_analysis::{BreakEven, Earlier, Network, Probe};
use atmgrit_cycles::{Block, Cycle, Hooks, Method, PerLevel, Stop};
use atmgrit_grid::Hierarchy;
use atmgrit_models::Dahlquist;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::estimates::probe;
use crate::{create, f_relaxation, hierarchy, network, solve};

/// `dahlquist`, as if each step on each level of `hierarchy` took a second.
fn unit_steps(hierarchy: &Hierarchy, method: &Method) -> Probe {
    let mut probe = probe(&|| create::<Dahlquist>(&[]), hierarchy, method);
    probe.calibrate(&Earlier::new(hierarchy, method, &[1.0; 8], &[]));
    probe
}

fn counted(mut method: Method, iterations: usize) -> Method {
    (method.stop, method.max_iterations) = (Stop::Iterations, iterations);
    method
}

#[test]
fn parareal_in_lock_step_takes_what_the_textbook_says() {
    let (hierarchy, mut method) = (hierarchy(5.0, 1024, &[32]), f_relaxation(None));
    method.run_ahead = Some(0);
    let probe = unit_steps(&hierarchy, &method);
    for iterations in [1, 5, 1000] {
        let method = counted(method.clone(), iterations);
        let estimate = probe.estimate(&hierarchy, &method, 32, network()).unwrap();
        // 32 coarse steps in turn and 32 fine ones side by side, for the guess and each iteration.
        let expected = 64.0 * (iterations + 1) as f64;
        assert!(
            (estimate.seconds / expected - 1.0).abs() < 1e-3,
            "{}",
            estimate.seconds
        );
    }
}

#[test]
fn overlapping_iterations_pay_for_the_coarse_march_once() {
    let (hierarchy, method) = (hierarchy(5.0, 1024, &[32]), f_relaxation(None));
    let probe = unit_steps(&hierarchy, &method);
    let seconds = |iterations, network| {
        let method = counted(method.clone(), iterations);
        probe
            .estimate(&hierarchy, &method, 32, network)
            .unwrap()
            .seconds
    };
    assert!((seconds(5, network()) - (64.0 + 5.0 * 33.0)).abs() < 1.0);
    assert!((seconds(1001, network()) - (64.0 + 1001.0 * 33.0)).abs() < 1.0);
    // That march passes 31 messages of 8 bytes on.
    assert!(seconds(5, Network::new(1.0, 1e10)) > seconds(5, network()) + 31.0);
    assert!(seconds(5, Network::new(0.0, 8.0)) > seconds(5, network()) + 30.9);
}

#[test]
fn a_plan_is_ranked_and_says_when_parallelism_pays() {
    let (written, method) = (hierarchy(5.0, 4096, &[8]), Method::default());
    let probe = unit_steps(&written, &method);
    let plan = probe.plan(&written, &method, 64, network()).unwrap();
    assert!(
        plan.candidates
            .is_sorted_by(|one, other| one.seconds <= other.seconds)
    );
    let best = &plan.candidates[0];
    assert!(best.seconds < plan.as_written.seconds && best.seconds < plan.sequential_seconds / 4.0);
    let make = || create::<Dahlquist>(&[]);
    let (outcome, _) = solve(&make, &best.hierarchy, &best.method, Hooks::default());
    assert!(outcome.converged && outcome.history.len().abs_diff(best.iterations) <= 1);
    assert!(
        matches!(plan.break_even, BreakEven::At(3..=64)),
        "{:?}",
        plan.break_even
    );

    let short = hierarchy(5.0, 64, &[8]);
    let plan = unit_steps(&short, &method)
        .plan(&short, &method, 8, Network::new(1e4, 1e10))
        .unwrap();
    assert_eq!(plan.candidates[0].hierarchy.levels(), 1);
    assert_eq!(plan.break_even, BreakEven::Never);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_schedule_plays_between_its_share_of_the_work_and_all_of_it(
        factors in prop::collection::vec(1..5usize, 1..4),
        steps in 64..200usize,
        ranks in 1..70usize,
        window in prop::option::of(1..12usize),
        (block, sweeps, iterations) in (1..4usize, 0..3usize, 1..6usize),
        cycle in prop::sample::select(vec![Cycle::V, Cycle::F]),
    ) {
        let hierarchy = hierarchy(1.0, steps, &factors);
        let mut method = counted(f_relaxation(window), iterations);
        (method.window_block, method.cf_sweeps) = (Block::Points(block), PerLevel::All(sweeps));
        (method.cycle, method.run_ahead) = (cycle, Some(0));
        let probe = unit_steps(&hierarchy, &method);
        let seconds = |ranks| probe.estimate(&hierarchy, &method, ranks, network()).unwrap().seconds;
        let (outcome, _) = solve(&|| create::<Dahlquist>(&[]), &hierarchy, &method, Hooks::default());
        let made = outcome.work.iter().map(|work| work.steps).sum::<u64>() as f64;
        prop_assert!((seconds(1) - made).abs() < 0.5, "{} {made}", seconds(1));
        prop_assert!((made / ranks as f64 - 0.5..made + 0.5).contains(&seconds(ranks)));
    }
}
