//! What one way of solving would cost.

use std::sync::PoisonError;

use atmgrit_cycles::{Block, Method, Stop};
use atmgrit_grid::Hierarchy;

use crate::convergence::{Convergence, crossing, extrapolate};
use crate::costs::Network;
use crate::count::{Basis, Count};
use crate::iterations;
use crate::lengths::{longest_step, span, step_length};
use crate::playback::sequential_seconds;
use crate::probe::Probe;
use crate::recipe::{Recipe, Solver, are_alike, is_stepping, most_iterations};
use crate::sequence::Sequence;

/// A hierarchy and a method on so many ranks, with what they are estimated to take.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The levels.
    pub hierarchy: Hierarchy,
    /// The method, with an `"auto"` block resolved.
    pub method: Method,
    /// The ranks that would own points.
    pub ranks: usize,
    /// Whether it is expected to meet its stopping test within `max_iterations`.
    pub converges: bool,
    /// The iterations that it would make, in all chunks.
    pub iterations: usize,
    /// The wall time of the initial guess and those iterations.
    pub seconds: f64,
    /// The most bytes of states on one rank.
    pub bytes: u64,
    /// [`crossing_iterations`](crate::theory::crossing_iterations) for the coarsest level.
    pub crossing: usize,
    /// Theorem 1's bound over the probed modes, where the theorem applies.
    pub bound: Option<f64>,
    /// The fewest and the most iterations that are to be expected.
    pub range: (usize, usize),
    /// What the iterations rest on.
    pub basis: Basis,
    /// Why they cannot be trusted, as a clause.
    pub unknown: Option<String>,
    /// Whether it may be recommended.
    pub(crate) is_sound: bool,
    /// The seconds of one more iteration.
    pub(crate) pace: f64,
    /// What a choice goes by: the seconds, and more for every risk.
    pub(crate) score: f64,
    /// `None` for the run as written.
    pub(crate) recipe: Option<Recipe>,
}

impl Estimate {
    /// Whether the two make the same iterates from the same guess.
    pub fn is_alike(&self, other: &Self) -> bool {
        are_alike(self.solver(), other.solver())
    }

    pub(crate) fn solver(&self) -> Solver<'_> {
        (&self.hierarchy, &self.method)
    }

    /// About the wall time with another number of iterations.
    pub(crate) fn seconds_with(&self, iterations: usize) -> f64 {
        self.seconds + (iterations as f64 - self.iterations as f64) * self.pace
    }
}

/// What an earlier run of the same problem measured.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Earlier<'a> {
    /// Its levels.
    pub hierarchy: &'a Hierarchy,
    /// Its method, with an `"auto"` block resolved.
    pub method: &'a Method,
    /// The seconds of one step on each level.
    pub step_seconds: &'a [f64],
    /// Its stopping measure after each iteration. Empty, if that says nothing of the probed run, or it
    /// has not solved all its chunks.
    pub measures: &'a [f64],
}

impl<'a> Earlier<'a> {
    /// What [`Probe::calibrate`] needs of a run.
    pub fn new(
        hierarchy: &'a Hierarchy,
        method: &'a Method,
        step_seconds: &'a [f64],
        measures: &'a [f64],
    ) -> Self {
        Self {
            hierarchy,
            method,
            step_seconds,
            measures,
        }
    }
}

impl Probe {
    /// Scales the costs so that they match an earlier run, and takes its iterations for its own
    /// hierarchy and method. Returns whether its convergence could be used.
    pub fn calibrate(&mut self, earlier: &Earlier) -> bool {
        let Earlier {
            hierarchy,
            method,
            measures,
            ..
        } = *earlier;
        let ratio = |(level, measured): (usize, &f64)| {
            Some(measured / self.step_seconds(hierarchy, method, level)).filter(|it| it.is_normal())
        };
        let levels = earlier.step_seconds.iter().take(hierarchy.levels());
        let ratios: Vec<f64> = levels.enumerate().map_while(ratio).collect();
        for (level, cost) in self.costs.levels.iter_mut().enumerate() {
            let ratio = ratios.get(level).or(ratios.last()).unwrap_or(&1.0);
            cost.step.0.iter_mut().for_each(|node| node.1 *= ratio);
        }
        self.plays = Default::default();

        let mut method = method.clone();
        if method.stop == Stop::Iterations {
            method.stop = Stop::Residual;
        }
        let Some(count) =
            extrapolate(measures, method.tolerance).filter(|_| !is_stepping((hierarchy, &method)))
        else {
            return false;
        };
        // Its guard may have asked for more than its test.
        let is_held = earlier.method.stop != Stop::Iterations;
        let seen = Convergence {
            iterations: Some(if is_held {
                count.max(measures.len())
            } else {
                count
            }),
            measures: measures.into(),
            ..Convergence::default()
        };
        self.witness((hierarchy, &method), seen, true);
        true
    }

    /// The time of plain time stepping on the grid of `hierarchy`.
    pub fn sequential_seconds(&self, hierarchy: &Hierarchy, method: &Method) -> f64 {
        sequential_seconds(hierarchy, method, &self.costs)
    }

    /// The seconds of one of the integrator's steps on `level`, as a mean over the time grid.
    pub fn step_seconds(&self, hierarchy: &Hierarchy, method: &Method, level: usize) -> f64 {
        (self.costs).step(
            level,
            step_length(hierarchy, method, level),
            span(hierarchy),
        )
    }

    /// Judges a method that is valid on `hierarchy`, for the probed problem and initial guess.
    /// `None` if its ranks exchange too many messages to play.
    pub fn estimate(
        &self,
        hierarchy: &Hierarchy,
        method: &Method,
        ranks: usize,
        network: Network,
    ) -> Option<Estimate> {
        let mut method = method.clone();
        method.window_block = Block::Points(method.block(hierarchy, ranks));
        let count = self.count((hierarchy, &method), most_iterations(&method), true);
        let mut estimate = self.play((hierarchy, &method), count, ranks, network)?;
        let model = self.models.as_ref().map(|[likely, _]| likely);
        estimate.bound = model.and_then(|it| iterations::bound(it, (hierarchy, &method)));
        Some(estimate)
    }

    pub(crate) fn play(
        &self,
        solver: Solver,
        count: Count,
        ranks: usize,
        network: Network,
    ) -> Option<Estimate> {
        let ((hierarchy, method), most) = (solver, most_iterations(solver.1));
        let sequence = Sequence::new(solver, &self.costs, ranks, network).marching(count.marches);
        let needed = count.likely.filter(|&count| count <= most);
        let iterations = needed.unwrap_or(most);
        let key = (
            (
                hierarchy.points(0),
                span(hierarchy),
                hierarchy.coarsening(),
                method,
            ),
            (ranks, network, iterations, count.marches),
        );
        let mut plays = self.plays.lock().unwrap_or_else(PoisonError::into_inner);
        let played = plays.entry(format!("{key:?}"));
        let mut seconds = (*played.or_insert_with(|| sequence.seconds(iterations)))?;
        drop(plays);
        let (pace, mut score) = (sequence.own_work().1, seconds);
        if hierarchy.levels() > 1 {
            let pause = sequence.solve().pause_seconds() * f64::from(!method.periodic);
            // A chunk's last estimate is a part of the run, as is that under `Stop::Error`.
            let is_within = method.stop == Stop::Error || method.chunks > 1;
            let within = usize::from(is_within) * method.chunks;
            seconds += (count.early_estimates + within) as f64 * pause;
            score = seconds
                + f64::from(!is_within) * pause
                + (count.expected - iterations as f64) * pace;
            score *= self.risk(solver, &count, ranks);
        }
        Some(Estimate {
            bytes: sequence.bytes(iterations),
            ranks: sequence.solve().active,
            converges: needed.is_some(),
            crossing: crossing(solver),
            bound: None,
            hierarchy: hierarchy.clone(),
            method: method.clone(),
            range: (count.range.0.min(most), count.range.1.min(most)),
            basis: count.basis,
            unknown: count.unknown,
            is_sound: count.is_sound && needed.is_some(),
            recipe: None,
            iterations,
            seconds,
            pace,
            score,
        })
    }

    /// What a candidate's time is multiplied by, so that the safest of near equals is chosen.
    fn risk(&self, (hierarchy, method): Solver, count: &Count, ranks: usize) -> f64 {
        let is_tried = matches!(count.basis, Basis::Trial | Basis::EarlierRun | Basis::Given);
        let share = hierarchy.intervals().div_ceil(ranks.max(1) * method.chunks) as f64;
        let risks = [
            // If the model is wrong, long intervals still become exact in few iterations.
            (!is_tried, 0.03 * share.log2()),
            (true, 0.01 * hierarchy.coarsest() as f64),
            (method.window.is_some(), 0.04),
            // What goes wrong in a late chunk shows late.
            (method.chunks > 1, if is_tried { 0.03 } else { 0.1 }),
            (!method.extrapolate(1).is_empty(), 0.01),
            (!is_tried, self.nearness(longest_step(hierarchy, method))),
            (!is_tried && !self.evidence.checks.is_empty(), 0.1),
            (count.unknown.is_some(), 0.3),
        ];
        1.0 + risks
            .iter()
            .filter(|risk| risk.0)
            .map(|risk| risk.1)
            .sum::<f64>()
    }
}
