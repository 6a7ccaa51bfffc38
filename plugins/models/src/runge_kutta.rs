//! The classical Runge-Kutta method for small autonomous systems.

use std::array::from_fn;

/// One step of length `dt` for `u' = slope(u)`.
#[inline]
pub(crate) fn step<const N: usize>(
    slope: impl Fn([f64; N]) -> [f64; N],
    dt: f64,
    from: &[f64],
    to: &mut [f64],
) {
    let u: [f64; N] = from_fn(|i| from[i]);
    let ahead = |by: f64, k: [f64; N]| from_fn(|i| u[i] + by * k[i]);
    let k1 = slope(u);
    let k2 = slope(ahead(dt / 2.0, k1));
    let k3 = slope(ahead(dt / 2.0, k2));
    let k4 = slope(ahead(dt, k3));
    let sum = from_fn(|i| k1[i] + 2.0 * k2[i] + 2.0 * k3[i] + k4[i]);
    to.copy_from_slice(&ahead(dt / 6.0, sum));
}
