//! What one chunk hands to the next: its final state, and the error in it.

use std::sync::atomic::AtomicBool;

use crate::fields::TINY;
use crate::rank::Shadow;
use crate::{Error, Rank, Solution, vector};

/// A shadow this far from the solution says no more than that nothing of it is right.
const LOST: f64 = 0.3;
/// The most of the inherited error that a shadow may get wrong, and the least error that it looks for.
const MOST_MISSED: f64 = 0.3;
const ROUNDING: f64 = 1e-14;
/// A tiny field is noise if it differs from its shadow by `UNSETTLED` of its
/// size from the first. Any other begins with an error that has passed the guard, which is stricter.
const UNSETTLED: f64 = 0.1;

#[derive(Default)]
pub(super) struct Carried {
    pub state: Vec<f64>,
    /// The estimate of plain time stepping's state at that time.
    pub shadow: Vec<f64>,
    /// By field, the largest magnitude and the largest error so far.
    pub sizes: Vec<f64>,
    pub errors: Vec<f64>,
    /// The largest relative error that a chunk estimated for itself.
    pub largest: f64,
    /// The sum of those that no shadow could follow.
    pub unfollowed: f64,
}

fn relative(errors: &[f64], sizes: &[f64]) -> f64 {
    (errors.iter().zip(sizes)).fold(0.0, |most, (error, size)| (error / size).max(most))
}

impl Carried {
    /// Leaves out the errors of fields that are noise.
    fn signal(&self, mut errors: Vec<f64>, sizes: &[f64]) -> Vec<f64> {
        let tiny = TINY * sizes.iter().copied().fold(0.0, f64::max);
        for (field, (error, &size)) in errors.iter_mut().zip(sizes).enumerate() {
            let has_counted = self.errors.get(field).is_some_and(|&earlier| earlier > 0.0);
            if size <= tiny && *error > UNSETTLED * size && !has_counted {
                *error = 0.0;
            }
        }
        errors
    }

    /// Makes a chunk's errors relative to the magnitudes of the run so far.
    pub fn lend_sizes(&self, rank: &mut Rank) {
        for (field, size) in rank.levels.fields.iter_mut().zip(&self.sizes) {
            field.least = field.least.max(*size);
        }
    }

    pub fn note(&mut self, estimate: Option<f64>) {
        self.largest = self.largest.max(estimate.unwrap_or(0.0));
    }

    /// The relative error of the run so far.
    pub fn estimate(&self) -> f64 {
        relative(&self.errors, &self.sizes).max(self.largest) + self.unfollowed
    }

    /// Moves on to the end of a solved chunk, and gives the relative error in that, unless it is interrupted.
    pub fn follow(
        &mut self,
        rank: &mut Rank,
        solution: &Solution,
        chunks: usize,
        interrupt: Option<&AtomicBool>,
    ) -> Result<Option<f64>, Error> {
        let (size, solved) = (rank.levels.steppers[0].size, &solution.share);
        let state = rank.of_the_last(|| solved.last(size).into())?;
        if rank.hierarchy.levels() == 1 {
            (self.shadow, self.state) = (state.clone(), state);
            return Ok(Some(0.0));
        }
        if self.sizes.is_empty() {
            self.state.clone_from(&rank.levels.initial[0]);
            self.shadow.clone_from(&self.state);
        }
        let inherited = rank
            .levels
            .fields
            .iter()
            .map(|field| field.distance(&self.state, &self.shadow));
        let (inherited, sizes) = (rank.largest(inherited.collect())?, rank.sizes(solution)?);
        let own = solution.outcome.error_estimate.unwrap_or(0.0);
        // What a shadow misses compounds over the chunks.
        let tolerance = 2.0 * own
            + (2.0 / chunks as f64).min(MOST_MISSED)
                * relative(&self.signal(inherited, &sizes), &sizes);
        let shadow = match self.estimate() < LOST {
            true => rank.shadow(solution, (&self.shadow, tolerance.max(ROUNDING)), interrupt)?,
            false => Shadow::Failed,
        };
        let shadow = match shadow {
            Shadow::Made(shadow) => shadow,
            Shadow::Interrupted => return Ok(None),
            Shadow::Failed => {
                self.unfollowed += own;
                vector::subtract(&mut self.shadow, &self.state);
                vector::add(&mut self.shadow, &state);
                self.state = state;
                return Ok(Some(self.estimate()));
            }
        };
        let pairs = solved
            .states
            .chunks(size.max(1))
            .zip(shadow.states.chunks(size.max(1)));
        // The first is the point before the rank's own.
        let errors = (rank.levels.fields.iter()).map(|field| {
            pairs
                .clone()
                .skip(1)
                .fold(0.0, |most, (x, y)| field.distance(x, y).max(most))
        });
        let errors = self.signal(rank.largest(errors.collect())?, &sizes);
        self.sizes = sizes;
        self.errors.resize(errors.len(), 0.0);
        (self.errors.iter_mut().zip(&errors)).for_each(|(most, &error)| *most = error.max(*most));
        (self.state, self.shadow) = (state, rank.of_the_last(|| shadow.last(size).into())?);
        Ok(Some(relative(&errors, &self.sizes)))
    }
}
