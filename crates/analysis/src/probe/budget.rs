//! How much is measured for the time at hand.

use std::ops::Range;

use super::scout::Scouted;

/// The most steps of the march.
const MARCH: usize = 512;
/// A march is made of steps whose defect at the start is at most this share of the fields.
const ROUGHEST: f64 = 0.3;
/// The places, the directions and the most rungs, from the best survey to the least.
const SURVEYS: [(usize, usize, usize); 17] = [
    (16, 16, 64),
    (12, 14, 64),
    (8, 12, 64),
    (8, 8, 64),
    (8, 6, 64),
    (8, 5, 64),
    (8, 4, 64),
    (4, 6, 64),
    (8, 3, 64),
    (4, 4, 64),
    (4, 3, 64),
    (2, 4, 64),
    (2, 3, 64),
    (2, 2, 64),
    (2, 2, 3),
    (1, 2, 2),
    (1, 1, 2),
];

/// The places, the directions and the rungs of a survey.
pub(super) type Shape = (usize, usize, Range<usize>);

/// What is left to spend.
#[derive(Clone, Copy)]
pub(super) struct Purse {
    /// For each of the ranks.
    pub seconds: f64,
    /// For all together.
    pub steps: f64,
    pub ranks: usize,
    /// The seconds of one pass over a state.
    pub pass: f64,
    /// The most places and directions that are worth it.
    pub enough: (usize, usize),
}

/// The rung of the march, and its steps.
pub(super) fn march(
    purse: Purse,
    scouted: &Scouted,
    reference: usize,
    length: usize,
) -> (usize, usize) {
    let affordable = |rung: usize| {
        let count = (0.5 * purse.seconds / scouted.rungs[rung].seconds).min(0.2 * purse.steps);
        (count as usize).min(MARCH)
    };
    // The last site needs room for a step of the reference rung, and stands for what follows.
    let needed = |rung: usize| (length - (1 << reference).max(length / 16)) >> rung;
    let is_accurate = |&rung: &usize| {
        rung <= reference.saturating_sub(2) || scouted.rungs[rung].defect <= ROUGHEST
    };
    let longest = (0..=scouted.top())
        .take_while(|&rung| length >> rung >= 8 || rung == 0)
        .take_while(is_accurate)
        .last()
        .unwrap_or(0);
    let covers = |&rung: &usize| 8 * affordable(rung) >= 7 * needed(rung);
    let rung = (0..longest).find(covers).unwrap_or(longest);
    (rung, affordable(rung).min(needed(rung)))
}

/// The best survey that the purse allows.
pub(super) fn survey(
    purse: Purse,
    scouted: &Scouted,
    reference: usize,
    (sites, size): (usize, usize),
) -> Shape {
    let fitted = |&(places, directions, rungs): &(usize, usize, usize)| {
        let end = match rungs > scouted.top() {
            true => scouted.top() + 1,
            false => reference + 1,
        };
        let rungs = end.saturating_sub(rungs)..end;
        // So many that the ranks share them evenly.
        let places = match places.min(sites).min(purse.enough.0) {
            places if purse.ranks > places && places >= 8 => {
                purse.ranks / purse.ranks.div_ceil(places)
            }
            places => places,
        };
        (places, directions.min(size).min(purse.enough.1), rungs)
    };
    let fits = |(places, directions, rungs): &Shape| {
        let group = (purse.ranks / places).clamp(1, rungs.len());
        let basis = if *directions == size {
            3
        } else {
            5 + directions
        };
        let own = (directions + 1) * (2 * rungs.len().div_ceil(group) + 1);
        let seconds = scouted.rungs[rungs.clone()].iter().map(|it| it.seconds);
        let mean = seconds.sum::<f64>() / rungs.len() as f64;
        let seconds = basis as f64 * scouted.rungs[reference].seconds + own as f64 * mean;
        let seconds = seconds + ((basis + own) * (2 * directions + 10)) as f64 * purse.pass;
        places.div_ceil(purse.ranks) as f64 * seconds <= purse.seconds
            && (places * (group * (basis + own) + 8)) as f64 <= purse.steps
    };
    let mut all = SURVEYS.iter().map(fitted);
    all.find(fits)
        .unwrap_or_else(|| fitted(&SURVEYS[SURVEYS.len() - 1]))
}
