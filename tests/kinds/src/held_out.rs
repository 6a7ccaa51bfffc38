//! The four problems that the planner was not tuned on. Keep it so: they show what it does on a
//! user's problem.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use atmgrit_plugin::Error;

use crate::Kind;
use crate::tools::{bend, plus, sampled, solve};

pub const ALL: [Kind; 4] = [
    Kind {
        name: "exponential",
        about: "Forced viscous Burgers' equation, by exponential Euler in a sine basis",
        stop: 6.0,
        damps: true,
        initial: || sampled(MODES, |x| (TAU * x).sin()),
        advance: burgers,
    },
    Kind {
        name: "units",
        about: "A rectifier in coulombs, volts and nanoseconds, by the trapezoidal rule",
        stop: 4e-8,
        damps: true,
        initial: || vec![0.0; 3],
        advance: rectifier,
    },
    Kind {
        name: "varying",
        about: "Stiff kinetics by a Rosenbrock method, three times as costly while it is lit",
        stop: 60.0,
        damps: true,
        initial: || vec![1.0, 0.0, 0.0, 0.2],
        advance: kinetics,
    },
    Kind {
        name: "waves",
        about: "A chain of pendulums, by the method of Störmer and Verlet",
        stop: 25.0,
        damps: false,
        initial: || {
            [
                sampled(PENDULUMS, |x| 6.0 * x * (1.0 - x)),
                vec![0.0; PENDULUMS],
            ]
            .concat()
        },
        advance: pendulums,
    },
];

const MODES: usize = 23;

fn burgers(u: &mut [f64], t: f64, dt: f64) -> Result<f64, Error> {
    const CELLS: f64 = (MODES + 1) as f64;
    static SINES: LazyLock<[[f64; MODES]; MODES]> = LazyLock::new(|| {
        let sine = |k: usize| (2.0 / CELLS).sqrt() * (PI * k as f64 / CELLS).sin();
        from_fn(|i| from_fn(|j| sine((i + 1) * (j + 1))))
    });
    let transform = |u: &[f64]| SINES.map(|row| row.iter().zip(u).map(|(a, b)| a * b).sum::<f64>());
    let flux = |i: usize| u.get(i).map_or(0.0, |u| u * u * CELLS / 4.0);
    let source = (3.0 * t).sin();
    let slope: [f64; MODES] = from_fn(|i| flux(i.wrapping_sub(1)) - flux(i + 1) + source);
    let (now, slope) = (transform(u), transform(&slope));
    let next: [f64; MODES] = from_fn(|k| {
        let rate = -0.05 * (PI * (k + 1) as f64).powi(2);
        now[k] + (rate * dt).exp_m1() * (now[k] + slope[k] / rate)
    });
    u.copy_from_slice(&transform(&next));
    Ok(1.0)
}

/// The charge behind a diode, the current in a coil, and the voltage of the load.
fn rectifier(u: &mut [f64], t: f64, dt: f64) -> Result<f64, Error> {
    const FARADS: f64 = 5e-12;
    const HENRIES: f64 = 2e-6;
    const OHMS: f64 = 600.0;
    let slope = |t: f64, [charge, current, load]: [f64; 3]| {
        let across = 5.0 * (TAU * 1e8 * t).sin() - charge / FARADS;
        let root = across.hypot(0.5);
        let slope = [
            (across + root) / (2.0 * OHMS) - current,
            (charge / FARADS - load) / HENRIES,
            (current - load / OHMS) / FARADS,
        ];
        (slope, (1.0 + across / root) / (2.0 * OHMS))
    };
    let mut next = [u[0], u[1], u[2]];
    let (half, known) = (dt / 2.0, plus(next, dt / 2.0, slope(t, next).0));
    for _ in 0..30 {
        let (slope, conductance) = slope(t + dt, next);
        let matrix = [
            [1.0 + half * conductance / FARADS, half, 0.0],
            [-half / (FARADS * HENRIES), 1.0, half / HENRIES],
            [0.0, -half / FARADS, 1.0 + half / (OHMS * FARADS)],
        ];
        let change = solve(matrix, plus(plus(known, half, slope), -1.0, next));
        next = plus(next, 1.0, change);
        if change[0].abs() < 1e-11 * FARADS {
            u.copy_from_slice(&next);
            return Ok(1.0);
        }
    }
    Err(Error::step_failed("Newton's method did not converge"))
}

/// The two-stage method of second order with γ = 1 + 1/√2.
fn kinetics(u: &mut [f64], t: f64, dt: f64) -> Result<f64, Error> {
    let light = |t: f64| (-((t - 30.0) / 8.0).powi(2)).exp();
    let f = |t: f64, [a, b, c, d]: [f64; 4]| {
        let (split, bound) = ((0.02 + 0.3 * light(t)) * a, 300.0 * b * d);
        let (freed, back) = (0.4 * c, 0.2 * (d - 0.2) + 2.0 * b);
        [
            back - split,
            split - bound - 2.0 * b,
            bound - freed,
            2.0 * freed - bound - 0.2 * (d - 0.2),
        ]
    };
    let now: [f64; 4] = from_fn(|i| u[i]);
    let (rate, by_b, by_d) = (0.02 + 0.3 * light(t), 300.0 * now[3], 300.0 * now[1]);
    let jacobian = [
        [-rate, 2.0, 0.0, 0.2],
        [rate, -by_b - 2.0, 0.0, -by_d],
        [0.0, by_b, -0.4, by_d],
        [0.0, -by_b, 0.8, -by_d - 0.2],
    ];
    let weight = (1.0 + 0.5f64.sqrt()) * dt;
    let matrix = from_fn(|i| from_fn(|j| f64::from(i == j) - weight * jacobian[i][j]));
    let first = solve(matrix, f(t, now));
    let second = solve(matrix, plus(f(t + dt, plus(now, dt, first)), -2.0, first));
    u.copy_from_slice(&plus(plus(now, 1.5 * dt, first), 0.5 * dt, second));
    Ok(if light(t) > 0.3 { 3.0 } else { 1.0 })
}

const PENDULUMS: usize = 10;

fn pendulums(u: &mut [f64], _: f64, dt: f64) -> Result<f64, Error> {
    let (angles, speeds) = u.split_at_mut(PENDULUMS);
    let kick = |angles: &[f64], speeds: &mut [f64]| {
        for (i, speed) in speeds.iter_mut().enumerate() {
            *speed += dt / 2.0 * (2.0 * bend(angles, i) - angles[i].sin());
        }
    };
    kick(angles, speeds);
    (angles.iter_mut().zip(&*speeds)).for_each(|(angle, speed)| *angle += dt * speed);
    kick(angles, speeds);
    Ok(1.0)
}
