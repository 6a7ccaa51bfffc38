//! The tests live in the crate, because they count passes and choose the instruction set.

mod allocation;
mod formulas;
mod keys;
mod steps;

use std::sync::{Mutex, MutexGuard, PoisonError};

use atmgrit_problem::{Error, Integrator, Problem, Setup, Step, Value, Values};
use proptest::test_runner::{Config, RngSeed};

use crate::GrayScott;

const FINE: f64 = 256.0 / 16383.0;
const SOLVERS: &[&str] = &[
    "builtin",
    #[cfg(feature = "petsc")]
    "snes",
];

/// PETSc serves one thread at a time, so tests that may use it take turns.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// The problem written out cell by cell, sharing nothing with the kernels.
#[derive(Clone, Copy, Debug)]
struct Plain {
    points: usize,
    length: f64,
    du: f64,
    dv: f64,
    feed: f64,
    kill: f64,
}

const PAPER: Plain = Plain {
    points: 128,
    length: 2.5,
    du: 8e-5,
    dv: 4e-5,
    feed: 0.024,
    kill: 0.06,
};

impl Plain {
    fn values(&self, newton: &str) -> Values {
        Values::defaults(&GrayScott::keys())
            .with("newton", Value::Text(newton.into()))
            .with("points", Value::Integer(self.points as i64))
            .with("length", Value::Float(self.length))
            .with("du", Value::Float(self.du))
            .with("dv", Value::Float(self.dv))
            .with("feed", Value::Float(self.feed))
            .with("kill", Value::Float(self.kill))
    }

    fn create(&self, newton: &str) -> GrayScott {
        GrayScott::create(&Setup::new(self.values(newton))).unwrap()
    }

    fn residual(&self, dt: f64, from: &[f64], x: &[f64]) -> Vec<f64> {
        let n = self.points;
        let h = self.length / n as f64;
        let at = |s: usize, j: usize, i: usize| x[(s * n + j % n) * n + i % n];
        (0..x.len())
            .map(|k| {
                let (s, j, i) = (k / (n * n), k / n % n + n, k % n + n);
                let around = at(s, j, i - 1) + at(s, j, i + 1) + at(s, j - 1, i) + at(s, j + 1, i);
                let laplacian = (around - 4.0 * x[k]) / (h * h);
                let (u, v) = (at(0, j, i), at(1, j, i));
                let rate = match s {
                    0 => self.du * laplacian - u * v * v + self.feed * (1.0 - u),
                    _ => self.dv * laplacian + u * v * v - (self.feed + self.kill) * v,
                };
                x[k] - from[k] - dt * rate
            })
            .collect()
    }

    /// A rough state with concentrations in their usual range.
    fn rough(&self, seed: u32) -> Vec<f64> {
        let cells = self.points * self.points;
        let noise =
            |k: usize| ((k as f64 + 1.0).powi(2) * 0.618_033_988 + f64::from(seed) * 0.37).fract();
        (0..2 * cells)
            .map(|k| noise(k) * if k < cells { 1.0 } else { 0.4 })
            .collect()
    }
}

fn norm(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x).sum::<f64>().sqrt()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    norm(&a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>())
}

fn initial(problem: &mut GrayScott) -> Vec<f64> {
    let mut state = vec![f64::NAN; problem.size()];
    problem.initial(0.0, &mut state).unwrap();
    state
}

fn step(problem: &mut GrayScott, dt: f64, from: &[f64]) -> Result<Vec<f64>, Error> {
    let mut to = vec![f64::NAN; from.len()];
    problem.step(&mut Step::new(0.0, dt, dt), from, &mut to)?;
    Ok(to)
}

fn march(problem: &mut GrayScott, dt: f64, count: usize, from: Vec<f64>) -> Vec<f64> {
    (0..count).fold(from, |state, _| step(problem, dt, &state).unwrap())
}

/// The paper's problem at the time `time`, by steps of length 1.
fn state_at(time: usize) -> Vec<f64> {
    let mut problem = PAPER.create("builtin");
    let start = initial(&mut problem);
    march(&mut problem, 1.0, time, start)
}
