//! How a level makes its step out of the integrator's steps.

/// The times of one step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    /// The time that it starts from.
    pub start: f64,
    /// The time that it ends at.
    pub stop: f64,
    /// Its length, which on a uniform grid has the same bits in every step.
    pub dt: f64,
}

/// How a level makes one step: by one march of equal steps of the integrator, or as a weighted sum
/// of several. The solver, the planner, the check and the timings all ask this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StepRule {
    counts: [usize; Self::MOST_MARCHES],
    marches: usize,
    parts: usize,
    cost: usize,
}

impl StepRule {
    /// The most marches in a sum.
    pub const MOST_MARCHES: usize = 8;

    /// So many equal steps of the integrator, one after another; at least one.
    #[inline]
    pub fn in_parts(parts: usize) -> Self {
        let parts = parts.max(1);
        Self {
            counts: [parts; Self::MOST_MARCHES],
            marches: 1,
            cost: parts,
            parts,
        }
    }

    /// The weighted sum of a march for each count. `None` unless there are from two to
    /// [`MOST_MARCHES`](Self::MOST_MARCHES) counts, which increase from 1 or more.
    pub fn extrapolated(counts: &[usize]) -> Option<Self> {
        let fit = (2..=Self::MOST_MARCHES).contains(&counts.len())
            && counts[0] > 0
            && counts.is_sorted_by(|a, b| a < b);
        let mut rule = Self::in_parts(*counts.last().filter(|_| fit)?);
        rule.counts[..counts.len()].copy_from_slice(counts);
        rule.marches = counts.len();
        rule.cost = counts.iter().fold(0, |sum, &it| it.saturating_add(sum));
        Some(rule)
    }

    /// The integrator's steps in each march, increasing.
    #[inline]
    pub fn counts(&self) -> &[usize] {
        &self.counts[..self.marches]
    }

    /// The integrator's steps in the longest march.
    #[inline]
    pub fn parts(&self) -> usize {
        self.parts
    }

    /// The integrator's steps in one step, if none fails.
    #[inline]
    pub fn cost(&self) -> usize {
        self.cost
    }

    /// The length of the longest march's steps, in a step of length `dt`.
    #[inline]
    pub fn length(&self, dt: f64) -> f64 {
        dt / self.parts as f64
    }

    /// The longest march's step number `index` within `span`. The last ends exactly where `span` does.
    #[inline]
    pub fn part(&self, span: Span, index: usize) -> Span {
        let dt = self.length(span.dt);
        let time = |i: usize| match i == self.parts {
            true => span.stop,
            false => span.start + i as f64 * dt,
        };
        let (start, stop) = (time(index), time(index + 1));
        Span { start, stop, dt }
    }

    /// A weight for each march, for a method of this `order`.
    ///
    /// The error of a march of `n` steps has a term in `n⁻ᵖ` for each power `p` from `order` on.
    /// The weights add up to 1, and make the first terms `target(p)`: `m⁻ᵖ` to match a march of `m`
    /// steps, or 0 to match the exact solution.
    pub fn weights(&self, order: usize, target: impl Fn(i32) -> f64) -> Vec<f64> {
        let (order, last) = (order as i32, self.marches - 1);
        let x: Vec<f64> = self.counts().iter().map(|&n| 1.0 / n as f64).collect();
        let targets: Vec<f64> = (0..last).map(|term| target(order + term as i32)).collect();
        let others = |i: usize, count: usize| (0..count).filter(move |&j| j != i).map(|j| x[j]);
        // Lagrange's polynomials give weights that meet the targets without the last march.
        let particular = |i: usize| {
            let mut terms = targets.clone();
            for other in others(i, last) {
                let divided = |pair: &[f64]| (pair[1] - other * pair[0]) / (x[i] - other);
                terms = terms.windows(2).map(divided).collect();
            }
            terms[0] / x[i].powi(order)
        };
        // A divided difference over all marches changes none of the terms.
        let neutral = |i: usize| {
            let product: f64 = others(i, last + 1).map(|other| x[i] - other).product();
            1.0 / product / x[i].powi(order)
        };
        let particular: Vec<f64> = (0..last).map(particular).chain([0.0]).collect();
        let missing = 1.0 - particular.iter().sum::<f64>();
        let share = missing / (0..=last).map(neutral).sum::<f64>();
        (0..=last)
            .map(|i| particular[i] + share * neutral(i))
            .collect()
    }
}
