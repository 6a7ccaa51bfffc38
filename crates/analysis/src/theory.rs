//! The two-level theory of AT-MGRIT: section 3 of Hahne, Southworth and Friedhoff,
//! *Asynchronous Truncated Multigrid-reduction-in-time* (doi:10.1137/21M1433149).
//!
//! It covers linear problems, F-relaxation and `window_block = 1`.
//!
//! ```
//! use atmgrit_analysis::theory::{Propagator, crossing_iterations};
//!
//! // Backward Euler on u' = -u, with steps of 0.01 and coarsening by 50.
//! let parareal = Propagator::new(1.01f64.powi(-50), 1.0 / 1.5, None);
//! let windowed = Propagator::new(1.01f64.powi(-50), 1.0 / 1.5, Some(12));
//! assert!(windowed.bound().unwrap() < 1.05 * parareal.bound().unwrap());
//! assert_eq!(crossing_iterations(100, Some(12)), 9);
//! ```

pub use num_complex::Complex64;

/// What one iteration does to the error of one eigenmode at the C-points: the paper's `Ẽ_cc`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Propagator {
    fine: Complex64,
    coarse: Complex64,
    window: Option<usize>,
}

impl Propagator {
    /// For a mode that the fine steps of one interval multiply by `fine`, the paper's `λ^m`, and
    /// one coarse step by `coarse`, its `μ`. No `window` is Parareal.
    ///
    /// # Panics
    /// If the window is 0.
    pub fn new(
        fine: impl Into<Complex64>,
        coarse: impl Into<Complex64>,
        window: Option<usize>,
    ) -> Self {
        assert!(window != Some(0), "a window holds at least one point");
        let (fine, coarse) = (fine.into(), coarse.into());
        Self {
            fine,
            coarse,
            window,
        }
    }

    /// How much of the error at C-point `column` is at C-point `row` after the iteration.
    pub fn entry(&self, row: usize, column: usize) -> Complex64 {
        let distance = row.saturating_sub(column);
        let carried = || {
            self.coarse
                .powu(u32::try_from(distance - 1).unwrap_or(u32::MAX))
        };
        match self.window {
            _ if distance == 0 => Complex64::ZERO,
            Some(window) if distance > window => Complex64::ZERO,
            Some(window) if distance == window => carried() * self.fine,
            _ => carried() * (self.fine - self.coarse),
        }
    }

    /// The error at the C-points after one iteration, from that before it.
    pub fn apply(&self, error: &[Complex64]) -> Vec<Complex64> {
        let reach = self.window.unwrap_or(usize::MAX).min(error.len());
        let band: Vec<Complex64> = (1..=reach).map(|row| self.entry(row, 0)).collect();
        let row = |row: usize| {
            let earlier = error[..row].iter().rev();
            earlier.zip(&band).map(|(error, entry)| error * entry).sum()
        };
        (0..error.len()).map(row).collect()
    }

    /// Theorem 1: one iteration multiplies the 2-norm of the error by at most this, on any number
    /// of intervals. For a problem, take the largest over its modes. `None` unless both factors
    /// are below 1 in size, as the theorem assumes.
    pub fn bound(&self) -> Option<f64> {
        let (fine, coarse) = (self.fine.norm(), self.coarse.norm());
        let reach = (self.window).map_or(0.0, |window| coarse.powf((window - 1) as f64));
        let mismatch = (self.fine - self.coarse).norm();
        (fine < 1.0 && coarse < 1.0)
            .then(|| mismatch * (1.0 - reach) / (1.0 - coarse) + fine * reach)
    }
}

/// The iterations until the initial value has had an effect on the last of `intervals` coarse
/// intervals: `⌈intervals / window⌉`, and 1 without a window.
///
/// The paper's formula gives more. An iteration moves information one interval by relaxation and
/// `window - 1` more by the coarse solve: the last band of the [`Propagator`].
///
/// # Panics
/// If the window is 0.
pub fn crossing_iterations(intervals: usize, window: Option<usize>) -> usize {
    intervals.div_ceil(window.unwrap_or(usize::MAX))
}
