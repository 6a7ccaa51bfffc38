//! The heat equation `u_t = diffusivity u_xx + sin t` on (0, 1), with `u = 0` at both ends.

use atmgrit_plugin::{Error, Integrator, Key, Problem, Setup, Step, Table};

/// One for each rank and level.
struct Heat {
    points: usize,
    diffusivity: f64,
    work: Vec<f64>,
}

impl Problem for Heat {
    const NAME: &str = "model";
    const ABOUT: &str = "The heat equation with a source";

    fn keys() -> Vec<Key> {
        vec![
            Key::integer("points", 31, "Inner grid points"),
            Key::float("diffusivity", 0.1, "How fast heat spreads"),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let points = setup.values.count("points", 1..=100_000_000)?;
        tracing::debug!(points, "made an instance"); // RUST_LOG=model=debug shows it
        Ok(Self {
            points,
            diffusivity: setup.values.float("diffusivity")?,
            work: vec![0.0; points],
        })
    }
}

// The trait's other methods are optional: observables, shape, spatial transfer and more.
impl Integrator for Heat {
    fn size(&self) -> usize {
        self.points
    }

    fn initial(&mut self, _time: f64, u: &mut [f64]) -> Result<(), Error> {
        for (i, u) in u.iter_mut().enumerate() {
            let x = (i + 1) as f64 / (self.points + 1) as f64;
            *u = 4.0 * x * (1.0 - x);
        }
        Ok(())
    }

    /// Backward Euler, solved by the Thomas algorithm. If a solver of yours does not converge,
    /// return `Err(Error::step_failed("why"))`: a coarse level then tries shorter steps.
    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let n = self.points;
        let r = step.dt * self.diffusivity * ((n + 1) as f64).powi(2);
        let source = step.dt * step.stop.sin();
        let (mut factor, mut value) = (0.0, 0.0);
        for i in 0..n {
            let pivot = 1.0 + 2.0 * r - r * factor;
            factor = r / pivot;
            value = (from[i] + source + r * value) / pivot;
            (self.work[i], to[i]) = (factor, value);
        }
        for i in (1..n).rev() {
            to[i - 1] += self.work[i - 1] * to[i];
        }
        Ok(())
    }
}

static PLUGIN: Table = atmgrit_plugin::table![Heat];
atmgrit_plugin::export!(PLUGIN);
