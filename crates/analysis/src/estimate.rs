//! What one way of solving would cost.

use atmgrit_cycles::{Block, Method, Stop};
use atmgrit_grid::Hierarchy;

use crate::costs::Network;
use crate::lengths::{span, step_length};
use crate::playback::{Playback, sequential_seconds};
use crate::probe::Probe;
use crate::{iterations, theory};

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
    /// The iterations that it would make.
    pub iterations: usize,
    /// The wall time of the initial guess and those iterations.
    pub seconds: f64,
    /// The most bytes of states on one rank.
    pub bytes: u64,
    /// [`theory::crossing_iterations`] for the coarsest level.
    pub crossing: usize,
    /// Theorem 1's bound over the probed modes, where the theorem applies.
    pub bound: Option<f64>,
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
    /// Its stopping measure after each iteration. Empty, if that says nothing of the probed run.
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
    /// Scales the costs and the iteration counts so that they match an earlier run. Returns
    /// whether its convergence could be used.
    pub fn calibrate(&mut self, earlier: &Earlier) -> bool {
        let Earlier {
            hierarchy, method, ..
        } = *earlier;
        let ratio = |(level, measured): (usize, &f64)| {
            let dt = step_length(hierarchy, method, level);
            Some(measured / self.costs.step(level, dt, span(hierarchy))).filter(|it| it.is_normal())
        };
        let levels = earlier
            .step_seconds
            .iter()
            .take(hierarchy.levels())
            .enumerate();
        let ratios: Vec<f64> = levels.map_while(ratio).collect();
        for (level, cost) in self.costs.levels.iter_mut().enumerate() {
            let ratio = ratios.get(level).or(ratios.last()).unwrap_or(&1.0);
            let (start, stop) = span(hierarchy);
            cost.step.0 = vec![(start, ratio * cost.step.mean(start, stop))];
        }

        let mut method = method.clone();
        if method.stop == Stop::Iterations {
            method.stop = Stop::Residual;
        }
        self.correction = 1.0;
        let measured = iterations::extrapolate(earlier.measures, method.tolerance);
        let estimated = measured
            .and_then(|measured| self.iterations((hierarchy, &method), 10 * measured + 100));
        let Some((measured, estimated @ 1..)) = measured.zip(estimated) else {
            return false;
        };
        self.correction = measured as f64 / estimated as f64;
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
        let iterations = match method.stop {
            Stop::Iterations if hierarchy.levels() > 1 => Some(method.max_iterations),
            _ => self.iterations((hierarchy, &method), method.max_iterations),
        };
        self.play((hierarchy, &method), iterations, ranks, network)
    }

    /// The estimated iterations, if they are `most` or fewer.
    pub(crate) fn iterations(&self, solver: (&Hierarchy, &Method), most: usize) -> Option<usize> {
        if solver.0.levels() == 1 {
            return Some(0);
        }
        let uncorrected = ((most as f64 + 0.5) / self.correction) as usize;
        let found = iterations::estimate(self.spectrum.as_ref()?, solver, uncorrected)?;
        Some(((found as f64 * self.correction).round() as usize).clamp(1, most.max(1)))
    }

    pub(crate) fn play(
        &self,
        (hierarchy, method): (&Hierarchy, &Method),
        needed: Option<usize>,
        ranks: usize,
        network: Network,
    ) -> Option<Estimate> {
        let playback = Playback::new((hierarchy, method), &self.costs, ranks, network);
        let iterations = needed.unwrap_or(method.max_iterations);
        let intervals = hierarchy.points(hierarchy.coarsest()) - 1;
        let theorem_applies = hierarchy.levels() == 2
            && method.cf_sweeps.on(0) == 0
            && (method.window.is_none() || method.window_block == Block::Points(1));
        let spectrum = self.spectrum.as_ref().filter(|_| theorem_applies);
        Some(Estimate {
            seconds: playback.seconds(iterations)?,
            bytes: playback.bytes(iterations),
            ranks: playback.active,
            converges: needed.is_some(),
            iterations,
            crossing: theory::crossing_iterations(intervals, method.window),
            bound: spectrum
                .and_then(|it| iterations::bound(it, (hierarchy, method), method.window)),
            hierarchy: hierarchy.clone(),
            method: method.clone(),
        })
    }
}
