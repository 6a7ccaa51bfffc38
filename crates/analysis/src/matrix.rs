//! Square matrices of at most a few hundred entries.

use std::ops::{Index, IndexMut};

use num_complex::Complex64;

#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    pub size: usize,
    /// Row by row.
    pub values: Vec<f64>,
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.values[row * self.size + column]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.values[row * self.size + column]
    }
}

impl Matrix {
    pub(crate) fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let values = (0..size * size).map(|i| entry(i / size, i % size));
        let values = values.collect();
        Self { size, values }
    }

    pub(crate) fn zero(size: usize) -> Self {
        let values = vec![0.0; size * size];
        Self { size, values }
    }

    pub(crate) fn identity(size: usize) -> Self {
        Self::from_fn(size, |row, column| f64::from(row == column))
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        let (size, mut product) = (self.size, Self::zero(self.size));
        for (sums, row) in (product.values.chunks_mut(size)).zip(self.values.chunks(size)) {
            for (factor, row) in row.iter().zip(other.values.chunks(size)) {
                (sums.iter_mut().zip(row)).for_each(|(sum, value)| *sum += factor * value);
            }
        }
        product
    }

    /// `self + factor · other`
    pub(crate) fn plus(mut self, factor: f64, other: &Self) -> Self {
        (self.values.iter_mut().zip(&other.values)).for_each(|(sum, value)| *sum += factor * value);
        self
    }

    pub(crate) fn power(&self, exponent: usize) -> Self {
        match exponent {
            0 => Self::identity(self.size),
            1 => self.clone(),
            _ if exponent % 2 == 1 => self.power(exponent - 1).times(self),
            _ => self.times(self).power(exponent / 2),
        }
    }

    pub(crate) fn column_norm(&self, column: usize) -> f64 {
        let squares = (0..self.size).map(|row| self[(row, column)].powi(2));
        squares.sum::<f64>().sqrt()
    }

    /// The logarithm of the spectral radius, from the norm of the power 2⁴⁰.
    pub(crate) fn growth(&self) -> f64 {
        let (mut power, mut logarithm) = (self.clone(), 0.0);
        for squarings in 0..40 {
            let norm = power.values.iter().fold(0.0, |norm, it| it.abs().max(norm));
            if !norm.is_normal() {
                return norm.ln();
            }
            logarithm += norm.ln() / 2f64.powi(squarings);
            power.values.iter_mut().for_each(|value| *value /= norm);
            power = power.times(&power);
        }
        logarithm
    }

    fn apply(&self, vector: &[Complex64]) -> Vec<Complex64> {
        let row = |row: &[f64]| row.iter().zip(vector).map(|(a, b)| a * b).sum();
        self.values.chunks(self.size).map(row).collect()
    }

    /// Its Schur vectors, roughly, by orthogonal iteration. The shift parts conjugate eigenvalues.
    pub(crate) fn modes(&self) -> Vec<Vec<Complex64>> {
        let start = |i| {
            (0..self.size)
                .map(move |j| Complex64::cis((i * i * j) as f64 + 0.3) + f64::from(i == j))
        };
        let mut modes: Vec<Vec<Complex64>> = (0..self.size).map(|i| start(i).collect()).collect();
        for _ in 0..200 {
            for i in 0..self.size {
                let shifted =
                    |(image, own): (Complex64, &Complex64)| image + Complex64::new(0.2, 0.5) * own;
                let images = self.apply(&modes[i]).into_iter();
                let mut next = Vec::from_iter(images.zip(&modes[i]).map(shifted));
                for earlier in &modes[..i] {
                    let share = inner(earlier, &next);
                    (next.iter_mut().zip(earlier)).for_each(|(next, part)| *next -= share * part);
                }
                let length = inner(&next, &next).re.sqrt();
                modes[i] = next.iter().map(|value| value / length).collect();
            }
        }
        modes
    }

    /// The Rayleigh quotient of a unit vector.
    pub(crate) fn factor(&self, mode: &[Complex64]) -> Complex64 {
        inner(mode, &self.apply(mode))
    }
}

fn inner(one: &[Complex64], other: &[Complex64]) -> Complex64 {
    one.iter().zip(other).map(|(a, b)| a.conj() * b).sum()
}

#[test]
fn a_decay_and_a_rotation_are_found() {
    let values = vec![0.5, 3.0, 0.0, 0.0, 0.6, -0.7, 0.0, 0.7, 0.6];
    let matrix = Matrix { size: 3, values };
    assert!((matrix.growth() - 0.6f64.hypot(0.7).ln()).abs() < 1e-9);
    assert!((matrix.power(5).growth() - 5.0 * matrix.growth()).abs() < 1e-9);
    for (re, im) in [(0.5, 0.0), (0.6, 0.7), (0.6, -0.7)] {
        let is_near = |mode: &Vec<_>| (matrix.factor(mode) - Complex64::new(re, im)).norm() < 1e-2;
        assert!(matrix.modes().iter().any(is_near), "{re} {im}");
    }
}
