//! The Arenstorf orbit, a periodic solution of the restricted three-body problem.

use atmgrit_problem::{Error, Integrator, Problem, Setup, Step};

use crate::runge_kutta;

/// The Moon's and the Earth's shares of their mass.
const MOON: f64 = 0.012_277_471;
const EARTH: f64 = 1.0 - MOON;

/// `arenstorf`: a satellite of Earth and Moon in their rotating frame, by classical Runge-Kutta.
/// The state `(x, y, x', y')` returns to its start after the time 17.06521656015796.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Arenstorf;

fn slope([x, y, vx, vy]: [f64; 4]) -> [f64; 4] {
    let pull = |mass: f64, dx: f64| {
        let squared = dx * dx + y * y;
        mass / (squared * squared.sqrt())
    };
    let (from_earth, from_moon) = (x + MOON, x - EARTH);
    let (earth, moon) = (pull(EARTH, from_earth), pull(MOON, from_moon));
    [
        vx,
        vy,
        x + 2.0 * vy - earth * from_earth - moon * from_moon,
        y - 2.0 * vx - (earth + moon) * y,
    ]
}

impl Integrator for Arenstorf {
    fn size(&self) -> usize {
        4
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        state.copy_from_slice(&[0.994, 0.0, 0.0, -2.001_585_106_379_08]);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        runge_kutta::step(slope, step.dt, from, to);
        Ok(())
    }
}

impl Problem for Arenstorf {
    const NAME: &'static str = "arenstorf";
    const ABOUT: &'static str = "A periodic orbit around Earth and Moon, by classical Runge-Kutta";

    fn create(_setup: &Setup) -> Result<Self, Error> {
        Ok(Self)
    }
}
