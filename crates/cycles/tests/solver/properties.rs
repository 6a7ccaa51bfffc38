//! What holds for every hierarchy and method.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use atmgrit_comm::threads;
use atmgrit_cycles::{Block, Guess, Hooks, PerLevel, Stop};
use proptest::prelude::*;

use crate::cases::{cases, config, short_cases};
use crate::definition::Definition;
use crate::model::{Model, join};

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn every_iterate_is_that_of_the_definition(case in short_cases(), ranks in 1..6usize) {
        let case = case.with(|method| if method.initial_guess == Guess::Random { method.initial_guess = Guess::Nested });
        let solved = case.solve(ranks);
        let case = case.with(|method| method.order = solved.outcome.order.clone());
        let (mut definition, mut first) = (Definition::new(&case), None);
        // The ridge of the secants' least squares lets rounding errors grow a millionfold in a prediction.
        let predicted = if case.method.secants > 0 { 1e6 * f64::EPSILON } else { 0.0 };
        for iteration in &solved.outcome.history {
            let (residual, change) = definition.iterate();
            let first = *first.get_or_insert(iteration.residual);
            prop_assert!((iteration.residual - residual).abs() < 1e-11 + predicted, "{iteration:?}: {residual}");
            match case.method.stop {
                Stop::Jump | Stop::Observable(_) => prop_assert!((iteration.measure - change).abs() < 1e-10 + predicted, "{iteration:?}: {change}"),
                Stop::RelativeResidual if first > 0.0 => prop_assert_eq!(iteration.measure, iteration.residual / first),
                Stop::Error => prop_assert!(iteration.error_estimate.is_none_or(|estimate| estimate == iteration.measure)),
                _ => prop_assert_eq!(iteration.measure, iteration.residual),
            }
        }
        let distance = solved.distance(&definition.u[0]);
        prop_assert!(distance < 1e-12 + predicted, "{distance}");
    }

    #[test]
    fn the_converged_solution_is_that_of_time_stepping(case in cases(5), ranks in 1..4usize) {
        let solved = case.with(|method| (method.tolerance, method.max_iterations) = (1e-12, 200)).solve(ranks);
        let plain = case.plain().solve(ranks);
        prop_assert!(solved.outcome.converged && plain.outcome.converged);
        prop_assert!(solved.distance(&plain.states) < 1e-10);
        prop_assert!(solved.observables.iter().zip(&plain.observables).all(|(a, b)| (a - b).abs() < 1e-7));
        prop_assert_eq!(solved.observables.len(), case.hierarchy.points(0));
    }

    #[test]
    fn the_time_stepping_solution_is_a_fixed_point(case in short_cases(), ranks in 1..4usize) {
        let plain = case.plain().solve(1).states;
        let case = case.with(|method| (method.stop, method.max_iterations) = (Stop::Iterations, 2));
        let solved = join(threads(ranks, |comm| {
            let trajectory = |point: usize, _, state: &mut [f64]| state.copy_from_slice(&plain[point]);
            let mut hooks = Hooks::default();
            hooks.guess = Some(&trajectory);
            case.solve_rank(comm, Model::default().spy, hooks)
        }).unwrap()).unwrap();
        prop_assert!(solved.distance(&plain) < 1e-13);
        prop_assert!(solved.outcome.history.iter().all(|iteration| iteration.residual < 1e-13));
    }

    #[test]
    fn two_levels_are_exact_after_as_many_iterations_as_coarse_intervals(case in cases(2), ranks in 1..4usize) {
        let intervals = case.hierarchy.points(1) - 1;
        let case = case.with(|method| (method.cf_sweeps, method.stop, method.max_iterations) = (PerLevel::All(0), Stop::Iterations, intervals));
        prop_assert!(case.solve(ranks).distance(&case.plain().solve(1).states) < 1e-13);
    }

    #[test]
    fn a_window_that_covers_the_grid_is_mgrit(case in short_cases(), beyond in 0..3usize, block in 1..5usize, ranks in 1..6usize) {
        let points = case.hierarchy.points(case.hierarchy.coarsest());
        let covered = case.with(|method| (method.window, method.window_block) = (Some(points + beyond), Block::Points(block)));
        covered.solve(ranks).assert_same_bits(&case.with(|method| method.window = None).solve(1));
    }

    #[test]
    fn the_number_of_ranks_changes_no_bit(case in short_cases(), ranks in 2..12usize) {
        case.solve(ranks).assert_same_bits(&case.solve(1));
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn delays_in_steps_and_messages_change_no_bit(case in short_cases(), ranks in 2..9usize, seed: u64) {
        let calls = AtomicU64::new(seed);
        let delayed = case.jittered(ranks, seed, &|_, _, _| {
            if calls.fetch_add(1, Ordering::Relaxed).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 59 == 0 {
                std::thread::sleep(Duration::from_micros(200));
            }
            Ok(())
        });
        delayed.assert_same_bits(&case.with(|method| method.run_ahead = Some(0)).solve(ranks));
    }
}
