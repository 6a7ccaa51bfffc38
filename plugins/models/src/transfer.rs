//! Transfer between a line of `2n + 1` points and one of `n + 1`, without the boundary points.

use atmgrit_problem::Error;

type Operator = fn(&[f64], &mut [f64]);

/// The operators to the next level's grid and back. That grid has every other point of ours, or the
/// reverse: a level's settings hold for it alone, so a halved level can be followed by a full one.
pub(crate) fn operators(shape: &[usize], next: &[usize]) -> Result<[Operator; 2], Error> {
    let halves = |fine: &[usize], coarse: &[usize]| {
        fine.iter().copied().eq(coarse.iter().map(|&n| 2 * n + 1))
    };
    if halves(shape, next) {
        return Ok([restrict, interpolate]);
    }
    if halves(next, shape) {
        return Ok([interpolate, restrict]);
    }
    let points = shape[0] + 2;
    let advice = if points % 2 == 1 && points > 3 {
        format!("must have {points} or {}", points.div_ceil(2))
    } else {
        format!("must have {points} too: only 2n + 1 points, with n ≥ 2, coarsen to n + 1")
    };
    let message = format!("the level after one with {points} points {advice}");
    Err(Error::invalid("points", message))
}

/// Full weighting.
fn restrict(fine: &[f64], coarse: &mut [f64]) {
    for (coarse, around) in coarse.iter_mut().zip(fine.windows(3).step_by(2)) {
        *coarse = 0.25 * around[0] + 0.5 * around[1] + 0.25 * around[2];
    }
}

/// Linear interpolation, with zeros on the boundary.
fn interpolate(coarse: &[f64], fine: &mut [f64]) {
    let mut before = 0.0;
    for (pair, &value) in fine.as_chunks_mut().0.iter_mut().zip(coarse) {
        *pair = [0.5 * (before + value), value];
        before = value;
    }
    fine[2 * coarse.len()] = 0.5 * before;
}
