//! Dahlquist's test equation.

use atmgrit_problem::{Error, Integrator, Key, Problem, Setup, Step, Steps};

/// The methods, each with the weight θ that it gives to the end of a step.
const METHODS: [(&str, f64); 3] = [
    ("backward-euler", 1.0),
    ("forward-euler", 0.0),
    ("trapezoidal", 0.5),
];

/// `dahlquist`: `u' = λu` from `u = 1`.
#[derive(Clone, Debug)]
pub struct Dahlquist {
    lambda: f64,
    theta: f64,
    /// The latest step length, and what such a step multiplies by.
    latest: (f64, f64),
}

impl Dahlquist {
    /// The method's stability function at `λ dt`.
    #[inline]
    pub(crate) fn factor(&mut self, dt: f64) -> Result<f64, Error> {
        if dt.to_bits() != self.latest.0.to_bits() {
            let z = self.lambda * dt;
            let divisor = 1.0 - self.theta * z;
            if divisor == 0.0 {
                return Err(singular(z));
            }
            self.latest = (dt, (1.0 + (1.0 - self.theta) * z) / divisor);
        }
        Ok(self.latest.1)
    }
}

#[cold]
fn singular(z: f64) -> Error {
    Error::step_failed(format!(
        "the implicit step has no solution at lambda · dt = {z}"
    ))
}

impl Integrator for Dahlquist {
    fn size(&self) -> usize {
        1
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        state[0] = 1.0;
        Ok(())
    }

    #[inline]
    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        to[0] = from[0] * self.factor(step.dt)?;
        Ok(())
    }

    // The value stays in a register: a trip through memory costs more than the step.
    #[inline]
    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let mut u = from[0];
        for (i, &dt) in steps.dts.iter().enumerate() {
            u *= self.factor(dt).map_err(|error| error.at_step(i))?;
        }
        to[0] = u;
        Ok(())
    }
}

impl Problem for Dahlquist {
    const NAME: &'static str = "dahlquist";
    const ABOUT: &'static str = "The scalar test equation u' = lambda u";

    fn keys() -> Vec<Key> {
        let methods = METHODS.map(|(name, _)| name);
        vec![
            Key::float("lambda", -1.0, "the rate of growth"),
            Key::choice("method", methods[0], &methods, "the one-step method"),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let method = setup.values.text("method")?;
        let Some(&(_, theta)) = METHODS.iter().find(|(name, _)| *name == method) else {
            let known = METHODS.map(|(name, _)| name).join(", ");
            let message = format!("must be one of {known}, not {method}");
            return Err(Error::invalid("method", message));
        };
        Ok(Self {
            lambda: setup.values.float("lambda")?,
            theta,
            latest: (0.0, 1.0),
        })
    }
}
