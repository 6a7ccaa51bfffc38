//! The stability functions that a plugin's step is matched to.

use num_complex::Complex64;

/// A one-step method, known by what it does to `u' = λu`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    BackwardEuler,
    Trapezoidal,
    /// Two-stage SDIRK, which stands for all L-stable methods of second order.
    Sdirk,
    ForwardEuler,
    Heun,
    RungeKutta,
}

impl Scheme {
    pub(crate) const ALL: [Self; 6] = [
        Self::BackwardEuler,
        Self::Trapezoidal,
        Self::Sdirk,
        Self::ForwardEuler,
        Self::Heun,
        Self::RungeKutta,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::BackwardEuler => "backward Euler",
            Self::Trapezoidal => "the trapezoidal rule",
            Self::Sdirk => "an L-stable method of second order",
            Self::ForwardEuler => "forward Euler",
            Self::Heun => "an explicit method of second order",
            Self::RungeKutta => "a method of fourth order",
        }
    }

    pub(crate) fn is_implicit(self) -> bool {
        matches!(self, Self::BackwardEuler | Self::Trapezoidal | Self::Sdirk)
    }

    /// The factor of one step, for `z = λ dt`.
    pub(crate) fn factor(self, z: Complex64) -> Complex64 {
        let gamma = 1.0 - std::f64::consts::FRAC_1_SQRT_2;
        match self {
            Self::BackwardEuler => (1.0 - z).inv(),
            Self::Trapezoidal => (2.0 + z) / (2.0 - z),
            Self::Sdirk => (1.0 + (1.0 - 2.0 * gamma) * z) / (1.0 - gamma * z).powu(2),
            Self::ForwardEuler => 1.0 + z,
            Self::Heun => 1.0 + z * (1.0 + z / 2.0),
            Self::RungeKutta => 1.0 + z * (1.0 + z / 2.0 * (1.0 + z / 3.0 * (1.0 + z / 4.0))),
        }
    }

    /// The `z` whose factor is `factor`.
    pub(crate) fn invert(self, factor: Complex64) -> Complex64 {
        match self {
            Self::BackwardEuler => 1.0 - factor.inv(),
            Self::Trapezoidal => 2.0 * (factor - 1.0) / (factor + 1.0),
            Self::ForwardEuler => factor - 1.0,
            // Newton's method, from off the real axis in case no real `z` has this factor.
            _ => (0..40).fold(factor.ln() + Complex64::new(0.0, 1e-3), |z, _| {
                let slope = (self.factor(z + 1e-6) - self.factor(z - 1e-6)) / 2e-6;
                z - (self.factor(z) - factor) / slope
            }),
        }
    }

    /// The leading error over unit time, up to a factor common to all schemes, of steps that are
    /// `step` times the solution's own time scale.
    pub(crate) fn error(self, step: f64) -> f64 {
        let (constant, order) = self.leading_error();
        constant * step.powi(order)
    }

    /// The constant and the order of [`Scheme::error`].
    pub(crate) fn leading_error(self) -> (f64, i32) {
        match self {
            Self::BackwardEuler => (0.5, 1),
            Self::Trapezoidal => (1.0 / 12.0, 2),
            Self::Sdirk => (0.04, 2),
            Self::ForwardEuler => (-0.5, 1),
            Self::Heun => (-1.0 / 6.0, 2),
            Self::RungeKutta => (-1.0 / 120.0, 4),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_scheme_is_inverted_and_has_its_stated_error() {
        for scheme in Scheme::ALL {
            let z = Complex64::new(-0.6, 0.3);
            assert!((scheme.invert(scheme.factor(z)) - z).norm() < 1e-9);
            let error = (scheme.factor(0.01.into()).re - 0.01f64.exp()) / 0.01;
            assert!(
                (error / scheme.error(0.01) - 1.0).abs() < 0.05,
                "{scheme:?}"
            );
        }
    }
}
