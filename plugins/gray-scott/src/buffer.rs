//! Work arrays.

use std::ops::{Deref, DerefMut};

use atmgrit_problem::Error;

const CACHE_LINE: usize = 64;

/// Zeros that start on a cache line, so that no vector load straddles two. The system provides
/// their pages on first use, so a work array that no step needs costs no memory.
pub(crate) struct Buffer {
    values: Vec<f64>,
    start: usize,
    len: usize,
}

impl Buffer {
    pub fn new(len: usize) -> Result<Self, Error> {
        let values: Vec<f64> = bytemuck::try_zeroed_vec(len + CACHE_LINE / size_of::<f64>())
            .map_err(|()| Error::invalid("points", "needs more memory than there is: lower it"))?;
        let start = values.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<f64>();
        Ok(Self { values, start, len })
    }
}

impl Deref for Buffer {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.values[self.start..][..self.len]
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.start..][..self.len]
    }
}
