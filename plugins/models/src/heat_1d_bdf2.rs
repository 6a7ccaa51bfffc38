//! A two-step method, to show how history goes into the state.

use atmgrit_problem::{Error, Integrator, Key, Problem, Setup, Step};

use crate::Heat1d;

/// `heat-1d-bdf2`: the equation of [`Heat1d`] by the two-step backward differentiation formula.
///
/// A step may use only its arguments, so the state has two rows: `u`, and the history as the last
/// step's difference quotient `s`. Unlike the previous `u`, that means the same on every level,
/// whatever its step length. A step solves `(3/2) (u⁺ − u) / dt − s / 2 = f(u⁺)`, which for equal
/// steps is BDF2. It keeps order two where the step length changes smoothly, but not where it jumps
/// back and forth.
#[derive(Clone, Debug)]
pub struct Heat1dBdf2(Heat1d);

impl Integrator for Heat1dBdf2 {
    fn size(&self) -> usize {
        2 * self.0.size()
    }

    fn shape(&self) -> Vec<usize> {
        vec![2, self.0.size()]
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        let (u, slope) = state.split_at_mut(self.0.size());
        self.0.initial(time, u)?;
        // The derivative stands in for the missing first quotient, and keeps the order.
        self.0.derivative(time, u, slope);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let (u, slope) = from.split_at(self.0.size());
        let (new_u, new_slope) = to.split_at_mut(self.0.size());
        let (third, rate) = (step.dt / 3.0, step.dt.recip());
        let known = u.iter().zip(slope).map(|(u, slope)| u + third * slope);
        self.0.solve(step.stop, 2.0 * third, known, new_u);
        for ((slope, new), old) in new_slope.iter_mut().zip(&*new_u).zip(u) {
            *slope = (new - old) * rate;
        }
        Ok(())
    }
}

impl Problem for Heat1dBdf2 {
    const NAME: &'static str = "heat-1d-bdf2";
    const ABOUT: &'static str = "heat-1d by the two-step BDF2, with the history in the state";

    fn keys() -> Vec<Key> {
        Heat1d::keys()
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        // The quotient of such a step is rounding noise, which the next step would build on.
        setup.require_distinct_times()?;
        Heat1d::create(setup).map(Self)
    }
}
