//! Transfer between periodic grids of `2n` and `n` points a side.

use atmgrit_problem::Error;

/// The coarse grid's points a side, if it has every second one of `points`.
pub(crate) fn half(points: usize, coarse_shape: &[usize]) -> Result<usize, Error> {
    match *coarse_shape {
        [2, rows, half] if rows == half && 2 * half == points => Ok(half),
        _ => Err(Error::invalid(
            "points",
            format!(
                "a coarser level must have the same number or exactly half, but the shape \
                 [2, {points}, {points}] is followed by {coarse_shape:?}"
            ),
        )),
    }
}

/// Full weighting, to `half` points a side.
pub(crate) fn restrict(half: usize, fine: &[f64], coarse: &mut [f64]) {
    let n = 2 * half;
    let weighted = |i: usize, at: &dyn Fn(usize) -> f64| {
        0.5 * at(2 * i) + 0.25 * (at((2 * i + n - 1) % n) + at(2 * i + 1))
    };
    for (fine, coarse) in fine.chunks(n * n).zip(coarse.chunks_mut(half * half)) {
        for (j, row) in coarse.chunks_mut(half).enumerate() {
            for (i, value) in row.iter_mut().enumerate() {
                *value = weighted(j, &|j| weighted(i, &|i| fine[j * n + i]));
            }
        }
    }
}

/// Bilinear interpolation, from `half` points a side.
pub(crate) fn interpolate(half: usize, coarse: &[f64], fine: &mut [f64]) {
    let n = 2 * half;
    let between = |i: usize, at: &dyn Fn(usize) -> f64| 0.5 * (at(i / 2) + at((i + 1) % n / 2));
    for (fine, coarse) in fine.chunks_mut(n * n).zip(coarse.chunks(half * half)) {
        for (j, row) in fine.chunks_mut(n).enumerate() {
            for (i, value) in row.iter_mut().enumerate() {
                *value = between(j, &|j| between(i, &|i| coarse[j * half + i]));
            }
        }
    }
}
