//! The heat equation on a square.

use std::f64::consts::PI;

use atmgrit_problem::{Error, Integrator, Key, Problem, Setup, Step};

use crate::square::{MOST_POINTS, Square};
use crate::transfer;

/// `heat-2d`: `u_t − Δu = b` on the unit square with zeros around it, forced so that the solution
/// is `sin(πx) sin(πy) cos t`. Central differences, and backward Euler split by direction.
#[derive(Clone, Debug)]
pub struct Heat2d {
    /// `sin(πx)` at the inner points of a side.
    sine: Vec<f64>,
    square: Square,
}

impl Heat2d {
    fn add_mode(&self, amplitude: f64, state: &mut [f64]) {
        for (row, across) in state.chunks_exact_mut(self.sine.len()).zip(&self.sine) {
            for (u, along) in row.iter_mut().zip(&self.sine) {
                *u += amplitude * across * along;
            }
        }
    }
}

impl Integrator for Heat2d {
    fn size(&self) -> usize {
        self.sine.len().pow(2)
    }

    fn shape(&self) -> Vec<usize> {
        vec![self.sine.len(); 2]
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        state.fill(0.0);
        self.add_mode(time.cos(), state);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let (sin, cos) = step.stop.sin_cos();
        to.copy_from_slice(from);
        self.add_mode(step.dt * (2.0 * PI * PI * cos - sin), to);
        let intervals = (self.sine.len() + 1) as f64;
        self.square.diffuse(step.dt * intervals * intervals, to);
        Ok(())
    }

    fn restrict(
        &mut self,
        fine: &[f64],
        coarse_shape: &[usize],
        coarse: &mut [f64],
    ) -> Result<(), Error> {
        let [down, _] = transfer::operators(&[self.sine.len(); 2], coarse_shape)?;
        self.square.map(fine, coarse, down);
        Ok(())
    }

    fn interpolate(
        &mut self,
        coarse: &[f64],
        coarse_shape: &[usize],
        fine: &mut [f64],
    ) -> Result<(), Error> {
        let [_, up] = transfer::operators(&[self.sine.len(); 2], coarse_shape)?;
        self.square.map(coarse, fine, up);
        Ok(())
    }
}

impl Problem for Heat2d {
    const NAME: &'static str = "heat-2d";
    const ABOUT: &'static str = "A forced heat equation on a square, by split backward Euler";

    fn keys() -> Vec<Key> {
        vec![Key::integer(
            "points",
            65,
            "points along a side, with both ends",
        )]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let intervals = setup.values.count("points", 3..=MOST_POINTS)? - 1;
        let sine = |i: usize| (PI * i as f64 / intervals as f64).sin();
        Ok(Self {
            sine: (1..intervals).map(sine).collect(),
            square: Square::default(),
        })
    }
}
