//! What some C-points contribute to an iteration's residual, stopping measure and error estimate.

use atmgrit_comm::{Communicator, Error, all_reduce};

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

/// How much has been measured of an iterate. Each depth includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Depth {
    /// What the sweep gives for nothing.
    Residual,
    /// The correction that a coarse solve without a window would make.
    Correction,
    /// How much rounding errors change the result of an interval.
    Noise,
}

/// The largest magnitudes in one field, over C-points.
#[derive(Clone, Debug, Default)]
pub(crate) struct FieldTally {
    pub size: f64,
    pub residual: f64,
    /// Infinite if the coarse solve failed.
    pub correction: f64,
    pub noise: f64,
    /// The sum of the points' residuals.
    sum: ExactSum,
}

impl FieldTally {
    const WORDS: usize = 4 + DIGITS;

    #[inline]
    pub fn add_point(&mut self, size: f64, residual: f64) {
        self.size = self.size.max(size);
        self.residual = self.residual.max(residual);
        self.sum.add(residual.min(f64::MAX));
    }

    pub fn sum(&self) -> f64 {
        self.sum.value()
    }

    fn maxima(&self) -> [f64; 4] {
        [self.size, self.residual, self.correction, self.noise]
    }

    fn raise(&mut self, maxima: &[f64]) {
        let mine = [
            &mut self.size,
            &mut self.residual,
            &mut self.correction,
            &mut self.noise,
        ];
        (mine.into_iter().zip(maxima)).for_each(|(mine, &theirs)| *mine = mine.max(theirs));
    }

    /// Joins the parts of the ranks in space.
    pub fn over_space(fields: &mut [Self], space: &dyn Communicator) -> Result<(), Error> {
        if space.size() > 1 {
            let maxima = all_reduce(
                space,
                fields.iter().flat_map(Self::maxima).collect(),
                f64::max,
            )?;
            let digits = fields.iter().flat_map(|field| field.sum.digits()).collect();
            let digits = all_reduce(space, digits, |a, b| a + b)?;
            for (i, field) in fields.iter_mut().enumerate() {
                field.raise(&maxima[4 * i..]);
                field.sum = ExactSum::default();
                // Only the first rank in space reports, and may join the parts again.
                if space.rank() == 0 {
                    field.sum.add_digits(&digits[DIGITS * i..]);
                }
            }
        }
        Ok(())
    }
}

/// No part of it depends on the order in which points are added, and so on the ranks.
#[derive(Clone, Debug)]
pub(crate) struct Tally {
    pub depth: Depth,
    pub residual: Total,
    /// What else the test needs: the change since the last iteration or, for a relative residual,
    /// the size of the iterate.
    pub extra: Total,
    pub fields: Vec<FieldTally>,
}

impl Tally {
    const HEAD: usize = 1 + 2 * (DIGITS + 1);

    pub fn new(method: &crate::Method) -> Self {
        let of_extra = if matches!(method.stop, crate::Stop::Observable(_)) {
            Norm::Max
        } else {
            method.norm
        };
        Self {
            depth: Depth::Residual,
            residual: Total::new(method.norm),
            extra: Total::new(of_extra),
            fields: Vec::new(),
        }
    }

    /// Whether a tally can have these words.
    pub fn fits(words: &[f64]) -> bool {
        words.len() > Self::HEAD && (words.len() - Self::HEAD).is_multiple_of(FieldTally::WORDS)
    }

    pub fn words(&self) -> Vec<f64> {
        let totals = [&self.residual, &self.extra]
            .into_iter()
            .flat_map(|total| total.sum.digits().chain([total.largest]));
        let fields =
            (self.fields.iter()).flat_map(|field| field.sum.digits().chain(field.maxima()));
        let depth = f64::from(self.depth as u8);
        [depth].into_iter().chain(totals).chain(fields).collect()
    }

    /// Adds the tally that has these [`words`](Self::words).
    pub fn add_words(&mut self, words: &[f64]) {
        let (head, fields) = words.split_at(Self::HEAD);
        self.depth = [Depth::Residual, Depth::Correction, Depth::Noise][(head[0] as usize).min(2)];
        for (total, words) in [&mut self.residual, &mut self.extra]
            .into_iter()
            .zip(head[1..].chunks(DIGITS + 1))
        {
            total.sum.add_digits(&words[..DIGITS]);
            total.largest = total.largest.max(words[DIGITS]);
        }
        self.fields
            .resize(fields.len() / FieldTally::WORDS, FieldTally::default());
        for (field, words) in self.fields.iter_mut().zip(fields.chunks(FieldTally::WORDS)) {
            field.sum.add_digits(&words[..DIGITS]);
            field.raise(&words[DIGITS..]);
        }
    }
}
