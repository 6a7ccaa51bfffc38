//! The Brusselator, an oscillating chemical reaction.

use atmgrit_problem::{Error, Integrator, Problem, Setup, Step};

use crate::runge_kutta;

/// `brusselator`: `x' = 1 + x²y − 4x`, `y' = 3x − x²y` from `(0, 1)`, by classical Runge-Kutta.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Brusselator;

impl Integrator for Brusselator {
    fn size(&self) -> usize {
        2
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        state.copy_from_slice(&[0.0, 1.0]);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let slope = |[x, y]: [f64; 2]| [1.0 + x * x * y - 4.0 * x, 3.0 * x - x * x * y];
        runge_kutta::step(slope, step.dt, from, to);
        Ok(())
    }
}

impl Problem for Brusselator {
    const NAME: &'static str = "brusselator";
    const ABOUT: &'static str = "An oscillating reaction of two species, by classical Runge-Kutta";

    fn create(_setup: &Setup) -> Result<Self, Error> {
        Ok(Self)
    }
}
