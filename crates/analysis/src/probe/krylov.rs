//! Splits a vector into approximate eigenvectors of a linear map, by Arnoldi's method.

use num_complex::Complex64;

/// An approximate eigenvalue, and its share of the vector: for a unit vector `v` and a polynomial
/// `p` of low degree, `vᵀ p(A) v` is the sum of `weight · p(value)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ritz {
    pub value: Complex64,
    pub weight: Complex64,
}

pub(super) fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

pub(super) fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// `one + factor · other`
pub(super) fn plus(one: &[f64], factor: f64, other: &[f64]) -> Vec<f64> {
    one.iter().zip(other).map(|(a, b)| a + factor * b).collect()
}

/// The vector scaled to length 1, if it has a length.
pub(super) fn unit(vector: &[f64]) -> Option<Vec<f64>> {
    let length = length(vector);
    (length.is_normal()).then(|| vector.iter().map(|value| value / length).collect())
}

/// Applies the map at most `most` times, and no more once it gives `None`.
pub(super) fn split<E>(
    unit_vector: &[f64],
    most: usize,
    mut apply: impl FnMut(&[f64]) -> Result<Option<Vec<f64>>, E>,
) -> Result<Vec<Ritz>, E> {
    // Below this, what is left of a difference quotient is its own error.
    const NOISE: f64 = 1e-5;
    let mut basis = vec![unit_vector.to_vec()];
    let mut columns: Vec<Vec<f64>> = Vec::new();
    while columns.len() < most {
        let Some(mut image) = apply(&basis[columns.len()])? else {
            break;
        };
        let mut column = vec![0.0; basis.len()];
        for _ in 0..2 {
            for (entry, vector) in column.iter_mut().zip(&basis) {
                let share = dot(&image, vector);
                *entry += share;
                (image.iter_mut().zip(vector)).for_each(|(value, part)| *value -= share * part);
            }
        }
        let rest = length(&image);
        column.push(rest);
        columns.push(column);
        match unit(&image) {
            Some(next) if rest > NOISE => basis.push(next),
            _ => break,
        }
    }
    Ok(ritz_values(&columns))
}

/// `det(z - H)` of the Hessenberg matrix `H`, without its rows and columns before `first`.
fn determinant(columns: &[Vec<f64>], first: usize, z: Complex64) -> Complex64 {
    let mut minors = vec![Complex64::ONE];
    for (k, column) in columns.iter().enumerate().skip(first) {
        let mut minor = (z - column[k]) * minors[k - first];
        let mut product = 1.0;
        for i in (first..k).rev() {
            product *= columns[i][i + 1];
            minor -= column[i] * product * minors[i - first];
        }
        minors.push(minor);
    }
    minors[minors.len() - 1]
}

/// The roots of the determinant by the Durand-Kerner iteration, and the residues at them.
fn ritz_values(columns: &[Vec<f64>]) -> Vec<Ritz> {
    let start = |index| Complex64::new(0.4, 0.9).powu(index as u32 + 1);
    let mut roots: Vec<Complex64> = (0..columns.len()).map(start).collect();
    let gaps = |roots: &[Complex64], i: usize| -> Complex64 {
        let others = (0..roots.len()).filter(|&j| j != i);
        others.map(|j| roots[i] - roots[j]).product()
    };
    for _ in 0..500 {
        let mut moved = 0.0;
        for i in 0..roots.len() {
            let change = determinant(columns, 0, roots[i]) / gaps(&roots, i);
            roots[i] -= change;
            moved += change.norm();
        }
        if moved < 1e-13 {
            break;
        }
    }
    let ritz = |i: usize| Ritz {
        value: roots[i],
        weight: determinant(columns, 1, roots[i]) / gaps(&roots, i),
    };
    let sound = |ritz: &Ritz| ritz.value.is_finite() && ritz.weight.is_finite();
    (0..roots.len()).map(ritz).filter(sound).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decay_and_a_rotation_are_found_with_their_shares() {
        let map = |v: &[f64]| {
            let image = vec![0.5 * v[0], 0.6 * v[1] - 0.7 * v[2], 0.7 * v[1] + 0.6 * v[2]];
            Ok::<_, ()>(Some(image))
        };
        let found = split(&[0.6, 0.8, 0.0], 10, map).unwrap();
        assert_eq!(found.len(), 3);
        for (re, im, weight) in [(0.5, 0.0, 0.36), (0.6, 0.7, 0.32), (0.6, -0.7, 0.32)] {
            let near = |ritz: &Ritz| {
                (ritz.value - Complex64::new(re, im)).norm() + (ritz.weight - weight).norm() < 1e-9
            };
            assert!(found.iter().any(near), "{found:?}");
        }
    }
}
