//! Two test problems of Gattiglio, Grigoryeva and Tamborrino's RandNet-Parareal, with eight fine steps
//! of Runge–Kutta in an interval and forward Euler on the coarse level.

use std::f64::consts::PI;

use atmgrit_cycles::{Method, Norm, PerLevel, Stop};

use crate::problems::{Problem, method};

fn explicit(
    name: &'static str,
    initial: &[f64],
    (stop, intervals): (f64, usize),
    f: fn(&[f64]) -> Vec<f64>,
) -> Problem {
    let mut problem = Problem::new(name, initial, stop, move |level, step, u, next| {
        let moved = |slope: &[f64], part: f64| -> Vec<f64> {
            (u.iter()
                .zip(slope)
                .map(|(u, slope)| u + part * step.dt * slope))
            .collect()
        };
        let mut slope = f(u);
        if level == 0 {
            let b = f(&moved(&slope, 0.5));
            let c = f(&moved(&b, 0.5));
            let d = f(&moved(&c, 1.0));
            (0..u.len()).for_each(|i| slope[i] = (slope[i] + 2.0 * (b[i] + c[i]) + d[i]) / 6.0);
        }
        next.copy_from_slice(&moved(&slope, 1.0));
    });
    (problem.steps, problem.max_norm) = (8 * intervals, true);
    problem
}

/// Parareal until no value changes by `tolerance`.
fn parareal(tolerance: f64) -> Method {
    method(|it| {
        (it.cf_sweeps, it.stop, it.norm) = (PerLevel::All(0), Stop::Jump, Norm::Max);
        it.tolerance = tolerance;
    })
}

pub fn burgers() -> (Problem, Method) {
    const N: usize = 128;
    const DX: f64 = 2.0 / (N - 1) as f64;
    let initial = (0..N).map(|i| 0.5 + 0.5 * (4.5 * PI * (i as f64 * DX - 1.0)).cos());
    let problem = explicit("Burgers", &Vec::from_iter(initial), (5.9, 128), |u| {
        let slope = |i: usize| {
            let (left, right) = (u[(i + N - 1) % N], u[(i + 1) % N]);
            0.01 * (left - 2.0 * u[i] + right) / (DX * DX) - u[i] * (right - left) / (2.0 * DX)
        };
        (0..N).map(slope).collect()
    });
    let mut method = parareal(2.5e-7);
    method.substeps = vec![1, 4];
    (problem, method)
}

pub fn diffusion_reaction() -> (Problem, Method) {
    const SIDE: usize = 19;
    const N: usize = SIDE * SIDE;
    let initial = (1..=2 * N).map(|i| ((i * i) as f64 * 0.618_033_988_749_895).fract());
    let problem = explicit(
        "diffusion-reaction",
        &Vec::from_iter(initial),
        (20.0, 64),
        |y| {
            let laplace = |u: &[f64], i: usize| {
                let line = |place: usize, stride: usize| {
                    let before = if place > 0 { u[i - stride] } else { u[i] };
                    before - 2.0 * u[i]
                        + if place + 1 < SIDE {
                            u[i + stride]
                        } else {
                            u[i]
                        }
                };
                (line(i % SIDE, 1) + line(i / SIDE, SIDE)) * N as f64 / 4.0
            };
            let (u, v) = y.split_at(N);
            let first = (0..N).map(|i| u[i] - u[i].powi(3) - 0.005 - v[i] + 1e-3 * laplace(u, i));
            first
                .chain((0..N).map(|i| u[i] - v[i] + 5e-3 * laplace(v, i)))
                .collect()
        },
    );
    (problem, parareal(2e-6))
}
