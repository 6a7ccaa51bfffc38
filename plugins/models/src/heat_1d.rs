//! The heat equation of the AT-MGRIT paper's parameter study.

use std::f64::consts::PI;

use atmgrit_problem::{Error, Integrator, Key, Problem, Setup, Step};

use crate::diffusion::Diffusion;
use crate::transfer;

const MOST_POINTS: usize = (1 << 24) + 1;

/// `heat-1d`: `u_t − u_xx = −sin(πx) (sin t − π² cos t)` on `[0, length]` from `u = sin(πx)`, with
/// zeros at both ends, by central differences and backward Euler.
///
/// With a whole `length` and from time 0, the solution is `sin(πx) cos t`. The state leaves out the
/// two boundary points.
#[derive(Clone, Debug)]
pub struct Heat1d {
    spacing: f64,
    /// `sin(πx)` at the inner points.
    sine: Vec<f64>,
    diffusion: Diffusion,
}

/// The forcing's amplitude.
fn forcing(time: f64) -> f64 {
    let (sin, cos) = time.sin_cos();
    PI * PI * cos - sin
}

impl Heat1d {
    /// Writes `u_xx + forcing`.
    pub(crate) fn derivative(&self, time: f64, u: &[f64], to: &mut [f64]) {
        let (forcing, at) = (forcing(time), |i: usize| u.get(i).unwrap_or(&0.0));
        for (i, to) in to.iter_mut().enumerate() {
            let bend = at(i.wrapping_sub(1)) - 2.0 * u[i] + at(i + 1);
            *to = bend / (self.spacing * self.spacing) + forcing * self.sine[i];
        }
    }

    /// Solves `to − dt (to_xx + forcing) = known`, with the forcing at `time`.
    #[inline]
    pub(crate) fn solve(
        &mut self,
        time: f64,
        dt: f64,
        known: impl Iterator<Item = f64>,
        to: &mut [f64],
    ) {
        let forcing = dt * forcing(time);
        for ((to, known), sine) in to.iter_mut().zip(known).zip(&self.sine) {
            *to = known + forcing * sine;
        }
        self.diffusion.solve(dt / (self.spacing * self.spacing), to);
    }
}

impl Integrator for Heat1d {
    fn size(&self) -> usize {
        self.sine.len()
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        state.copy_from_slice(&self.sine);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.solve(step.stop, step.dt, from.iter().copied(), to);
        Ok(())
    }

    fn restrict(
        &mut self,
        fine: &[f64],
        coarse_shape: &[usize],
        coarse: &mut [f64],
    ) -> Result<(), Error> {
        let [down, _] = transfer::operators(&[self.size()], coarse_shape)?;
        down(fine, coarse);
        Ok(())
    }

    fn interpolate(
        &mut self,
        coarse: &[f64],
        coarse_shape: &[usize],
        fine: &mut [f64],
    ) -> Result<(), Error> {
        let [_, up] = transfer::operators(&[self.size()], coarse_shape)?;
        up(coarse, fine);
        Ok(())
    }
}

impl Problem for Heat1d {
    const NAME: &'static str = "heat-1d";
    const ABOUT: &'static str = "The paper's forced heat equation on a line, by backward Euler";

    fn keys() -> Vec<Key> {
        vec![
            Key::integer("points", 1025, "points in space, with both ends"),
            Key::float("length", 3.0, "the length of the line"),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let points = setup.values.count("points", 3..=MOST_POINTS)?;
        let spacing = setup.values.positive("length")? / (points - 1) as f64;
        let sine = |i: usize| (PI * (i as f64 * spacing)).sin();
        Ok(Self {
            spacing,
            sine: (1..points - 1).map(sine).collect(),
            diffusion: Diffusion::default(),
        })
    }
}
