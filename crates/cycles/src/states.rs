//! The states of consecutive points, in one allocation.

use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub(crate) struct States {
    first: usize,
    size: usize,
    values: Vec<f64>,
}

impl States {
    /// Zeros. The system gives them memory only once they are written.
    pub fn new(points: Range<usize>, size: usize) -> Self {
        Self {
            first: points.start,
            size,
            values: vec![0.0; points.len() * size],
        }
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// Zeros for the same points.
    pub fn like(&self) -> Self {
        Self {
            values: vec![0.0; self.values.len()],
            ..*self
        }
    }

    #[inline]
    fn span(&self, points: Range<usize>) -> Range<usize> {
        (points.start - self.first) * self.size..(points.end - self.first) * self.size
    }

    #[inline]
    pub fn many(&self, points: Range<usize>) -> &[f64] {
        &self.values[self.span(points)]
    }

    #[inline]
    pub fn many_mut(&mut self, points: Range<usize>) -> &mut [f64] {
        let span = self.span(points);
        &mut self.values[span]
    }

    #[inline]
    pub fn get(&self, point: usize) -> &[f64] {
        self.many(point..point + 1)
    }

    #[inline]
    pub fn get_mut(&mut self, point: usize) -> &mut [f64] {
        self.many_mut(point..point + 1)
    }

    /// The state before `point`, and that of `point` to write.
    #[inline]
    pub fn step_to(&mut self, point: usize) -> (&[f64], &mut [f64]) {
        let size = self.size;
        let (before, state) = self.many_mut(point - 1..point + 1).split_at_mut(size);
        (before, state)
    }

    /// Copies all states of `other`, which has the same points, or the first alone.
    pub fn copy_from(&mut self, other: &Self, all: bool) {
        let length = if all { self.values.len() } else { self.size };
        self.values[..length].copy_from_slice(&other.values[..length]);
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values
    }
}
