//! What several problems need.

use std::array::from_fn;

/// `shape` at `count` evenly spaced points inside `(0, 1)`.
pub fn sampled(count: usize, shape: impl Fn(f64) -> f64) -> Vec<f64> {
    let at = |i| shape(i as f64 / (count + 1) as f64);
    (1..=count).map(at).collect()
}

/// The second difference at `i`, with zeros beyond the ends.
pub fn bend(u: &[f64], i: usize) -> f64 {
    let before = if i > 0 { u[i - 1] } else { 0.0 };
    before - 2.0 * u[i] + u.get(i + 1).unwrap_or(&0.0)
}

/// Solves a tridiagonal system with `off` beside the diagonal, in place.
pub fn solve_tridiagonal<const N: usize>(mut diagonal: [f64; N], off: f64, right: &mut [f64]) {
    for i in 1..N {
        let factor = off / diagonal[i - 1];
        diagonal[i] -= factor * off;
        right[i] -= factor * right[i - 1];
    }
    right[N - 1] /= diagonal[N - 1];
    for i in (0..N - 1).rev() {
        right[i] = (right[i] - off * right[i + 1]) / diagonal[i];
    }
}

/// Solves a small dense system, with pivoting.
pub fn solve<const N: usize>(mut matrix: [[f64; N]; N], mut right: [f64; N]) -> [f64; N] {
    for i in 0..N {
        let size = |row: &usize| matrix[*row][i].abs();
        let pivot = (i..N).max_by(|a, b| size(a).total_cmp(&size(b)));
        matrix.swap(i, pivot.unwrap_or(i));
        right.swap(i, pivot.unwrap_or(i));
        for row in (0..N).filter(|&row| row != i) {
            let factor = matrix[row][i] / matrix[i][i];
            matrix[row] = plus(matrix[row], -factor, matrix[i]);
            right[row] -= factor * right[i];
        }
    }
    from_fn(|i| right[i] / matrix[i][i])
}

/// `u + factor · slope`
pub fn plus<const N: usize>(u: [f64; N], factor: f64, slope: [f64; N]) -> [f64; N] {
    from_fn(|i| u[i] + factor * slope[i])
}
