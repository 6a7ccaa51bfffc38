//! The search for the fastest hierarchy, and for the ranks from which any beats time stepping.

use std::time::{Duration, Instant};

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;

use crate::candidates;
use crate::costs::Network;
use crate::estimate::Estimate;
use crate::playback::Playback;
use crate::probe::Probe;

/// The break-even point is looked for up to here, or up to the ranks of the plan.
const BREAK_EVEN_RANKS: usize = 4096;
/// A candidate with more tasks in an iteration takes too long to play.
const MOST_TASKS: usize = 3_000_000;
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

pub(crate) struct Search<'a> {
    pub probe: &'a Probe,
    pub hierarchy: &'a Hierarchy,
    pub method: &'a Method,
    /// [`Probe::floor`] with no CF-sweep on level 0, and with one.
    pub floor: [usize; 2],
    pub network: Network,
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

    fn least_iterations(&self, (hierarchy, method): (&Hierarchy, &Method)) -> usize {
        let (sweeps, intervals) = (method.cf_sweeps.on(0), hierarchy.points(1) - 1);
        match hierarchy.intervals() < self.hierarchy.intervals() {
            true => self.floor[sweeps].min(intervals.div_ceil(sweeps + 1)),
            false => 1,
        }
    }

    /// The `kept` fastest candidates below `ceiling` seconds, by branch and bound, and whether the
    /// search ended before the `deadline`.
    pub(crate) fn best(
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
            let iterations = iterations.max(self.least_iterations(solver));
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
    pub(crate) fn break_even(
        &self,
        sequential: f64,
        ranks: usize,
        mut pays: Option<usize>,
    ) -> BreakEven {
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
