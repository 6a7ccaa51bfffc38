//! What a rank holds after a solve, and the states that follow from it.

use std::ops::Range;
use std::time::Instant;

use atmgrit_grid::Hierarchy;

use crate::error::Halt;
use crate::stepper::Stepper;
use crate::stop::End;
use crate::watch::Unwatched;
use crate::{Error, Iteration, Outcome, Saved, StoreError, Work};

/// Some states of level 0, from which a rank can recompute all of its own.
#[derive(Debug, Default)]
pub(crate) struct Share {
    /// Increasing, from the point before the rank's own to its last.
    pub points: Vec<usize>,
    pub states: Vec<f64>,
    /// The last point's state, if it is not in `states`: appending it could copy them all.
    pub end: Vec<f64>,
    /// A row for each of the rank's points.
    pub observables: Vec<f64>,
}

impl Share {
    /// The state of its last point.
    pub fn last(&self, size: usize) -> &[f64] {
        match self.end.is_empty() {
            true => &self.states[self.states.len() - size..],
            false => &self.end,
        }
    }
}

/// How one rank's work ended.
pub(crate) struct Ending {
    pub end: End,
    pub failure: Option<Error>,
    /// Why a finished solve's last checkpoint failed.
    pub unsaved: Option<Error>,
    pub history: Vec<Iteration>,
    pub guessed: Option<Instant>,
    /// When it had its result.
    pub done: Instant,
    /// When it had the result's error estimate too. Neither includes the last checkpoint.
    pub estimated: Instant,
    /// The steps that it made ahead and dropped, before the result.
    pub dropped: u64,
    /// The rank's work up to the result, if it did more.
    pub needed: Option<Vec<Work>>,
    /// None after a failure, or an interrupt before there was a result.
    pub share: Option<Share>,
    /// On the first rank of a periodic solve, a change of the first state that seems to grow.
    pub growing: Option<Vec<f64>>,
}

/// One rank's part of the solution.
#[derive(Debug)]
pub struct Solution {
    pub(crate) outcome: Outcome,
    pub(crate) points: Range<usize>,
    pub(crate) share: Share,
    pub(crate) whole: bool,
    /// See [`Ending::growing`].
    pub(crate) growing: Option<Vec<f64>>,
}

/// A saved state, or this rank's part of it in space.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct State<'a> {
    /// Its number among the saved states of all ranks.
    pub index: usize,
    /// Its point on level 0.
    pub point: usize,
    /// Its time.
    pub time: f64,
    /// Its values.
    pub values: &'a [f64],
}

impl Solution {
    /// How the solve went.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// Whether there are states at all. There are none after an interrupt that came during the
    /// first iteration, or during plain time stepping.
    pub fn is_whole(&self) -> bool {
        self.whole
    }

    /// The points of level 0 that this rank answers for. Point 0 is the first rank's, or in a chunk
    /// that of the chunk before.
    pub fn points(&self) -> Range<usize> {
        self.points.clone()
    }

    /// A row of observables for each of [`Solution::points`].
    pub fn observables(&self) -> &[f64] {
        &self.share.observables
    }

    /// Gives `visit` this rank's saved states in order, recomputing those that it does not hold.
    pub(crate) fn visit(
        &self,
        hierarchy: &Hierarchy,
        stepper: &mut Stepper,
        saved: Saved,
        mut visit: impl FnMut(&mut Stepper, State) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if !self.whole && saved != Saved::None {
            return Err(Error::Interrupted);
        }
        let (size, held) = (stepper.size, &self.share.points);
        let (mut state, mut next, mut at) = (Vec::new(), Vec::new(), None);
        let mut nearest = 0;
        for index in
            saved.before(hierarchy, self.points.start)..saved.before(hierarchy, self.points.end)
        {
            let point = saved.point(hierarchy, index);
            while held.get(nearest + 1).is_some_and(|&next| next <= point) {
                nearest += 1;
            }
            let mut values = self
                .share
                .states
                .get(nearest * size..(nearest + 1) * size)
                .unwrap_or(&self.share.end);
            if held[nearest] < point {
                let (first, from) = at
                    .filter(|&at| at > held[nearest])
                    .map_or((held[nearest], values), |at| (at, &state));
                next.resize(size, 0.0);
                stepper
                    .advance((first, point), from, &mut next, &mut [], &Unwatched)
                    .map_err(|halt| match halt {
                        Halt::Failed(error) => *error,
                        Halt::Ended => Error::Interrupted,
                    })?;
                std::mem::swap(&mut state, &mut next);
                (values, at) = (&state, Some(point));
            }
            visit(
                stepper,
                State {
                    index,
                    point: hierarchy.offset(0) + point,
                    time: hierarchy.time(0, point),
                    values,
                },
            )?;
        }
        Ok(())
    }
}

/// Takes each saved state, with the integrator of level 0.
pub type Visitor<'v> =
    dyn FnMut(&mut dyn atmgrit_problem::Integrator, State) -> Result<(), StoreError> + 'v;
