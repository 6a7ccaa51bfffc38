//! How much is measured for the time at hand.

use std::ops::{Range, RangeInclusive};

use super::scout::Scouted;

/// The most steps of the march.
const MARCH: usize = 512;
/// A march is made of steps whose defect at the start is at most this share of the fields.
pub(super) const ROUGHEST: f64 = 0.3;
/// The places of a survey, and the directions that each follows at least.
const PLACES: [usize; 5] = [16, 12, 8, 6, 4];
const DIRECTIONS: RangeInclusive<usize> = 3..=8;
/// It follows up to so many if errors keep finding new ones, as those of waves do.
const MOST_DIRECTIONS: usize = 24;
/// A short ladder begins so many rungs below the steps in question.
const SHORT: usize = 4;
/// The places, the directions and the rungs where none of those can be paid for.
const ROUGH: [(usize, usize, usize); 4] = [(2, 3, 5), (2, 2, 3), (1, 2, 2), (1, 1, 2)];

/// What a survey measures.
#[derive(Clone)]
pub(super) struct Shape {
    pub places: usize,
    /// At each place, as many as its errors need.
    pub directions: RangeInclusive<usize>,
    pub rungs: Range<usize>,
    /// The rung whose steps give the directions.
    pub reference: usize,
    /// The values in a state.
    size: usize,
}

impl Shape {
    /// Whether `purse` pays for it with so many directions.
    fn fits(&self, directions: usize, purse: Purse, scouted: &Scouted) -> bool {
        let Shape { places, rungs, .. } = self;
        let group = (purse.ranks / places).clamp(1, rungs.len());
        let has_axes = *self.directions.start() == self.size;
        let basis = if has_axes { 3 } else { 5 + directions };
        let own = (directions + 1) * (2 * rungs.len().div_ceil(group) + 1);
        let seconds = scouted.rungs[rungs.clone()].iter().map(|it| it.seconds);
        let mean = seconds.sum::<f64>() / rungs.len() as f64;
        let seconds = basis as f64 * scouted.rungs[self.reference].seconds + own as f64 * mean;
        let seconds = seconds + ((basis + own) * (2 * directions + 10)) as f64 * purse.pass;
        places.div_ceil(purse.ranks) as f64 * seconds <= purse.seconds
            && (places * (group * (basis + own) + 8)) as f64 <= purse.steps
    }

    /// With as many more directions as `purse` pays for, where they are needed.
    pub(super) fn widened(mut self, purse: Purse, scouted: &Scouted) -> Self {
        let least = *self.directions.start();
        let more = (least..=MOST_DIRECTIONS.min(self.size))
            .take_while(|&it| self.fits(it, purse, scouted));
        self.directions = least..=more.last().unwrap_or(least);
        self
    }
}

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

/// The best survey that the purse allows, of up to so many `sites` and states of this `size`. The steps
/// in question are from rung `shortest` on.
pub(super) fn survey(
    purse: Purse,
    scouted: &Scouted,
    (shortest, reference): (usize, usize),
    (sites, size): (usize, usize),
) -> Shape {
    let shape = |places: usize, directions: usize, rungs: Range<usize>| Shape {
        // So many that the ranks share them evenly.
        places: match places.min(sites) {
            places if purse.ranks > places && places >= 8 => {
                purse.ranks / purse.ranks.div_ceil(places)
            }
            places => places,
        },
        directions: directions.min(size)..=directions.min(size),
        rungs,
        reference,
        size,
    };
    let is_affordable = |shape: &Shape| shape.fits(*shape.directions.start(), purse, scouted);
    let merit = |shape: &Shape| {
        (*shape.directions.start() as f64).ln() + 0.7 * (shape.places as f64).ln()
            - 0.05 * shape.rungs.start as f64
    };
    let mut usual = Vec::new();
    for lowest in [0, shortest.saturating_sub(SHORT)] {
        for places in PLACES {
            usual.extend(DIRECTIONS.map(|it| shape(places, it, lowest..scouted.top() + 1)));
        }
    }
    let [rough @ .., least] = ROUGH.map(|(places, directions, rungs)| {
        shape(
            places,
            directions,
            (reference + 1).saturating_sub(rungs)..reference + 1,
        )
    });
    let best = (usual.into_iter().filter(is_affordable))
        .max_by(|one, other| merit(one).total_cmp(&merit(other)));
    best.or(rough.into_iter().find(is_affordable))
        .unwrap_or(least)
}
