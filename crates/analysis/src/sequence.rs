//! The wall time of a run, from that of one solve: chunks follow each other, and a periodic solve
//! marches several times in an iteration.

use std::borrow::Cow;

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;

use crate::costs::{Costs, Network};
use crate::lengths::{span, step_length};
use crate::playback::{Playback, sequential_seconds};
use crate::recipe::Solver;

/// What a chunk costs beyond its solve and its shadow: the fine steps of the test of purity, the
/// messages of each rank, and the seconds of its checkpoint.
const CHUNK: (f64, f64, f64) = (5.0, 8.0, 1e-2);
/// A shadow makes one sweep, and another for each so many iterations of its chunk.
const SHADOW: f64 = 6.0;
/// The coarse marches in an iteration of a periodic solve: the fewest, and the usual number.
pub(crate) const MARCHES: (f64, f64) = (2.0, 4.0);

/// One way to make a run, on so many ranks. Its iterations are those of all chunks.
pub(crate) struct Sequence<'a> {
    /// Of the solve that stands for all.
    hierarchy: Cow<'a, Hierarchy>,
    method: Method,
    costs: &'a Costs,
    network: Network,
    ranks: usize,
    chunks: f64,
    /// The run's fine steps cost so many times the solve's.
    weight: f64,
    /// The coarse marches in an iteration, if it is periodic.
    marches: Option<f64>,
}

impl<'a> Sequence<'a> {
    pub(crate) fn new(
        (whole, method): Solver<'a>,
        costs: &'a Costs,
        ranks: usize,
        network: Network,
    ) -> Self {
        let (chunks, periodic) = (method.chunks, method.periodic);
        let mut method = method.in_chunk();
        if periodic {
            (method.periodic, method.run_ahead) = (false, Some(0));
        }
        let hierarchy = match chunks {
            1 => Cow::Borrowed(whole),
            _ => Cow::Owned(whole.chunk(chunks / 2, chunks)),
        };
        let seconds = |hierarchy| sequential_seconds(hierarchy, &method, costs);
        Self {
            weight: seconds(whole) / seconds(&hierarchy),
            marches: periodic.then_some(MARCHES.0),
            chunks: chunks as f64,
            hierarchy,
            method,
            costs,
            network,
            ranks,
        }
    }

    /// With so many coarse marches in an iteration, if it is periodic.
    pub(crate) fn marching(mut self, marches: f64) -> Self {
        self.marches = self.marches.map(|least| marches.max(least));
        self
    }

    /// One of its solves.
    pub(crate) fn solve(&self) -> Playback<'_> {
        let solver = (&*self.hierarchy, &self.method);
        Playback::new(solver, self.costs, self.ranks, self.network)
    }

    /// A late rank's work in all openings, and in one iteration. No run is faster than these.
    pub(crate) fn own_work(&self) -> (f64, f64) {
        let solve = self.solve();
        if self.hierarchy.levels() == 1 {
            return (
                0.0,
                sequential_seconds(&self.hierarchy, &self.method, self.costs),
            );
        }
        let (opening, iteration) = solve.own_work();
        let marches = self.marches.map_or(0.0, |it| it * solve.march_seconds());
        (
            self.weight * (opening + self.after_chunk(0.0)),
            self.weight / self.chunks * (iteration + marches),
        )
    }

    /// About how long the last rank waits for the first marches through all the others.
    pub(crate) fn waiting(&self) -> f64 {
        let solve = self.solve();
        match self.method.window {
            Some(_) => 0.0,
            None => {
                self.weight * solve.march_seconds() * (1.0 - 2.0 / solve.active as f64).max(0.0)
            }
        }
    }

    /// The time from the end of a chunk's `iterations` to the start of the next chunk.
    fn after_chunk(&self, iterations: f64) -> f64 {
        if self.chunks == 1.0 {
            return 0.0;
        }
        let (solve, hierarchy) = (self.solve(), &*self.hierarchy);
        let dt = step_length(hierarchy, &self.method, 0);
        let sweep = solve.own_work().1 / (1 + self.method.cf_sweeps.on(0)) as f64;
        let depth = (solve.active as f64).log2();
        solve.march_seconds()
            + (1.0 + iterations / SHADOW) * sweep
            + CHUNK.0 * self.costs.step(0, dt, span(hierarchy))
            + CHUNK.1 * depth * self.network.latency
            + CHUNK.2
    }

    /// The most bytes of states that a rank holds.
    pub(crate) fn bytes(&self, iterations: usize) -> u64 {
        self.solve()
            .bytes(iterations.div_ceil(self.chunks as usize))
    }

    /// The wall time with so many iterations; `None` if there are too many tasks to play.
    pub(crate) fn seconds(&self, iterations: usize) -> Option<f64> {
        let (solve, each) = (self.solve(), iterations as f64 / self.chunks);
        let mut seconds = solve.seconds(each as usize)?;
        if self.hierarchy.levels() == 1 {
            return Some(seconds * self.marches.map_or(self.weight, |_| each));
        }
        if each.fract() > 0.0 {
            seconds += each.fract() * (solve.seconds(each as usize + 1)? - seconds);
        }
        if let Some(marches) = self.marches {
            seconds += ((each + 1.0) * (marches - 1.0) + 1.0) * solve.march_seconds();
        }
        Some(self.weight * (seconds + self.after_chunk(each)))
    }
}
