//! The equations: their parameters, the initial value and the coefficients of one step.

use std::f64::consts::PI;
use std::ops::Range;

use atmgrit_problem::{Error, Values};

/// The most points a side for which a state's indices fit PETSc's usual 32-bit integers.
const MOST_POINTS: usize = 32767;

/// `u' = du Δu − u v² + feed (1 − u)` and `v' = dv Δv + u v² − (feed + kill) v` on a periodic
/// square, by central differences.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Model {
    pub points: usize,
    length: f64,
    /// The diffusion rates over the squared mesh width.
    diffusion: [f64; 2],
    feed: f64,
    kill: f64,
}

impl Model {
    pub fn new(values: &Values) -> Result<Self, Error> {
        let points = values.count("points", 1..=MOST_POINTS)?;
        let length = values.positive("length")?;
        let width = length / points as f64;
        let rate = |key| match values.non_negative(key)? / (width * width) {
            rate if rate.is_finite() => Ok(rate),
            _ => Err(Error::invalid(
                key,
                format!("overflows on a mesh of width {width:e}: lower it, or raise `length`"),
            )),
        };
        Ok(Self {
            points,
            length,
            diffusion: [rate("du")?, rate("dv")?],
            feed: values.non_negative("feed")?,
            kill: values.non_negative("kill")?,
        })
    }

    /// The paper's initial value on these rows: four bumps of `v` in `[1, 1.5]²`.
    pub fn initial(&self, rows: Range<usize>, state: &mut [f64]) {
        let bump = |i: usize| match i as f64 * self.length / self.points as f64 {
            x @ 1.0..=1.5 => (4.0 * PI * x).sin().powi(2),
            _ => 0.0,
        };
        let (u, v) = state.split_at_mut(rows.len() * self.points);
        let cells = rows.flat_map(|j| (0..self.points).map(move |i| (j, i)));
        for ((u, v), (j, i)) in u.iter_mut().zip(v).zip(cells) {
            *v = 0.25 * (bump(j) * bump(i));
            *u = 1.0 - 2.0 * *v;
        }
    }

    /// The equation of a backward Euler step of length `dt`.
    pub fn equation(&self, dt: f64) -> Equation {
        let coupling = self.diffusion.map(|rate| dt * rate);
        let decay = [self.feed, self.feed + self.kill];
        Equation {
            dt,
            coupling,
            diagonal: [0, 1].map(|s| 1.0 + 4.0 * coupling[s] + dt * decay[s]),
            source: dt * self.feed,
        }
    }
}

/// One backward Euler step from `b`, as the equation `F(x) = x − b − dt f(x) = 0`:
///
/// ```text
/// F_u = diagonal[0] u − coupling[0] Σ neighbours of u + dt u v² − source − b_u
/// F_v = diagonal[1] v − coupling[1] Σ neighbours of v − dt u v² − b_v
/// ```
#[derive(Clone, Copy, Debug)]
pub(crate) struct Equation {
    pub dt: f64,
    pub coupling: [f64; 2],
    pub diagonal: [f64; 2],
    pub source: f64,
}

impl Equation {
    /// A bound on the distance of the Jacobian from the identity. The reaction's rate is taken as
    /// 1/2, which is what concentrations between 0 and 1 give; a wrong guess costs time only, since
    /// the residual decides.
    pub fn stiffness(&self) -> f64 {
        let reach = |s: usize| self.diagonal[s] - 1.0 + 4.0 * self.coupling[s];
        reach(0).max(reach(1)) + 0.5 * self.dt
    }

    /// Whether the identity can stand in for the Jacobian.
    pub fn is_short(&self) -> bool {
        self.stiffness() < 0.25
    }
}

/// The failure of a step, with what to try.
#[cold]
pub(crate) fn no_convergence(equation: &Equation, cause: &str, residual: f64) -> Error {
    let advice = if residual < 1e-6 {
        "raise `newton_tolerance` if that is as low as rounding allows, or take shorter steps"
    } else {
        "take shorter steps"
    };
    Error::step_failed(format!(
        "Newton's method failed on a step of length {} ({cause}; the residual is {residual:.1e}): \
         {advice}",
        equation.dt
    ))
}
