//! The result of a solve.

use std::fmt;

use crate::Outcome;

/// How a solve went, with its saved states and observables. On threads these are all of them; with
/// MPI each rank has those of its own times.
pub struct Solution {
    pub(crate) outcome: Outcome,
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

    /// Each saved time with its state, in order. There are none if
    /// [`on_state`](crate::Solver::on_state) took them.
    pub fn states(&self) -> impl DoubleEndedIterator<Item = (f64, &[f64])> + ExactSizeIterator {
        self.times
            .iter()
            .copied()
            .zip(self.states.chunks_exact(self.size))
    }

    /// The last of the [`states`](Self::states): by default, the state at the stop time.
    pub fn last(&self) -> Option<&[f64]> {
        self.states().next_back().map(|(_, state)| state)
    }

    /// Each time of level 0 with the value of an observable, if the integrator has one of that name.
    pub fn observable(&self, name: &str) -> Option<impl Iterator<Item = (f64, f64)>> {
        let column = self.names.iter().position(|known| known == name)?;
        let values = self
            .observables
            .chunks_exact(self.names.len())
            .map(move |row| row[column]);
        Some(self.observed_times.iter().copied().zip(values))
    }

    /// Appends the next rank's part.
    pub(crate) fn join(mut self, next: Self) -> Self {
        self.times.extend(next.times);
        self.states.extend(next.states);
        self.observed_times.extend(next.observed_times);
        self.observables.extend(next.observables);
        self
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
