//! Arithmetic on states. The order of every sum is fixed, so no bit depends on the processor.

const LANES: usize = 8;

/// `y += x`
#[inline]
pub(crate) fn add(y: &mut [f64], x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += x);
}

/// `y -= x`
#[inline]
pub(crate) fn subtract(y: &mut [f64], x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y -= x);
}

/// `y = x - y`
#[inline]
pub(crate) fn subtract_from(y: &mut [f64], x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y = x - *y);
}

/// `y = x`, without a call to `memcpy` for a scalar.
#[inline]
pub(crate) fn copy(y: &mut [f64], x: &[f64]) {
    match (y, x) {
        ([y], [x]) => *y = *x,
        (y, x) => y.copy_from_slice(x),
    }
}

/// `old = weight · new + (1 − weight) · old`
#[inline]
pub(crate) fn blend(old: &mut [f64], new: &[f64], weight: f64) {
    if weight == 1.0 {
        return copy(old, new);
    }
    old.iter_mut()
        .zip(new)
        .for_each(|(old, new)| *old = weight * new + (1.0 - weight) * *old);
}

/// The sum of `term` over pairs of entries, in lanes that the compiler can vectorise.
#[inline]
fn sum(x: &[f64], y: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let rest = x_rest
        .iter()
        .zip(y_rest)
        .fold(0.0, |sum, (&x, &y)| sum + term(x, y));
    if x.is_empty() {
        return rest;
    }
    let mut lanes = [0.0; LANES];
    for (x, y) in x.iter().zip(y) {
        for lane in 0..LANES {
            lanes[lane] += term(x[lane], y[lane]);
        }
    }
    lanes.iter().sum::<f64>() + rest
}

/// `‖x − y‖²`
#[inline]
pub(crate) fn squared_distance(x: &[f64], y: &[f64]) -> f64 {
    sum(x, y, |x, y| (x - y) * (x - y))
}

#[inline]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    sum(x, y, |x, y| x * y)
}

/// `‖weights ∘ x‖²`
#[inline]
pub(crate) fn weighted_square(weights: &[f64], x: &[f64]) -> f64 {
    sum(weights, x, |weight, x| (weight * x) * (weight * x))
}

/// `z · (x − y)`
pub(crate) fn dot_difference(z: &[f64], x: &[f64], y: &[f64]) -> f64 {
    let mut lanes = [0.0; LANES];
    for ((z, x), y) in z.chunks(LANES).zip(x.chunks(LANES)).zip(y.chunks(LANES)) {
        for (((lane, z), x), y) in lanes.iter_mut().zip(z).zip(x).zip(y) {
            *lane += z * (x - y);
        }
    }
    lanes.iter().sum()
}

#[inline]
pub(crate) fn is_finite(x: &[f64]) -> bool {
    // Zero times a finite number is zero; anything else gives NaN.
    sum(x, x, |x, _| 0.0 * x) == 0.0
}

/// The largest `term` over pairs of entries, or 0. It passes over NaN.
#[inline]
pub(crate) fn largest(x: &[f64], y: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    // Unlike `f64::max`, this is one instruction.
    let max = |most: f64, new: f64| if new > most { new } else { most };
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let rest = (x_rest.iter().zip(y_rest)).fold(0.0, |most, (&x, &y)| max(most, term(x, y)));
    if x.is_empty() {
        return rest;
    }
    let mut lanes = [0.0; LANES];
    for (x, y) in x.iter().zip(y) {
        for lane in 0..LANES {
            lanes[lane] = max(lanes[lane], term(x[lane], y[lane]));
        }
    }
    lanes.into_iter().fold(rest, max)
}
