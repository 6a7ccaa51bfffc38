//! Transfer between a line of `2n + 1` points and one of `n + 1`, without the boundary points.

use atmgrit_problem::Error;

/// Refuses a coarse grid that is not every other point of the fine one.
pub(crate) fn check(fine_shape: &[usize], coarse_shape: &[usize]) -> Result<(), Error> {
    let halves = |(&fine, &coarse): (&usize, &usize)| fine == 2 * coarse + 1;
    if fine_shape.len() == coarse_shape.len() && fine_shape.iter().zip(coarse_shape).all(halves) {
        return Ok(());
    }
    let points = fine_shape[0] + 2;
    let advice = if points % 2 == 1 && points > 3 {
        format!("must have {points} or {}", points.div_ceil(2))
    } else {
        format!("must have {points} too: only 2n + 1 points, with n ≥ 2, coarsen to n + 1")
    };
    let message = format!("the level after one with {points} points {advice}");
    Err(Error::invalid("points", message))
}

/// Full weighting.
pub(crate) fn restrict(fine: &[f64], coarse: &mut [f64]) {
    for (coarse, around) in coarse.iter_mut().zip(fine.windows(3).step_by(2)) {
        *coarse = 0.25 * around[0] + 0.5 * around[1] + 0.25 * around[2];
    }
}

/// Linear interpolation, with zeros on the boundary.
pub(crate) fn interpolate(coarse: &[f64], fine: &mut [f64]) {
    let mut before = 0.0;
    for (pair, &value) in fine.as_chunks_mut().0.iter_mut().zip(coarse) {
        *pair = [0.5 * (before + value), value];
        before = value;
    }
    fine[2 * coarse.len()] = 0.5 * before;
}
