//! Lengths and angles of states in which every field counts alike, whatever its units.

use atmgrit_comm::Communicator;
use atmgrit_problem::{Error, Fields, Integrator};

use super::stepper::combine;

/// A change of a state by this share of its fields is large against the tolerance of a plugin's own
/// solver, and small against its nonlinearity.
const NUDGE: f64 = 1e-4;
/// A field that is this much smaller than the largest is taken for rounding noise.
const NOISE: f64 = 1e-15;

/// `one + factor · other`
pub(super) fn plus(one: &[f64], factor: f64, other: &[f64]) -> Vec<f64> {
    one.iter().zip(other).map(|(a, b)| a + factor * b).collect()
}

/// The largest magnitude among this rank's values.
pub(super) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, it| it.abs().max(most))
}

#[derive(Clone)]
pub(super) struct Metric<'a> {
    space: &'a dyn Communicator,
    labels: Vec<usize>,
    /// The index of each of this rank's values among the `size` of the whole state.
    indices: Vec<usize>,
    pub size: usize,
    /// The largest magnitude that each field has shown.
    pub magnitudes: Vec<f64>,
    /// One over the scale of each value.
    weights: Vec<f64>,
}

impl<'a> Metric<'a> {
    pub(super) fn new(fine: &dyn Integrator, space: &'a dyn Communicator) -> Result<Self, Error> {
        let fields = Fields::of(fine);
        let count = fields.labels().iter().max().map_or(0, |last| last + 1);
        let count = combine(space, vec![count as f64], f64::max)?[0] as usize;
        let mut magnitudes = fields.scales().to_vec();
        magnitudes.resize(count, 0.0);
        Ok(Self {
            labels: fields.labels().into(),
            indices: fine.layout().indices().collect(),
            size: fine.shape().iter().product(),
            weights: Vec::new(),
            magnitudes,
            space,
        })
    }

    /// Takes note of the fields' magnitudes in a state.
    pub(super) fn see(&mut self, state: &[f64]) -> Result<(), Error> {
        for (&label, value) in self.labels.iter().zip(state) {
            self.magnitudes[label] = self.magnitudes[label].max(value.abs());
        }
        self.magnitudes = combine(self.space, self.magnitudes.clone(), f64::max)?;
        let largest = self.magnitudes.iter().copied().fold(0.0, f64::max);
        let weight = |&label: &usize| match self.magnitudes[label] {
            magnitude if magnitude.is_normal() && magnitude > NOISE * largest => magnitude.recip(),
            _ if largest.is_normal() => largest.recip(),
            _ => 1.0,
        };
        self.weights = self.labels.iter().map(weight).collect();
        Ok(())
    }

    /// The inner products of `vector` with each of `others`.
    pub(super) fn products(
        &self,
        vector: &[f64],
        others: &[impl AsRef<[f64]>],
    ) -> Result<Vec<f64>, Error> {
        let product = |other: &[f64]| {
            let terms = vector.iter().zip(other).zip(&self.weights);
            terms
                .map(|((a, b), weight)| (a * weight) * (b * weight))
                .sum()
        };
        let own = others.iter().map(|other| product(other.as_ref()));
        combine(self.space, own.collect(), |a, b| a + b)
    }

    pub(super) fn length(&self, vector: &[f64]) -> Result<f64, Error> {
        Ok(self.products(vector, &[vector])?[0].sqrt())
    }

    /// The largest value, relative to its field.
    pub(super) fn peak(&self, vector: &[f64]) -> Result<f64, Error> {
        let values = vector.iter().zip(&self.weights).map(|(a, b)| (a * b).abs());
        Ok(combine(self.space, vec![values.fold(0.0, f64::max)], f64::max)?[0])
    }

    /// What a vector of length 1 is multiplied by for a derivative along it.
    pub(super) fn nudge(&self) -> f64 {
        NUDGE * (self.size as f64).sqrt().sqrt()
    }

    /// The unit vector along the part of `vector` that an orthonormal `basis` lacks, if there is one,
    /// and the length of that part.
    pub(super) fn beyond(
        &self,
        basis: &[Vec<f64>],
        mut vector: Vec<f64>,
    ) -> Result<Option<(Vec<f64>, f64)>, Error> {
        let before = self.length(&vector)?;
        for _ in 0..2 {
            for (share, known) in self.products(&vector, basis)?.into_iter().zip(basis) {
                vector = plus(&vector, -share, known);
            }
        }
        let rest = self.length(&vector)?;
        vector.iter_mut().for_each(|value| *value /= rest);
        Ok((rest.is_normal() && rest > 1e-6 * before).then_some((vector, rest)))
    }

    /// The unit vector of one value of the whole state.
    pub(super) fn axis(&self, index: usize) -> Vec<f64> {
        let values = self.indices.iter().zip(&self.weights);
        values
            .map(|(&own, weight)| f64::from(own == index) / weight)
            .collect()
    }

    /// Values that are uniform in `[0, 1)`, the same in every probe.
    pub(super) fn uniform(&self) -> Vec<f64> {
        let value = |&index: &usize| {
            let mix = |bits: u64, _| (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            ((0..3).fold(index as u64 + 1, mix) >> 11) as f64 / (1u64 << 53) as f64
        };
        self.indices.iter().map(value).collect()
    }

    /// Noise of about the size of each field.
    pub(super) fn noise(&self) -> Vec<f64> {
        let values = self.uniform().into_iter().zip(&self.weights);
        values
            .map(|(value, weight)| (value - 0.5) / weight)
            .collect()
    }
}
