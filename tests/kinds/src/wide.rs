//! Two linear problems whose errors do not keep to a few directions. They are not among the twelve.

use atmgrit_plugin::Error;

use crate::Kind;
use crate::tools::sampled;

pub const ALL: [Kind; 2] = [
    Kind {
        name: "string",
        about: "The modes of a plucked string, by the trapezoidal rule",
        stop: 8.0,
        damps: false,
        initial: || {
            (1..=MODES)
                .flat_map(|k| [(k as f64).powi(-2), 0.0])
                .collect()
        },
        advance: string,
    },
    Kind {
        name: "transport",
        about: "Pulses that flow through a pipe, by upwind differences and backward Euler",
        stop: 3.0,
        damps: true,
        initial: || sampled(CELLS, |x| (-300.0 * (x - 0.2).powi(2)).exp()),
        advance: transport,
    },
];

const MODES: usize = 12;
const CELLS: usize = 127;

fn string(u: &mut [f64], _: f64, dt: f64) -> Result<f64, Error> {
    for ([x, v], k) in u.as_chunks_mut().0.iter_mut().zip(1..) {
        let (sin, cos) = (2.0 * (f64::from(k) * dt).atan()).sin_cos();
        (*x, *v) = (cos * *x + sin * *v, cos * *v - sin * *x);
    }
    Ok(1.0)
}

fn transport(u: &mut [f64], t: f64, dt: f64) -> Result<f64, Error> {
    let (courant, mut before) = (dt * (CELLS + 1) as f64, (3.0 * (t + dt)).sin().powi(2));
    for u in u {
        *u = (*u + courant * before) / (1.0 + courant);
        before = *u;
    }
    Ok(1.0)
}
