//! The plan that both Newton solvers follow.
//!
//! A step first gets the *quick* method: full Newton updates, with sweeps as the whole linear
//! solve. Where that fails, the *careful* method starts afresh, with GMRES and a line search.

/// The most iterations of the quick method.
pub(crate) const QUICK_ITERATIONS: u16 = 10;
/// The most iterations of the careful method.
pub(crate) const CAREFUL_ITERATIONS: u16 = 50;
/// The most GMRES iterations for one direction. The next Newton iteration is the restart.
pub(crate) const KRYLOV_ITERATIONS: u16 = 30;
/// What GMRES should leave of the residual. It is small so as to keep to the path of the exact
/// Newton method, because a long step's equation can have more than one root.
pub(crate) const KRYLOV_FORCING: f64 = 1e-3;
/// What the sweeps should leave of the residual, when they precondition GMRES.
pub(crate) const PRECONDITIONING: f64 = 0.05;

/// What the sweeps should leave of the residual in the quick method, from its norm at the `first`
/// and the `latest` iterate: no less than quadratic convergence can use, the `tolerance` needs, or
/// single precision gives.
pub(crate) fn quick_forcing(first: f64, latest: f64, tolerance: f64) -> f64 {
    (0.03 * latest / first)
        .max(0.3 * tolerance / latest)
        .clamp(1e-6, 0.1)
}
