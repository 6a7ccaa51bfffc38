//! The Allen-Cahn equation: a disc of one phase that shrinks inside the other.

use std::f64::consts::{PI, SQRT_2};

use atmgrit_problem::{Error, Integrator, Key, Problem, Setup, Step};

use crate::square::{MOST_POINTS, Square};

/// `allen-cahn`: `u_t = Δu + u (1 − u²) / ε²` on `[−½, ½]²` with `u = −1` around it, from a disc
/// of `u = 1`. For a thin interface the disc's radius follows `r² = radius² − 2t`.
///
/// A step follows the reaction exactly and then diffuses by split backward Euler, so that any step
/// length keeps `u` within `[−1, 1]`. The observable `radius` comes from the disc's area.
#[derive(Clone, Debug)]
pub struct AllenCahn {
    /// The inner points along a side.
    side: usize,
    epsilon: f64,
    radius: f64,
    square: Square,
}

impl AllenCahn {
    fn spacing(&self) -> f64 {
        1.0 / (self.side + 1) as f64
    }

    fn observe(&self, state: &[f64], observables: &mut [f64]) {
        if let [radius] = observables {
            let cells: f64 = state.iter().map(|u| (1.0 + u) / 2.0).sum();
            *radius = self.spacing() * (cells.max(0.0) / PI).sqrt();
        }
    }
}

impl Integrator for AllenCahn {
    fn size(&self) -> usize {
        self.side * self.side
    }

    fn shape(&self) -> Vec<usize> {
        vec![self.side; 2]
    }

    fn observables(&self) -> Vec<String> {
        vec!["radius".into()]
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        let place = |i: usize| (i + 1) as f64 * self.spacing() - 0.5;
        for (i, u) in state.iter_mut().enumerate() {
            let distance = place(i / self.side).hypot(place(i % self.side));
            *u = ((self.radius - distance) / (SQRT_2 * self.epsilon)).tanh();
        }
        Ok(())
    }

    fn initial_observables(
        &mut self,
        _time: f64,
        state: &[f64],
        observables: &mut [f64],
    ) -> Result<(), Error> {
        self.observe(state, observables);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        // Above 0, or a long step from u = 0 would divide 0 by 0.
        let decay = (-2.0 * step.dt / self.epsilon.powi(2)).exp();
        let decay = decay.max(f64::MIN_POSITIVE);
        // `u + 1` is what has zeros around it.
        for (to, u) in to.iter_mut().zip(from) {
            *to = u / (decay + u * u * (1.0 - decay)).sqrt() + 1.0;
        }
        self.square.diffuse(step.dt / self.spacing().powi(2), to);
        to.iter_mut().for_each(|u| *u -= 1.0);
        self.observe(to, step.observables);
        Ok(())
    }
}

impl Problem for AllenCahn {
    const NAME: &'static str = "allen-cahn";
    const ABOUT: &'static str = "A shrinking disc in the Allen-Cahn phase field on a square";

    fn keys() -> Vec<Key> {
        vec![
            Key::integer("points", 129, "points along a side, with both ends"),
            Key::float("epsilon", 0.04, "the width of the interface"),
            Key::float("radius", 0.25, "the disc's radius at the start"),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        Ok(Self {
            side: setup.values.count("points", 3..=MOST_POINTS)? - 2,
            epsilon: setup.values.positive("epsilon")?,
            radius: setup.values.positive("radius")?,
            square: Square::default(),
        })
    }
}
