//! The eight problems that the planner was tuned on.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use atmgrit_plugin::Error;

use crate::Kind;
use crate::tools::{bend, plus, sampled, solve, solve_tridiagonal};

pub const ALL: [Kind; 8] = [
    Kind {
        name: "heat",
        about: "A moving heat source, by backward Euler",
        stop: 8.0,
        damps: true,
        initial: || sampled(POINTS, |x| (PI * x).sin()),
        advance: heat,
    },
    Kind {
        name: "split",
        about: "Two thermal masses in kelvin, each implicit in itself",
        stop: 400.0,
        damps: true,
        initial: || vec![293.15; 2],
        advance: split,
    },
    Kind {
        name: "explicit",
        about: "Diffusion and reaction by forward Euler, stable up to 10 fine steps",
        stop: 10.0,
        damps: true,
        initial: || sampled(POINTS, |x| (3.0 * PI * x).sin() + 0.3),
        advance: explicit,
    },
    Kind {
        name: "failing",
        about: "Fisher's front by backward Euler, whose Newton iteration fails on long steps",
        stop: 24.0,
        damps: true,
        initial: || sampled(POINTS, |x| (-200.0 * (x - 0.3).powi(2)).exp()),
        advance: fisher,
    },
    Kind {
        name: "stiff",
        about: "Van der Pol's oscillator, by a linearly implicit method",
        stop: 20.0,
        damps: false,
        initial: || vec![2.0, 0.0],
        advance: van_der_pol,
    },
    Kind {
        name: "adaptive",
        about: "The Brusselator by an adaptive Runge-Kutta pair, at the cost of its inner steps",
        stop: 16.0,
        damps: false,
        initial: || vec![1.5, 3.0],
        advance: brusselator,
    },
    Kind {
        name: "oscillating",
        about: "A soliton of Schrödinger's equation, by Strang splitting",
        stop: 4.0,
        damps: false,
        initial: soliton,
        advance: schroedinger,
    },
    Kind {
        name: "chaotic",
        about: "Lorenz's system, by the classical Runge-Kutta method",
        stop: 8.0,
        damps: false,
        initial: || vec![-15.0, -15.0, 20.0],
        advance: lorenz,
    },
];

const POINTS: usize = 31;
/// One over the square of their spacing.
const DENSITY: f64 = 1024.0;

fn heat(u: &mut [f64], t: f64, dt: f64) -> Result<f64, Error> {
    let centre = 0.5 + 0.3 * (2.0 * (t + dt)).sin();
    for (i, u) in u.iter_mut().enumerate() {
        *u += dt * 5.0 / (1.0 + 200.0 * ((i + 1) as f64 / 32.0 - centre).powi(2));
    }
    let off = -0.1 * DENSITY * dt;
    solve_tridiagonal([1.0 - 2.0 * off; POINTS], off, u);
    Ok(1.0)
}

fn split(u: &mut [f64], t: f64, dt: f64) -> Result<f64, Error> {
    let heating = 5.0 * (1.0 + (t / 10.0).sin());
    u[0] = (u[0] + dt * (heating + 0.5 * u[1])) / (1.0 + 0.5 * dt);
    u[1] = (u[1] + dt * (0.1 * u[0] + 0.05 * 293.15)) / (1.0 + 0.15 * dt);
    Ok(1.0)
}

fn explicit(u: &mut [f64], t: f64, dt: f64) -> Result<f64, Error> {
    let source = t.cos();
    let slope: [f64; POINTS] = from_fn(|i| 9.8 * bend(u, i) - 0.2 * u[i].powi(3) + source);
    (u.iter_mut().zip(slope)).for_each(|(u, slope)| *u += dt * slope);
    Ok(1.0)
}

fn fisher(u: &mut [f64], _: f64, dt: f64) -> Result<f64, Error> {
    let (before, coupling): ([f64; POINTS], _) = (from_fn(|i| u[i]), 5e-4 * DENSITY * dt);
    for _ in 0..4 {
        let mut change: [f64; POINTS] =
            from_fn(|i| before[i] - u[i] + coupling * bend(u, i) + dt * u[i] * (1.0 - u[i]));
        let diagonal: [f64; POINTS] = from_fn(|i| 1.0 + 2.0 * coupling - dt * (1.0 - 2.0 * u[i]));
        solve_tridiagonal(diagonal, -coupling, &mut change);
        (u.iter_mut().zip(change)).for_each(|(u, change)| *u += change);
        if change.iter().all(|change| change.abs() < 1e-8) {
            return Ok(1.0);
        }
    }
    Err(Error::step_failed("Newton's method did not converge"))
}

fn van_der_pol(u: &mut [f64], _: f64, dt: f64) -> Result<f64, Error> {
    const MU: f64 = 4.0;
    let (x, v) = (u[0], u[1]);
    let matrix = [
        [1.0, -dt],
        [dt * (2.0 * MU * x * v + 1.0), 1.0 - dt * MU * (1.0 - x * x)],
    ];
    let slope = solve(matrix, [v, MU * (1.0 - x * x) * v - x]);
    u.copy_from_slice(&plus([x, v], dt, slope));
    Ok(1.0)
}

/// The pair of Bogacki and Shampine.
fn brusselator(u: &mut [f64], _: f64, dt: f64) -> Result<f64, Error> {
    let f = |[x, y]: [f64; 2]| [1.0 + x * x * y - 4.0 * x, 3.0 * x - x * x * y];
    let (mut now, mut left, mut length) = ([u[0], u[1]], dt, dt);
    for work in 1..10_000 {
        length = length.min(left);
        let a = f(now);
        let b = f(plus(now, length / 2.0, a));
        let c = f(plus(now, 0.75 * length, b));
        let slope = from_fn(|i| (2.0 * a[i] + 3.0 * b[i] + 4.0 * c[i]) / 9.0);
        let next = plus(now, length, slope);
        let d = f(next);
        let error = |i: usize| (-5.0 * a[i] + 6.0 * b[i] + 8.0 * c[i] - 9.0 * d[i]).abs() / 72.0;
        let excess = length * error(0).max(error(1)) / 1e-3;
        if excess <= 1.0 {
            (now, left) = (next, left - length);
        }
        if left <= 0.0 {
            u.copy_from_slice(&now);
            return Ok(work.into());
        }
        length *= (0.9 / excess.cbrt()).clamp(0.2, 5.0);
    }
    Err(Error::step_failed("too many inner steps"))
}

const WAVES: usize = 32;
const WIDTH: f64 = 16.0;
type Complex = [f64; 2];

fn turned([re, im]: Complex, (sin, cos): (f64, f64)) -> Complex {
    [re * cos - im * sin, re * sin + im * cos]
}

fn soliton() -> Vec<f64> {
    let x = |i| WIDTH * (i as f64 / WAVES as f64 - 0.5);
    let psi = |x: f64| turned([1.0 / x.cosh(), 0.0], (TAU / WIDTH * x).sin_cos());
    (0..WAVES).map(x).flat_map(psi).collect()
}

/// The unitary Fourier transform of the complex conjugate, which is its own inverse.
fn transform(psi: &mut [Complex]) {
    static TURNS: LazyLock<[(f64, f64); WAVES]> =
        LazyLock::new(|| from_fn(|i| (TAU * i as f64 / WAVES as f64).sin_cos()));
    let (turns, scale) = (&*TURNS, (WAVES as f64).sqrt());
    let reversed = |i: usize| i.reverse_bits() >> (usize::BITS - WAVES.ilog2());
    let given: [Complex; WAVES] = from_fn(|i| psi[reversed(i)]);
    (psi.iter_mut().zip(given)).for_each(|(psi, [re, im])| *psi = [re / scale, -im / scale]);
    for half in (0..WAVES.ilog2()).map(|stage| 1 << stage) {
        for i in (0..WAVES).filter(|i| i & half == 0) {
            let odd = turned(psi[i + half], turns[i % half * WAVES / (2 * half)]);
            (psi[i], psi[i + half]) = (plus(psi[i], 1.0, odd), plus(psi[i], -1.0, odd));
        }
    }
}

fn schroedinger(u: &mut [f64], _: f64, dt: f64) -> Result<f64, Error> {
    let psi = u.as_chunks_mut().0;
    let kick = |psi: &mut [Complex]| {
        for psi in psi {
            *psi = turned(*psi, (dt * (psi[0] * psi[0] + psi[1] * psi[1])).sin_cos());
        }
    };
    kick(psi);
    transform(psi);
    for (i, wave) in psi.iter_mut().enumerate() {
        let number = TAU / WIDTH * i.min(WAVES - i) as f64;
        *wave = turned(*wave, (dt * number * number).sin_cos());
    }
    transform(psi);
    kick(psi);
    Ok(1.0)
}

fn lorenz(u: &mut [f64], _: f64, dt: f64) -> Result<f64, Error> {
    let f = |[x, y, z]: [f64; 3]| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z];
    let now = [u[0], u[1], u[2]];
    let a = f(now);
    let b = f(plus(now, dt / 2.0, a));
    let c = f(plus(now, dt / 2.0, b));
    let d = f(plus(now, dt, c));
    let slope = from_fn(|i| (a[i] + 2.0 * (b[i] + c[i]) + d[i]) / 6.0);
    u.copy_from_slice(&plus(now, dt, slope));
    Ok(1.0)
}
