//! A plan: the run as written beside the best candidates and time stepping.

use std::time::{Duration, Instant};

use atmgrit_cycles::{Method, PerLevel, Stop};
use atmgrit_grid::Hierarchy;

use crate::costs::Network;
use crate::estimate::Estimate;
use crate::probe::Probe;
use crate::search::{BreakEven, Search};
use crate::{candidates, iterations};

/// The most ranks that can be planned for.
pub const MAX_RANKS: usize = 1 << 17;
/// The candidates in a plan, beside the run as written and time stepping.
const KEPT: usize = 10;
const SEARCH: Duration = Duration::from_millis(3000);

/// Ways to solve a problem on so many ranks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The time of plain time stepping.
    pub sequential_seconds: f64,
    /// The run as written.
    pub as_written: Estimate,
    /// Those that converge, the fastest first. Plain time stepping is always among them.
    pub candidates: Vec<Estimate>,
    /// Whether the search ended before its time was up.
    pub exhaustive: bool,
    /// When time parallelism starts to pay.
    pub break_even: BreakEven,
}

impl Probe {
    /// Plans the probed run for 1 to [`MAX_RANKS`] time ranks, in a few seconds at most. `None` if
    /// the run as written exchanges too many messages to play.
    ///
    /// Under [`Stop::Iterations`] a candidate gets the iterations that bring it to the residual
    /// at which the run as written is estimated to end.
    pub fn plan(
        &self,
        hierarchy: &Hierarchy,
        method: &Method,
        ranks: usize,
        network: Network,
    ) -> Option<Plan> {
        let ranks = ranks.clamp(1, MAX_RANKS);
        let deadline = Instant::now() + SEARCH;
        let as_written = self.estimate(hierarchy, method, ranks, network)?;
        let goal = self.goal(&as_written);
        let search = Search {
            probe: self,
            hierarchy,
            method: &goal,
            floor: [0, 1].map(|sweeps| self.floor(hierarchy, &goal, sweeps).unwrap_or(1)),
            network,
        };
        let (mut found, exhaustive) = search.best(ranks, KEPT, f64::INFINITY, deadline);
        for estimate in &mut found {
            estimate.method.tolerance = method.tolerance;
            if method.stop == Stop::Iterations {
                (estimate.method.stop, estimate.method.max_iterations) =
                    (Stop::Iterations, estimate.iterations);
            }
        }
        let stepping = Hierarchy::new(hierarchy.times().clone(), Vec::new()).ok()?;
        let stepping = self.estimate(
            &stepping,
            &candidates::plain(hierarchy, method, 1),
            1,
            network,
        )?;
        let sequential_seconds = stepping.seconds;
        found.push(stepping);
        if as_written.converges {
            found.retain(|other| !other.is_alike(&as_written));
            found.push(as_written.clone());
        }
        found.sort_by(|one, other| one.seconds.total_cmp(&other.seconds));
        let pays = (found[0].seconds < sequential_seconds).then_some(found[0].ranks);
        Some(Plan {
            break_even: search.break_even(sequential_seconds, ranks, pays),
            candidates: found,
            sequential_seconds,
            as_written,
            exhaustive,
        })
    }

    /// The iterations of the first two levels as written, if the model cannot be trusted when it
    /// says that longer coarse steps need fewer.
    fn floor(&self, written: &Hierarchy, method: &Method, sweeps: usize) -> Option<usize> {
        self.spectrum.as_ref().filter(|it| it.transient_growth)?;
        let first = written.coarsening().first()?.clone();
        let two_levels = Hierarchy::new(written.times().clone(), vec![first]).ok()?;
        let mut method = candidates::plain(written, method, 2);
        method.cf_sweeps = PerLevel::All(sweeps);
        self.iterations((&two_levels, &method), method.max_iterations)
    }

    /// The method whose stopping test the candidates have to meet.
    fn goal(&self, written: &Estimate) -> Method {
        let mut method = written.method.clone();
        if method.stop == Stop::Iterations {
            method.stop = Stop::Residual;
            if let Some(spectrum) = self.spectrum.as_ref().filter(|_| written.iterations > 0) {
                // Rounding errors end all progress somewhere near here.
                method.tolerance = 1e-12 * spectrum.state_norm;
                let history = iterations::history(
                    spectrum,
                    (&written.hierarchy, &method),
                    written.iterations,
                );
                let reached = history.and_then(|(residuals, _)| residuals.last().copied());
                method.tolerance = method.tolerance.max(1.01 * reached.unwrap_or(0.0));
            }
            method.max_iterations = method.max_iterations.max(Method::default().max_iterations);
        }
        method
    }
}

impl Estimate {
    /// Whether the two make the same iterates from the same guess.
    pub fn is_alike(&self, other: &Self) -> bool {
        let (mine, theirs) = (&self.method, &other.method);
        let relaxes_alike = |level| {
            mine.cf_sweeps.on(level) == theirs.cf_sweeps.on(level)
                && mine.weight.on(level) == theirs.weight.on(level)
        };
        let levels = self.hierarchy.levels();
        self.hierarchy.coarsening() == other.hierarchy.coarsening()
            && (0..levels - 1).all(relaxes_alike)
            && (levels <= 2 || mine.cycle == theirs.cycle)
            && (levels == 1 || mine.window == theirs.window)
            && (levels == 1 || mine.window.is_none() || mine.window_block == theirs.window_block)
    }
}
