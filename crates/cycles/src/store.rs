//! What the solver needs of checkpoints. It knows no files.

use std::ops::Range;

/// The failure of a [`Store`] or [`Stored`], with a message for the user.
pub type StoreError = Box<dyn std::error::Error + Send + Sync>;

/// How an iteration went.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iteration {
    /// Its number, from 1.
    pub number: usize,
    /// What the stopping test compared with the tolerance.
    pub measure: f64,
    /// The norm of the residual, whatever the test.
    pub residual: f64,
    /// The largest residual in any field, relative to the field's magnitude.
    pub scaled_residual: Option<f64>,
    /// The estimated relative error, if the stopping test needed it in this iteration.
    pub error_estimate: Option<f64>,
    /// Whether fields that are tiny beside the others are known to be more than rounding noise.
    /// A [`Store`] keeps it with the rest, so that a resumed solve decides alike.
    pub small_fields_count: bool,
    /// Whether the solve has begun again without extrapolation and secants, which went wrong. Its
    /// iterations then count from 1 again. A [`Store`] keeps this too.
    pub fell_back: bool,
}

impl Iteration {
    /// The record of an iteration, as a [`Stored`] gives it back.
    pub fn new(number: usize, measure: f64, residual: f64) -> Self {
        Self {
            number,
            measure,
            residual,
            scaled_residual: None,
            error_estimate: None,
            small_fields_count: false,
            fell_back: false,
        }
    }

    pub(crate) const WORDS: usize = 7;
    const NONE: f64 = -1.0;

    pub(crate) fn words(&self) -> [f64; Self::WORDS] {
        [
            self.number as f64,
            self.measure,
            self.residual,
            self.scaled_residual.unwrap_or(Self::NONE),
            self.error_estimate.unwrap_or(Self::NONE),
            self.small_fields_count.into(),
            self.fell_back.into(),
        ]
    }

    pub(crate) fn from_words(words: [f64; Self::WORDS]) -> Self {
        let [
            number,
            measure,
            residual,
            scaled,
            estimate,
            small,
            fell_back,
        ] = words;
        let given = |word| (word != Self::NONE).then_some(word);
        Self {
            scaled_residual: given(scaled),
            error_estimate: given(estimate),
            small_fields_count: small != 0.0,
            fell_back: fell_back != 0.0,
            ..Self::new(number as usize, measure, residual)
        }
    }
}

/// One rank's part of a checkpoint.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Part<'a> {
    /// Every iteration up to the saved one, the same on all ranks. Empty in plain time stepping.
    pub history: &'a [Iteration],
    /// The points of level 0 that the rank holds, increasing, and never 0. There may be none.
    pub points: &'a [usize],
    /// Their states, one after another.
    pub states: &'a [f64],
    /// In plain time stepping, the observables of every point from 0 to the last of `points`.
    /// Otherwise empty: the sweep that follows a resume gives them again.
    pub observables: &'a [f64],
    /// What the secants have learned, in as many sets on every rank. A resume without them
    /// converges too, but not to the same bits.
    pub secants: &'a [SecantSet<'a>],
    /// On the first time rank of a periodic solve or of a chunk, what else a resume needs.
    pub extra: Option<Extra<'a>>,
}

/// Numbers and states of level 0 that belong to no point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Extra<'a> {
    /// The same on all ranks in space.
    pub words: &'a [f64],
    /// This rank's part of each.
    pub states: &'a [&'a [f64]],
}

impl<'a> Extra<'a> {
    /// For [`Part::extra`].
    pub fn new(words: &'a [f64], states: &'a [&'a [f64]]) -> Self {
        Self { words, states }
    }
}

/// States of the coarsest level, one at each of a rank's points of that level.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SecantSet<'a> {
    /// Those points, as indices of level 0. They are among [`Part::points`].
    pub points: &'a [usize],
    /// The values of a flattened state that the rank holds.
    pub runs: &'a [Range<usize>],
    /// The states, one after another.
    pub states: &'a [f64],
}

impl<'a> SecantSet<'a> {
    /// A set for [`Part::secants`].
    pub fn new(points: &'a [usize], runs: &'a [Range<usize>], states: &'a [f64]) -> Self {
        Self {
            points,
            runs,
            states,
        }
    }
}

impl<'a> Part<'a> {
    /// A part to hand to a [`Store`].
    pub fn new(
        history: &'a [Iteration],
        points: &'a [usize],
        states: &'a [f64],
        observables: &'a [f64],
    ) -> Self {
        Self {
            history,
            points,
            states,
            observables,
            secants: &[],
            extra: None,
        }
    }
}

/// Where checkpoints go.
pub trait Store {
    /// Whether it is time for a checkpoint. One rank is asked, after each iteration: space rank 0
    /// of the last time rank that owns points.
    fn due(&mut self) -> bool;

    /// Saves this rank's part. Every rank that owns points of level 0 is called for the same
    /// checkpoints in the same order, but not at the same moment, so it must not wait for others.
    /// The last iterate of a solve is always saved, unless it is the one that was resumed. If the
    /// solve has finished, a failure to save it is only a warning.
    fn save(&mut self, part: &Part) -> Result<(), StoreError>;
}

/// A checkpoint to resume from, the same on all ranks.
pub trait Stored {
    /// See [`Part::history`].
    fn history(&self) -> Vec<Iteration>;

    /// The points of all parts, increasing. Asked only in plain time stepping.
    fn points(&mut self) -> Result<Vec<usize>, StoreError>;

    /// See [`Part::observables`]. Asked only in plain time stepping.
    fn observables(&mut self) -> Result<Vec<f64>, StoreError>;

    /// Reads this rank's part of the state at a point of level 0. A rank asks, in increasing
    /// order, for the C-points that it owns; in plain time stepping, for all of `points`.
    fn read(&mut self, point: usize, state: &mut [f64]) -> Result<(), StoreError>;

    /// The words of [`Part::extra`], and this rank's part of each of its states.
    fn extra(&mut self) -> Result<(Vec<f64>, Vec<Vec<f64>>), StoreError> {
        Err("the checkpoint lacks what a periodic run, or one in chunks, goes on from".into())
    }

    /// How many sets [`Part::secants`] had.
    fn secant_sets(&self) -> usize {
        0
    }

    /// Reads the values `runs` of a `set`'s state at a point, which may be another rank's.
    fn read_secants(
        &mut self,
        set: usize,
        point: usize,
        runs: &[Range<usize>],
        state: &mut [f64],
    ) -> Result<(), StoreError> {
        let _ = (runs, state);
        Err(format!("the checkpoint has no secants {set} at point {point}").into())
    }
}
