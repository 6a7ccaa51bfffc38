//! The search for the fastest hierarchy, and for the ranks from which any beats time stepping.

use std::time::{Duration, Instant};

use atmgrit_cycles::{Method, Stop};
use atmgrit_grid::Hierarchy;

use crate::costs::Network;
use crate::estimate::Estimate;
use crate::playback::Playback;
use crate::probe::Probe;
use crate::{candidates, iterations};

/// The most ranks that can be planned for.
pub const MAX_RANKS: usize = 1 << 20;
/// The candidates in a plan, beside the run as written and time stepping.
const KEPT: usize = 10;
/// The break-even point is looked for up to here, or up to the ranks of the plan.
const BREAK_EVEN_RANKS: usize = 4096;
/// A candidate with more tasks in an iteration takes too long to play.
const MOST_TASKS: usize = 3_000_000;
const SEARCH: Duration = Duration::from_millis(3000);
const BREAK_EVEN_SEARCH: Duration = Duration::from_millis(1500);

/// From how many ranks time parallelism is faster than time stepping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BreakEven {
    /// From about this many.
    At(usize),
    /// On no number of ranks that the grid can use.
    Never,
    /// On none up to this many; more were not tried.
    NotUpTo(usize),
}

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
        let as_written = self.estimate(hierarchy, method, ranks, network)?;
        let search = Search {
            probe: self,
            hierarchy,
            method: &self.goal(&as_written),
            network,
        };
        let (mut found, exhaustive) =
            search.best(ranks, KEPT, f64::INFINITY, Instant::now() + SEARCH);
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

struct Search<'a> {
    probe: &'a Probe,
    hierarchy: &'a Hierarchy,
    method: &'a Method,
    network: Network,
}

/// A candidate that has not been judged, with a time that it cannot beat.
struct Open {
    hierarchy: Hierarchy,
    method: Method,
    work: (f64, f64),
    least_seconds: f64,
    /// A guess at its time, so that a search which is cut short has seen the best.
    likely_seconds: f64,
    /// The same hierarchy with ever shorter windows, to be opened once this one is judged.
    shorter: Option<Vec<Method>>,
}

impl Search<'_> {
    fn open(
        &self,
        hierarchy: Hierarchy,
        method: Method,
        ranks: usize,
        least_iterations: usize,
    ) -> Open {
        let playback = Playback::new(
            (&hierarchy, &method),
            &self.probe.costs,
            ranks,
            self.network,
        );
        let work = playback.own_work();
        let likely_seconds = match method.window {
            Some(_) => work.0 + (least_iterations + 3) as f64 * work.1,
            None => work.0 + 3.0 * work.1 + playback.march_seconds(),
        };
        Open {
            likely_seconds,
            least_seconds: work.0 + least_iterations as f64 * work.1,
            shorter: None,
            hierarchy,
            method,
            work,
        }
    }

    /// The `kept` fastest candidates below `ceiling` seconds, by branch and bound, and whether the
    /// search ended before the `deadline`.
    fn best(
        &self,
        ranks: usize,
        kept: usize,
        mut ceiling: f64,
        deadline: Instant,
    ) -> (Vec<Estimate>, bool) {
        let (probe, mut found) = (self.probe, Vec::<Estimate>::new());
        let shapes = candidates::shapes(probe, (self.hierarchy, self.method), ranks);
        let with_windows = |(hierarchy, method)| Open {
            shorter: Some(candidates::windows(probe, (&hierarchy, &method), ranks)),
            ..self.open(hierarchy, method, ranks, 1)
        };
        let mut open: Vec<Open> = shapes.into_iter().map(with_windows).collect();
        loop {
            open.retain(|it| it.least_seconds < ceiling);
            open.sort_by(|one, other| other.likely_seconds.total_cmp(&one.likely_seconds));
            let Some(next) = open.pop() else {
                return (found, true);
            };
            if Instant::now() > deadline && (!found.is_empty() || ceiling.is_finite()) {
                return (found, false);
            }
            let solver = (&next.hierarchy, &next.method);
            let playback = Playback::new(solver, &probe.costs, ranks, self.network);
            if playback.tasks() > MOST_TASKS.max(100 * ranks) {
                continue;
            }
            let affordable = ((ceiling - next.work.0) / next.work.1) as usize;
            let Some(iterations) =
                probe.iterations(solver, affordable.min(self.method.max_iterations))
            else {
                continue;
            };
            // A window makes a rank's work no less, and saves an iteration at most.
            for method in next.shorter.iter().flatten().cloned() {
                open.push(self.open(next.hierarchy.clone(), method, ranks, iterations.max(2) - 1));
            }
            let estimate = probe.play(solver, Some(iterations), ranks, self.network);
            found.extend(estimate.filter(|estimate| estimate.seconds < ceiling));
            found.sort_by(|one, other| one.seconds.total_cmp(&other.seconds));
            if found.len() >= kept {
                found.truncate(kept);
                ceiling = found[kept - 1].seconds;
            }
        }
    }

    /// Doubles the ranks until a candidate beats `sequential`, then bisects. One is known to on
    /// `pays` ranks.
    fn break_even(&self, sequential: f64, ranks: usize, mut pays: Option<usize>) -> BreakEven {
        let deadline = Instant::now() + BREAK_EVEN_SEARCH;
        let usable = self.hierarchy.times().steps().div_ceil(2);
        let most = usable.min(ranks.max(BREAK_EVEN_RANKS));
        let mut fails = 1;
        loop {
            let next = match pays {
                Some(pays) if pays <= fails + 1 + fails / 16 => return BreakEven::At(pays),
                Some(pays) => (2 * fails).min(fails.midpoint(pays)),
                None if fails >= usable => return BreakEven::Never,
                None if fails >= most => return BreakEven::NotUpTo(fails),
                None => (2 * fails).min(most),
            };
            match self.best(next, 1, sequential, deadline) {
                (found, _) if !found.is_empty() => pays = Some(found[0].ranks),
                (_, true) => fails = next,
                (_, false) => return pays.map_or(BreakEven::NotUpTo(fails), BreakEven::At),
            }
        }
    }
}
