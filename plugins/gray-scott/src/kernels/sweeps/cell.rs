//! A cell's two equations, with its neighbours held fixed.
//!
//! With `D` the linear part of the diagonal and `t = D⁻¹ (r + coupling Σ neighbours)` they are
//! `y = t + gain · change`, where `change` is what `y` takes from `u v²`. So they come down to one
//! equation for that number.

use pulp::Simd;

use crate::model::Equation;

/// The equation for `y`, given a state `at` and a right-hand side `r`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    /// `J y = r`.
    Linear,
    /// `F(at) − F(at − y) = r`. With `r = F(at)` this is the step itself, so no time goes into
    /// solving a linearisation that is out of date. A sweep takes half as long again.
    Nonlinear,
}

#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// `D⁻¹`.
    pub inverse: [f32; 2],
    spread: [f32; 2],
    gain: [f32; 2],
}

impl Cell {
    pub fn new(equation: Equation) -> Self {
        let over_diagonal = |x: [f64; 2]| [0, 1].map(|s| (x[s] / equation.diagonal[s]) as f32);
        Self {
            inverse: over_diagonal([1.0; 2]),
            spread: over_diagonal(equation.coupling),
            gain: over_diagonal([-equation.dt, equation.dt]),
        }
    }

    /// The derivatives of `u v²`, and that of the equation for `change`.
    #[inline(always)]
    fn slopes<S: Simd>(self, l: S, [u, v]: [S::f32s; 2]) -> ([S::f32s; 2], S::f32s) {
        let slopes = [l.mul_f32s(v, v), l.mul_f32s(l.add_f32s(u, u), v)];
        let mut pivot = l.splat_f32s(1.0);
        for (gain, slope) in self.gain.into_iter().zip(slopes) {
            pivot = l.mul_add_e_f32s(l.splat_f32s(-gain), slope, pivot);
        }
        (slopes, pivot)
    }

    /// The factors of `t` that sum to `change`, in the linearisation `at` a state.
    #[inline(always)]
    pub fn factors<S: Simd>(self, l: S, at: [S::f32s; 2]) -> [S::f32s; 2] {
        let (slopes, pivot) = self.slopes(l, at);
        [l.div_f32s(slopes[0], pivot), l.div_f32s(slopes[1], pivot)]
    }

    /// One Newton update of `y`, times `weights`. The `system` is `D⁻¹ r`, and then the
    /// [factors](Self::factors) for a linear goal, or else the state.
    #[inline(always)]
    pub fn relax<S: Simd>(
        self,
        l: S,
        (goal, weights): (Goal, [f32; 2]),
        system: [[S::f32s; 2]; 2],
        around: [S::f32s; 2],
        mut y: [S::f32s; 2],
    ) -> [S::f32s; 2] {
        let (mut t, mut moves) = (system[0], y);
        for s in 0..2 {
            t[s] = l.mul_add_e_f32s(l.splat_f32s(self.spread[s]), around[s], t[s]);
            moves[s] = l.sub_f32s(t[s], y[s]);
        }
        let gain = [l.splat_f32s(self.gain[0]), l.splat_f32s(self.gain[1])];
        let change = match (goal, system[1]) {
            (Goal::Linear, factors) => {
                l.mul_add_e_f32s(factors[0], t[0], l.mul_f32s(factors[1], t[1]))
            }
            (Goal::Nonlinear, at) => {
                let (u, v) = (l.sub_f32s(at[0], y[0]), l.sub_f32s(at[1], y[1]));
                let (slopes, pivot) = self.slopes(l, [u, v]);
                // In this form the rounding is relative to `y`, however small that is.
                let so_far = l.mul_f32s(l.mul_f32s(at[0], y[1]), l.add_f32s(v, at[1]));
                let by_v = l.mul_add_e_f32s(slopes[1], moves[1], so_far);
                l.div_f32s(l.mul_add_e_f32s(slopes[0], t[0], by_v), pivot)
            }
        };
        for s in 0..2 {
            let whole = l.mul_add_e_f32s(gain[s], change, moves[s]);
            y[s] = l.mul_add_e_f32s(l.splat_f32s(weights[s]), whole, y[s]);
        }
        y
    }
}
