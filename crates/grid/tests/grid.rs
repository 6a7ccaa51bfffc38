//! The invariants of the index arithmetic.

use atmgrit_grid::{Coarsening, Error, Hierarchy, Partition, StepRule, TimeGrid, Windows};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn hierarchies() -> impl Strategy<Value = Hierarchy> {
    (
        1..200usize,
        prop::collection::vec((1..6usize, any::<Option<u64>>()), 0..4),
    )
        .prop_filter_map("a level of one point", |(steps, entries)| {
            let times = TimeGrid::uniform(-1.0, 2.0, steps).unwrap();
            let mut hierarchy = Hierarchy::new(times.clone(), vec![]).unwrap();
            for (factor, mask) in entries {
                let points = 0..hierarchy.points(hierarchy.coarsest());
                let mut coarsening = hierarchy.coarsening().to_vec();
                coarsening.push(match mask {
                    None => Coarsening::Factor(factor),
                    Some(mask) => Coarsening::Keep(
                        points.filter(|i| (mask | 1) >> (i % 64) & 1 == 1).collect(),
                    ),
                });
                hierarchy = Hierarchy::new(times.clone(), coarsening).ok()?;
            }
            Some(hierarchy)
        })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_point_after_the_first_has_one_owner(hierarchy in hierarchies(), ranks in 1..40usize) {
        let partition = Partition::new(&hierarchy, ranks);
        for level in 0..hierarchy.levels() {
            let mut next = 1;
            for rank in 0..ranks {
                let owned = partition.owned(rank, level);
                prop_assert_eq!(owned.start, next);
                prop_assert!(level > 0 || owned.is_empty() == (rank >= partition.active()));
                next = owned.end;
                for point in owned {
                    prop_assert_eq!(partition.owner(level, point), rank);
                }
            }
            prop_assert_eq!(next, hierarchy.points(level));
        }
    }

    #[test]
    fn filled_times_have_the_bits_of_single_ones(steps in 1..50usize, first in 0..50usize, stop in 0.1..9.0) {
        let uniform = TimeGrid::uniform(-0.3, stop, steps).unwrap();
        let listed = TimeGrid::listed((0..=steps).map(|i| uniform.time(i)).collect::<Vec<_>>()).unwrap();
        let first = first % steps;
        for grid in [uniform, listed] {
            let (mut times, mut dts) = (vec![0.0; steps - first + 1], vec![0.0; steps - first]);
            grid.fill(first, &mut times, &mut dts);
            prop_assert_eq!(times[steps - first], stop);
            for (i, point) in (first..steps).enumerate() {
                prop_assert_eq!((times[i], dts[i]), (grid.time(point), grid.dt(point, point + 1)));
            }
        }
    }

    #[test]
    fn the_first_block_from_a_point_is_the_first(window in 1..9usize, block in 1..9usize, point in 1..50usize) {
        let windows = Windows::new(window, block);
        prop_assert_eq!(Some(windows.first_block_from(point)), (0..).find(|&j| windows.start(j) >= point));
    }
}

#[test]
fn a_factor_that_leaves_one_point_is_refused_with_the_largest_that_fits() {
    let times = TimeGrid::uniform(0.0, 1.0, 16383).unwrap();
    let error = Hierarchy::new(times, vec![64.into(), 300.into()]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "solver.coarsening[1] = 300 leaves level 2 with one point: level 1 has 256. Use at most 255"
    );
    for (steps, factors, advice) in [
        (1, vec![2.into()], "coarsening = []"),
        (4, vec![4.into(), 2.into()], "Leave out this factor"),
    ] {
        let error = Hierarchy::new(TimeGrid::uniform(0.0, 1.0, steps).unwrap(), factors);
        assert!(error.unwrap_err().to_string().contains(advice));
    }
}

#[test]
fn times_that_do_not_advance_are_refused() {
    assert!(matches!(
        TimeGrid::uniform(1.0, 1.0, 4),
        Err(Error::NotForward { .. })
    ));
    assert!(matches!(
        TimeGrid::uniform(0.0, f64::NAN, 4),
        Err(Error::NotForward { .. })
    ));
    assert!(matches!(
        TimeGrid::uniform(1e16, 1e16 + 8.0, 100),
        Err(Error::StepTooShort { .. })
    ));
    assert!(matches!(
        TimeGrid::listed([0.0, 1.0, 1.0]),
        Err(Error::NotIncreasing { index: 2, .. })
    ));
    assert!(matches!(
        TimeGrid::listed([0.0, f64::NAN]),
        Err(Error::NotFinite { index: 1, .. })
    ));
    assert_eq!(TimeGrid::listed([0.0]), Err(Error::NoStep));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn chunks_tile_every_level_with_the_same_times(whole in hierarchies(), share in 0.0..1.0f64) {
        let count = 1 + (share * (whole.points(whole.coarsest()) - 1) as f64) as usize;
        let chunks = Vec::from_iter((0..count).map(|index| whole.chunk(index, count)));
        for level in 0..whole.levels() {
            let steps = |it: &Hierarchy| Vec::from_iter((1..it.points(level)).map(|i| {
                (it.offset(level) + i, it.time(level, i - 1), it.time(level, i), it.dt(level, i))
            }));
            prop_assert_eq!(Vec::from_iter(chunks.iter().flat_map(steps)), steps(&whole));
        }
        prop_assert!(chunks.iter().all(|it| !(it.is_continued() && it.is_open())));
        prop_assert!(!whole.closed().is_open());
    }

    #[test]
    fn the_weights_of_a_sum_match_the_first_error_terms_of_the_fine_march(
        counts in prop::sample::subsequence(Vec::from_iter(1..=12usize), 2..=5),
        order in 1..5usize,
        fine in 1..300u32,
    ) {
        let term = |steps: f64, power: i32| steps.powi(-power);
        let rule = StepRule::extrapolated(&counts).unwrap();
        let weights = rule.weights(order, |power| term(fine.into(), power));
        for power in [0].into_iter().chain(order as i32..(order + counts.len() - 1) as i32) {
            let terms = weights.iter().zip(&counts).map(|(w, &n)| w * term(n as f64, power));
            let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), it| (sum + it, size + it.abs()));
            prop_assert!((sum - term(fine.into(), power)).abs() <= 1e-10 * size, "{power}");
        }
    }
}
