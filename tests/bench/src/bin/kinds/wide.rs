//! A wide search with the real solver. Steps do not sleep in it, so its times are modelled from the
//! real iterations, by the solver's schedule and the costs of padded steps.

use atmgrit::analysis::{Network, Probe};
use atmgrit::{Block, Hierarchy, Method, PerLevel, Stop};
use atmgrit_grid::TimeGrid;
use atmgrit_kinds_shared::{Kind, STEPS};

use crate::{RANKS, Way, solve};

/// The seconds of the steps that are probed for their costs.
const PROBED: f64 = 1e-3;
const RULES: [&[usize]; 17] = [
    &[1, 2],
    &[1],
    &[2],
    &[3],
    &[4],
    &[6],
    &[7],
    &[8],
    &[16],
    &[1, 3],
    &[2, 3],
    &[2, 4],
    &[1, 2, 3],
    &[2, 3, 4],
    &[1, 2, 3, 4],
    &[2, 4, 6],
    &[4, 8],
];
const COARSENINGS: [&[usize]; 16] = [
    &[64],
    &[32],
    &[16],
    &[8],
    &[4],
    &[128],
    &[64, 2],
    &[64, 4],
    &[32, 2],
    &[32, 4],
    &[16, 4],
    &[16, 8],
    &[8, 8],
    &[4, 16],
    &[16, 4, 4],
    &[8, 4, 4],
];

pub fn way(kind: &Kind, factors: &[usize], sweeps: usize) -> Way {
    let times = TimeGrid::uniform(0.0, kind.stop, STEPS).expect("a grid");
    let coarsening = factors.iter().map(|&factor| factor.into()).collect();
    let mut method = Method::default();
    let on = |level| if level == 0 { sweeps } else { 1 };
    method.cf_sweeps = PerLevel::Each((0..factors.len()).map(on).collect());
    (
        Hierarchy::new(times, coarsening).expect("a hierarchy"),
        method,
    )
}

pub struct Wide {
    kind: &'static Kind,
    probe: Probe,
}

impl Wide {
    pub fn new(kind: &'static Kind) -> Self {
        let (hierarchy, method) = way(kind, &[STEPS / RANKS], 0);
        let mut integrators = [0, 1].map(|_| Box::new(kind.padded(PROBED)) as _);
        let probe = Probe::new(&mut integrators, &hierarchy, &method, Some(1.5)).expect("a probe");
        Self { kind, probe }
    }

    /// The wall time in plain steps.
    pub fn steps(&self, (hierarchy, method): &Way, iterations: usize) -> f64 {
        let mut method = method.clone();
        (method.stop, method.max_iterations) =
            (Stop::Iterations, iterations.div_ceil(method.chunks).max(1));
        let estimate = self
            .probe
            .estimate(hierarchy, &method, RANKS, Network::new(0.0, 1e12));
        estimate.expect("a schedule").seconds / PROBED
    }

    /// The `kept` fastest with their iterations and times, and how many were looked at.
    pub fn best(&self, kept: usize) -> (Vec<(Way, usize, f64)>, usize) {
        let stepping = way(self.kind, &[], 0);
        let (steps, all) = (self.steps(&stepping, 0), self.all());
        let mut best = vec![(stepping, 0, steps)];
        for mut way in all.iter().cloned() {
            // Only a solve that is too slow to count is cut off.
            let bar = best.get(kept - 1).map_or(steps, |it| it.2);
            let [first, second] = [1, 2].map(|count| self.steps(&way, count * way.1.chunks));
            way.1.max_iterations = ((1.0 + (bar - first) / (second - first)) as usize).min(100);
            let Some(outcome) = (first < bar)
                .then(|| solve(self.kind, &way, 1, 0.0))
                .flatten()
            else {
                continue;
            };
            if outcome.history.iter().all(|it| !it.fell_back) {
                let count = outcome.history.len();
                let retries = outcome.work[1].retries as f64 / (count + 1) as f64;
                let steps = self.steps(&way, count) + 2.0 * retries;
                (way.1.order, way.1.max_iterations) = (outcome.order, 100);
                best.push((way, count, steps));
                best.sort_by(|one, other| one.2.total_cmp(&other.2));
                best.truncate(kept);
            }
        }
        (best, all.len())
    }

    fn all(&self) -> Vec<Way> {
        let mut all = Vec::new();
        for factors in COARSENINGS {
            let rules = if factors.len() == 1 { RULES.len() } else { 3 };
            for (index, &rule) in RULES[..rules].iter().enumerate() {
                for (sweeps, secants) in [(0, 4), (0, 0), (1, 4), (1, 0)] {
                    let (hierarchy, mut method) = way(self.kind, factors, sweeps);
                    let on_coarse = |level| level > 0;
                    let levels = (0..hierarchy.levels()).map(on_coarse);
                    match rule {
                        [count] => {
                            method.substeps = levels.map(|it| if it { *count } else { 1 }).collect()
                        }
                        _ => {
                            method.extrapolate = levels
                                .map(|it| if it { rule.into() } else { Vec::new() })
                                .collect()
                        }
                    }
                    method.secants = secants;
                    let intervals = hierarchy.points(hierarchy.coarsest()) - 1;
                    let windows = [4, 8, 16, 32]
                        .into_iter()
                        .filter(|&it| index < 2 && it < intervals);
                    for window in [None].into_iter().chain(windows.map(Some)) {
                        (method.window, method.window_block) =
                            (window, Block::Points(intervals.div_ceil(RANKS)));
                        all.push((hierarchy.clone(), method.clone()));
                    }
                }
            }
        }
        for (factor, chunks) in [(32, 2), (16, 4), (8, 8), (4, 16)] {
            let is_plain = |(hierarchy, method): &&Way| {
                hierarchy.coarsening() == [factor.into()] && method.window.is_none()
            };
            let mut more = Vec::from_iter(all.iter().filter(is_plain).cloned());
            more.iter_mut().for_each(|it| it.1.chunks = chunks);
            all.extend(more);
        }
        all
    }
}
