//! Linear advection, the hard case for time parallelism.

use std::f64::consts::TAU;

use atmgrit_problem::{Error, Integrator, Key, Problem, Setup, Step};

const MOST_POINTS: usize = 1 << 24;

/// `advection`: `u_t + speed · u_x = 0` on the periodic unit interval, with the solution
/// `sin(2π (x − speed · t))`. Upwind differences and backward Euler.
#[derive(Clone, Debug)]
pub struct Advection {
    points: usize,
    speed: f64,
}

impl Integrator for Advection {
    fn size(&self) -> usize {
        self.points
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        for (i, u) in state.iter_mut().enumerate() {
            *u = (TAU * (i as f64 / self.points as f64 - self.speed * time)).sin();
        }
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let points = self.points as f64;
        let courant = self.speed * step.dt * points;
        let (own, upwind) = (1.0 / (1.0 + courant), courant / (1.0 + courant));
        let next = |before: f64, &old: &f64| own * old + upwind * before;
        // One lap from nothing gives the last value but for its own share, `upwind^points`.
        let rest = -(-points * courant.recip().ln_1p()).exp_m1();
        let mut before = from.iter().fold(0.0, next) / rest;
        for (new, old) in to.iter_mut().zip(from) {
            before = next(before, old);
            *new = before;
        }
        Ok(())
    }
}

impl Problem for Advection {
    const NAME: &'static str = "advection";
    const ABOUT: &'static str = "A wave on a ring, by upwind differences and backward Euler";

    fn keys() -> Vec<Key> {
        vec![
            Key::integer("points", 128, "points in space"),
            Key::float("speed", 1.0, "the wave's speed"),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        Ok(Self {
            points: setup.values.count("points", 2..=MOST_POINTS)?,
            speed: setup.values.positive("speed")?,
        })
    }
}
