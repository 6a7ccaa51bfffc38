//! Counts of work, which catch a slowdown without a clock.

use atmgrit_cycles::schedule::{Effect, Schedule, Spaces, Start};
use atmgrit_cycles::{Block, PerLevel, Stop};
use proptest::prelude::*;

use crate::cases::{cases, config};
use crate::model::Case;

/// The steps of three iterations, by level.
fn steps(case: &Case, ranks: usize) -> Vec<u64> {
    let outcome = case
        .with(|method| (method.stop, method.max_iterations) = (Stop::Iterations, 3))
        .solve(ranks)
        .outcome;
    assert_eq!(outcome.dropped_steps, 0);
    outcome.work.iter().map(|work| work.steps).collect()
}

#[test]
fn parareal_makes_one_fine_and_one_coarse_sweep_an_iteration() {
    assert_eq!(steps(&Case::uniform(67, &[8]), 3), [4 * 67, 4 * 8]);
}

#[test]
fn only_the_last_sweep_of_an_iteration_goes_past_the_last_c_point() {
    let case = Case::uniform(67, &[8]).with(|method| method.cf_sweeps = PerLevel::All(1));
    assert_eq!(steps(&case, 3), [4 * 67 + 3 * 64, 8 + 3 * 2 * 8]);
}

#[test]
fn windows_from_point_0_are_computed_once_on_a_rank_and_blocks_share_theirs() {
    let case = Case::uniform(64, &[4]).with(|method| method.window = Some(5));
    // Points 1 to 4 share one march; the other twelve take four steps each.
    assert_eq!(steps(&case, 1)[1], 4 * (4 + 12 * 4) + 3 * 16);
    // Points 1 to 7, then 8 to 15 from 4, then 16 from 12.
    assert_eq!(
        steps(
            &case.with(|method| method.window_block = Block::Points(8)),
            1
        )[1],
        4 * (7 + 11 + 4) + 3 * 16
    );
}

#[test]
fn a_rank_stores_and_sends_the_same_however_many_ranks_there_are() {
    let costs = [64, 4096].map(|ranks| {
        let (case, spaces) = (
            Case::uniform(ranks * 32, &[8, 2]).with(|method| method.window = Some(8)),
            Spaces::default(),
        );
        let schedule = Schedule::new(&case.hierarchy, &case.method, &spaces, ranks / 2, ranks);
        let sent = schedule
            .iteration()
            .into_iter()
            .filter_map(|task| match task.effect() {
                Effect::Send { states, .. } => Some(states),
                _ => None,
            });
        (schedule.stored_states(1), sent.collect::<Vec<_>>())
    });
    assert_eq!(costs[0], costs[1]);
    assert!(!costs[0].1.is_empty());
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn the_schedule_counts_the_steps_that_are_made(case in cases(5), ranks in 1..6usize) {
        let (mut counted, spaces) = (vec![0; case.hierarchy.levels()], Spaces::default());
        for rank in 0..ranks {
            let schedule = Schedule::new(&case.hierarchy, &case.method, &spaces, rank, ranks);
            for task in [schedule.opening(Start::Guess), schedule.iteration(), schedule.iteration(), schedule.iteration()].concat() {
                if let Effect::Work { steps, .. } = task.effect() {
                    counted[task.level()] += steps as u64;
                }
            }
        }
        prop_assert_eq!(counted, steps(&Case { offset: 0.0, ..case }, ranks));
    }
}
