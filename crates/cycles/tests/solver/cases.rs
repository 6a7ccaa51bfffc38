//! Random hierarchies and methods.

use atmgrit_cycles::{Block, Cycle, Guess, Method, Norm, PerLevel, Stop};
use atmgrit_grid::{Coarsening, Hierarchy, TimeGrid};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::model::Case;

pub fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2022),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn times() -> impl Strategy<Value = TimeGrid> {
    let listed = prop::collection::vec(0.005..0.06, 2..90).prop_map(|dts: Vec<f64>| {
        let times = dts
            .iter()
            .scan(-1.0, |time, dt| Some(std::mem::replace(time, *time + dt)));
        TimeGrid::listed(times.collect::<Vec<_>>()).unwrap()
    });
    prop_oneof![
        (1..90usize).prop_map(|steps| TimeGrid::uniform(0.5, 3.0, steps).unwrap()),
        listed
    ]
}

/// Up to `levels` levels, by factors and by lists of indices.
pub fn hierarchies(levels: usize) -> impl Strategy<Value = Hierarchy> {
    let entries = prop::collection::vec(
        (1..6usize, prop::option::weighted(0.3, any::<u64>())),
        1..levels,
    );
    (times(), entries).prop_map(|(times, entries)| {
        let mut hierarchy = Hierarchy::new(times.clone(), Vec::new()).unwrap();
        for (factor, mask) in entries {
            let points = hierarchy.points(hierarchy.coarsest());
            let keep = mask.map(|mask| {
                (0..points)
                    .filter(|i| (mask | 1) >> (i % 64) & 1 == 1)
                    .collect::<Vec<_>>()
            });
            let entry = keep
                .filter(|keep| keep.len() > 1)
                .map_or(Coarsening::Factor(factor.min(points - 1)), Coarsening::Keep);
            hierarchy =
                Hierarchy::new(times.clone(), [hierarchy.coarsening(), &[entry]].concat()).unwrap();
        }
        hierarchy
    })
}

/// Any method on up to `levels` levels with one grid in space.
pub fn cases(levels: usize) -> impl Strategy<Value = Case> {
    let guesses = select(vec![
        Guess::Nested,
        Guess::NestedGlobal,
        Guess::Constant,
        Guess::Zero,
        Guess::Random,
    ]);
    let by_level = prop::collection::vec(
        (
            select(vec![0, 0, 1, 2]),
            select(vec![1.0, 1.0, 0.8, 1.2]),
            select(vec![1, 1, 1, 3]),
        ),
        levels,
    );
    let windows = (prop::option::of(1..9usize), select(vec![1, 1, 2, 5]));
    let rest = (
        select(vec![Cycle::V, Cycle::F]),
        select(vec![Norm::One, Norm::Two, Norm::Max]),
        select(vec![0.0, 0.0, 0.1]),
    );
    let counts = select(vec![vec![], vec![], vec![], vec![1, 2], vec![2, 3, 5]]);
    let faster = (
        prop::collection::vec((counts, prop::option::of(Just(1))), levels),
        select(vec![0, 0, 1, 4]),
    );
    (
        hierarchies(levels),
        guesses,
        by_level,
        windows,
        rest,
        faster,
    )
        .prop_map(
            |(
                hierarchy,
                guess,
                by_level,
                (window, block),
                (cycle, norm, offset),
                (sums, secants),
            )| {
                let mut method = Method::default();
                let relaxed = &by_level[..hierarchy.coarsest()];
                method.cf_sweeps = PerLevel::Each(relaxed.iter().map(|level| level.0).collect());
                method.weight = PerLevel::Each(relaxed.iter().map(|level| level.1).collect());
                method.substeps = by_level[..hierarchy.levels()]
                    .iter()
                    .map(|level| level.2)
                    .collect();
                for (level, (counts, order)) in
                    sums.into_iter().enumerate().take(hierarchy.levels())
                {
                    let applies = level > 0 && method.substeps[level] == 1 && !counts.is_empty();
                    method
                        .extrapolate
                        .push(if applies { counts } else { Vec::new() });
                    method.order.push(order.filter(|_| applies));
                }
                method.secants = secants;
                (method.window, method.window_block) = (window, Block::Points(block));
                (method.initial_guess, method.cycle, method.norm) = (guess, cycle, norm);
                Case {
                    hierarchy,
                    method,
                    narrow_from: usize::MAX,
                    offset,
                }
            },
        )
}

/// Also with coarsening in space and every stopping test, for a few iterations.
pub fn short_cases() -> impl Strategy<Value = Case> {
    let stops = vec![
        Stop::Residual,
        Stop::RelativeResidual,
        Stop::Jump,
        Stop::Observable("power".into()),
        Stop::Iterations,
        Stop::Error,
    ];
    (
        cases(5),
        1..8usize,
        select(stops),
        prop::option::of(0..4usize),
    )
        .prop_map(|(case, narrow_from, stop, ahead)| Case {
            narrow_from,
            ..case.with(|method| {
                (
                    method.stop,
                    method.run_ahead,
                    method.tolerance,
                    method.max_iterations,
                ) = (stop, ahead, 1e-4, 5)
            })
        })
}
