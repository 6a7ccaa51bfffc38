//! The result of a solve.

use std::fmt;

use atmgrit_cycles::Outcome;

#[cfg(feature = "output")]
use crate::output::Record;

/// How a solve went, with its saved states and observables. On threads these are all of them; with
/// MPI each rank has those of its own times. A run with an output folder has them there instead.
pub struct Solution {
    pub(crate) outcome: Outcome,
    pub(crate) collected: Collected,
    pub(crate) planning_seconds: f64,
    #[cfg(feature = "output")]
    pub(crate) record: Option<Record>,
}

/// Saved states and observables, in the order of time.
#[derive(Default)]
pub(crate) struct Collected {
    pub(crate) times: Vec<f64>,
    pub(crate) size: usize,
    pub(crate) states: Vec<f64>,
    pub(crate) names: Vec<String>,
    pub(crate) observed_times: Vec<f64>,
    pub(crate) observables: Vec<f64>,
}

impl Solution {
    /// The history, the counts of work and the wall time.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// The time that [`auto_coarsening`](crate::Solver::auto_coarsening) took to choose, with any solve
    /// that it gave up. It is no part of the outcome's times.
    pub fn planning_seconds(&self) -> f64 {
        self.planning_seconds
    }

    /// What the run recorded, in the first process.
    #[cfg(feature = "output")]
    pub fn record(&self) -> Option<&Record> {
        self.record.as_ref()
    }

    /// Each saved time with its state, in order. There are none if
    /// [`on_state`](crate::Solver::on_state) took them.
    pub fn states(&self) -> impl DoubleEndedIterator<Item = (f64, &[f64])> + ExactSizeIterator {
        let own = &self.collected;
        (own.times.iter().copied()).zip(own.states.chunks_exact(own.size.max(1)))
    }

    /// The last of the [`states`](Self::states): by default, the state at the stop time.
    pub fn last(&self) -> Option<&[f64]> {
        self.states().next_back().map(|(_, state)| state)
    }

    /// Each time of level 0 with the value of an observable, if the integrator has one of that name.
    pub fn observable(&self, name: &str) -> Option<impl Iterator<Item = (f64, f64)>> {
        let own = &self.collected;
        let column = own.names.iter().position(|known| known == name)?;
        let rows = own.observables.chunks_exact(own.names.len());
        Some((own.observed_times.iter().copied()).zip(rows.map(move |row| row[column])))
    }

    /// Appends the next rank's part.
    pub(crate) fn join(mut self, next: Self) -> Self {
        let (own, next) = (&mut self.collected, next.collected);
        own.times.extend(next.times);
        own.states.extend(next.states);
        own.observed_times.extend(next.observed_times);
        own.observables.extend(next.observables);
        self
    }

    /// Sorts the parts, which in chunks are of several stretches of time each.
    pub(crate) fn in_order(mut self) -> Self {
        let own = &mut self.collected;
        sort_rows(&mut own.times, &mut own.states, own.size);
        sort_rows(
            &mut own.observed_times,
            &mut own.observables,
            own.names.len(),
        );
        self
    }
}

fn sort_rows(times: &mut [f64], rows: &mut Vec<f64>, width: usize) {
    if !times.is_sorted() {
        let mut order = Vec::from_iter(0..times.len());
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        *rows = order
            .iter()
            .flat_map(|row| &rows[row * width..][..width])
            .copied()
            .collect();
        times.sort_by(f64::total_cmp);
    }
}

// Without the states, which would flood the message of an `unwrap`.
impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution")
            .field("outcome", &self.outcome)
            .finish_non_exhaustive()
    }
}
