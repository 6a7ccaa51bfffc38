//! The candidates that are worth a look, as a tree. Its roots have two levels and no window. A child
//! needs no fewer iterations than its parent, or one at most, so most are never looked at.

use atmgrit_cycles::MAX_CHUNKS;

use crate::probe::Probe;
use crate::recipe::{Recipe, Request};

/// The coarsest level keeps this many intervals, where the grid is long enough.
const FEWEST: usize = 4;
/// More chunks are proposed while they leave a rank this many steps of each.
const SHORTEST: usize = 4;
/// The rules of a coarse step, as multiples of the fewest substeps that work.
const RULES: [&[usize]; 16] = [
    &[1],
    &[1, 2],
    &[2],
    &[3],
    &[4],
    &[6],
    &[8],
    &[12],
    &[1, 3],
    &[2, 3],
    &[2, 4],
    &[1, 2, 3],
    &[2, 3, 4],
    &[1, 2, 3, 4],
    &[2, 4, 6],
    &[4, 8, 12],
];
/// Only so many of them are used on more than two levels, or with windows.
const SIMPLE: usize = 2;

pub(crate) struct Candidates<'a> {
    pub probe: &'a Probe,
    pub request: Request<'a>,
}

impl Candidates<'_> {
    /// The steps of level 0 in a chunk as written.
    fn steps(&self) -> usize {
        self.request.hierarchy.times().steps() / self.request.method.chunks
    }

    fn fewest(&self) -> usize {
        FEWEST.min(self.steps() / 2).max(1)
    }

    /// The fewest substeps with which a step over `factor` fine ones works.
    fn parts(&self, factor: usize) -> usize {
        let length = (factor * self.request.method.substeps(0)) as f64;
        (length / self.probe.reach()).ceil() as usize
    }

    /// The first factors, each with its chunks.
    fn divisions(&self) -> Vec<(usize, usize)> {
        let Request {
            hierarchy,
            method,
            ranks,
            ..
        } = self.request;
        let factor = |intervals: usize| hierarchy.times().steps().div_ceil(intervals).max(2);
        // One interval or several for each rank; or, where messages dominate, fewer ranks.
        let shares = [1, 2, 4, 8, 32, 256].map(|share| ranks * share).into_iter();
        let counts = shares
            .filter(|&count| count <= ranks.max(1024))
            .chain([ranks / 2, ranks / 8]);
        let counts = counts.filter(|&count| count >= self.fewest());
        let mut all = Vec::from_iter(counts.map(|it| (factor(it * method.chunks), method.chunks)));
        all.retain(|it| it.0 <= self.steps());
        if self.request.may_add_chunks() && ranks >= FEWEST {
            let more = std::iter::successors(Some(2 * method.chunks), |it| Some(2 * it));
            let more = more.take_while(|&chunks| chunks <= MAX_CHUNKS);
            all.extend(
                more.map(|chunks| (factor(ranks * chunks), chunks))
                    .take_while(|it| it.0 >= SHORTEST),
            );
        }
        all.sort_unstable();
        all.dedup();
        all
    }

    pub(crate) fn roots(&self) -> Vec<Recipe> {
        let Self { probe, request } = self;
        let Some([model, _]) = &probe.models else {
            return Vec::new();
        };
        // With a coarser grid in space, F-relaxation stalls far from the solution.
        let least_sweeps = usize::from(probe.costs.level(0).size != probe.costs.level(1).size);
        let most_sweeps = if request.keeps("solver.cf_sweeps") {
            least_sweeps
        } else {
            1
        };
        let rules = &RULES[..if request.keeps_rule(1) {
            1
        } else {
            RULES.len()
        }];
        let mut roots = Vec::new();
        for (factor, chunks) in self.divisions() {
            for (index, rule) in rules.iter().enumerate() {
                let counts = Vec::from_iter(rule.iter().map(|it| it * self.parts(factor)));
                let order = model.frame.order.filter(|_| counts.len() > 1);
                let is_cheap = counts.iter().sum::<usize>() < factor * request.method.substeps(0);
                if counts.len() > 1 && order.is_none() || !is_cheap && !request.keeps_rule(1) {
                    continue;
                }
                let most_sweeps = if index < SIMPLE && chunks == request.method.chunks {
                    most_sweeps
                } else {
                    least_sweeps
                };
                roots.extend((least_sweeps..=most_sweeps).map(|sweeps| Recipe {
                    factors: vec![factor],
                    counts: counts.clone(),
                    secants: !request.method.periodic,
                    window: None,
                    order,
                    sweeps,
                    chunks,
                }));
            }
        }
        roots
    }

    /// The same with more levels, or with a window.
    pub(crate) fn children(&self, parent: &Recipe) -> Vec<Recipe> {
        let (first, mut children) = (parent.factors[0], Vec::new());
        let is_simple = RULES[..SIMPLE].contains(&&parent.counts[..]);
        let least = (self.request.kept).map_or(0, |_| self.request.hierarchy.coarsest());
        // Chunks that are added are short enough for two levels.
        let steps = self.request.hierarchy.times().steps() / parent.chunks;
        if !is_simple && !self.request.keeps_rule(1)
            || parent.window.is_some()
            || steps < self.steps() && least < 2
        {
            return children;
        }
        for factor in [2, 4, 8, 16, 32, 64]
            .into_iter()
            .filter(|_| parent.factors.len() == 1)
        {
            let (mut factors, mut intervals) = (vec![first], steps / first);
            while intervals / factor >= self.fewest()
                && (factors.len() < least.max(2) || factor > 2)
            {
                intervals /= factor;
                factors.push(factor);
                // A coarsest level that is still long is only a step towards the next hierarchy.
                if factors.len() <= least.max(2) || intervals <= 64 {
                    let factors = factors.clone();
                    children.push(Recipe {
                        factors,
                        ..parent.clone()
                    });
                }
            }
        }
        let knows_guess = self
            .probe
            .models
            .as_ref()
            .is_some_and(|it| it[0].frame.knows_guess);
        if knows_guess && !self.request.keeps("solver.window") && !self.request.method.periodic {
            let intervals = steps / parent.factors.iter().product::<usize>();
            let halvings = std::iter::successors(Some(intervals.div_ceil(2)), |it| Some(it / 2));
            let windows = halvings.take_while(|&window| window >= 2).map(Some);
            children.extend(windows.map(|window| Recipe {
                window,
                ..parent.clone()
            }));
        }
        children
    }
}
