//! What some C-points contribute to an iteration's residual and stopping measure.

use super::exact_sum::{DIGITS, ExactSum};
use crate::Norm;

/// A norm over time, in the making.
#[derive(Clone, Debug)]
pub(crate) struct Total {
    norm: Norm,
    sum: ExactSum,
    /// Infinite once any term is not finite.
    largest: f64,
}

impl Total {
    pub fn new(norm: Norm) -> Self {
        Self {
            norm,
            sum: ExactSum::default(),
            largest: 0.0,
        }
    }

    /// Adds a point by the square of its norm.
    #[inline]
    pub fn add_squared(&mut self, square: f64) {
        match self.norm {
            _ if !square.is_finite() => self.largest = f64::INFINITY,
            Norm::One => self.sum.add(square.sqrt()),
            Norm::Two => self.sum.add(square),
            Norm::Max => self.largest = self.largest.max(square),
        }
    }

    pub fn value(&self) -> f64 {
        match self.norm {
            _ if self.largest.is_infinite() => f64::INFINITY,
            Norm::One => self.sum.value(),
            Norm::Two => self.sum.value().sqrt(),
            Norm::Max => self.largest.sqrt(),
        }
    }
}

/// The residual, and what else the test needs: the change since the last iteration or, for a
/// relative residual, the size of the iterate.
#[derive(Clone, Debug)]
pub(crate) struct Tally {
    pub residual: Total,
    pub extra: Total,
}

impl Tally {
    pub const WORDS: usize = 2 * (DIGITS + 1);

    pub fn new(method: &crate::Method) -> Self {
        let of_extra = if matches!(method.stop, crate::Stop::Observable(_)) {
            Norm::Max
        } else {
            method.norm
        };
        Self {
            residual: Total::new(method.norm),
            extra: Total::new(of_extra),
        }
    }

    pub fn words(&self) -> impl Iterator<Item = f64> + '_ {
        [&self.residual, &self.extra]
            .into_iter()
            .flat_map(|total| total.sum.digits().chain([total.largest]))
    }

    /// Adds the tally that has these [`words`](Self::words).
    pub fn add_words(&mut self, words: &[f64]) {
        for (total, words) in [&mut self.residual, &mut self.extra]
            .into_iter()
            .zip(words.chunks(DIGITS + 1))
        {
            total.sum.add_digits(&words[..DIGITS]);
            total.largest = total.largest.max(words[DIGITS]);
        }
    }
}
