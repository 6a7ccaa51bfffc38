//! From the fields' tallies to figures without units: the scaled residual, the error estimate, and
//! whether the residual is down to rounding.

use super::{Depth, FieldTally, Tally};
use crate::anderson::SLOWEST;
use crate::fields::TINY;

/// No residual above this fraction of a field counts as rounding, however noisy the step is.
const MOST_ROUNDING: f64 = 1e-11;
/// A tiny field may be noise as long as its residual is above this many times its size.
const UNSETTLED: f64 = 1e-5;
/// A field is noise if it is at most this many times its rounding level, and if that is a hundredth
/// of `TINY` or less. A larger field that feels the last bits sits on a switch of the model.
const DROWNED: f64 = 1e3;
/// The bound that slow convergence gives overestimates by up to 40 on parabolic problems, so it
/// counts only where it is this far above the correction.
const MARGIN: f64 = 4.0;

/// How near the residual is to rounding level, in the field where it is farthest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rounding {
    Reached,
    /// Only if the step is noisy, which has not been measured.
    Perhaps,
    No,
}

#[derive(Debug)]
pub(super) struct Reading {
    pub residual: f64,
    pub rounding: Rounding,
    /// Whether fields were left out as noise: on suspicion, unless the noise was measured.
    pub left_out: bool,
    correction: f64,
    sum: f64,
    margin: f64,
}

impl Reading {
    /// An interval has `steps` steps. `small_count` says that no field is suspected.
    pub fn new(tally: &Tally, (steps, periodic): (usize, bool), small_count: bool) -> Self {
        // Rounding errors add up like a random walk, and the largest of many is a few times the mean.
        let spread = 4.0 + 2.0 * (steps as f64).sqrt();
        let largest = (tally.fields.iter().map(|field| field.size)).fold(0.0, f64::max);
        // An error in a period returns in the next.
        let (repeats, margin) = if periodic {
            (SLOWEST, 1.0)
        } else {
            (1.0, MARGIN)
        };
        let probed = tally.depth == Depth::Noise;
        let is_noise = |field: &FieldTally| {
            let level = spread * field.noise;
            match probed {
                true => {
                    field.residual <= level
                        && field.size <= DROWNED * level
                        && field.noise <= TINY / 100.0 * largest
                }
                false => {
                    !small_count
                        && field.size <= TINY * largest
                        && field.residual > UNSETTLED * field.size
                }
            }
        };
        let mut reading = Self {
            residual: 0.0,
            rounding: Rounding::Reached,
            left_out: false,
            correction: 0.0,
            sum: 0.0,
            margin,
        };
        for field in &tally.fields {
            if field.size > 0.0 && is_noise(field) {
                reading.left_out = true;
                continue;
            }
            let size = field.size.max(f64::MIN_POSITIVE);
            let (residual, sum) = (field.residual / size, repeats * field.sum() / size);
            let level = (spread * (field.noise / size).max(f64::EPSILON)).min(MOST_ROUNDING);
            reading.rounding = reading.rounding.max(match residual {
                _ if residual <= level => Rounding::Reached,
                ..=MOST_ROUNDING if !probed => Rounding::Perhaps,
                _ => Rounding::No,
            });
            reading.residual = reading.residual.max(residual);
            reading.sum = reading.sum.max(sum);
            reading.correction = reading.correction.max(match field.correction {
                f64::INFINITY => sum,
                // The field may be far larger than this iterate knows.
                correction => correction / size.max(correction),
            });
        }
        reading
    }

    /// The error estimate, given the correction and the factor `rate` by which the residual has
    /// been changing steadily, or its inverse.
    ///
    /// Coarse steps that damp what the fine ones keep make the correction too small, and the
    /// iteration slow. The error is then about the correction over `1 − rate`, and no more than the
    /// sum of the residuals.
    pub fn estimate(&self, rate: f64) -> f64 {
        if self.residual == 0.0 {
            return 0.0;
        }
        // A residual is the difference of the errors at two points.
        let least = self.correction.max(self.residual / 2.0);
        least.max((least / (1.0 - rate)).min(self.sum) / self.margin)
    }
}
