//! The integrator's norm, and its transfers between spatial grids.

use atmgrit_problem::{Error, ErrorKind, Integrator};

use crate::level::Level;
use crate::probe::{Fenced, UNWRITTEN, all_written, largest, lending};
use crate::report::{Fault, Pass, Verdict};

const ROUNDING: f64 = 1e-9;

/// How far a smooth state may move in a round trip. Weights that are off by a factor of two move
/// it by a half or more; the boundaries of a tiny grid move it by less.
const ROUND_TRIP: f64 = 0.49;

/// A smooth state without zeros or symmetry.
fn ramp(size: usize) -> Vec<f64> {
    (1..=size).map(|i| i as f64 / size as f64).collect()
}

fn times(factor: f64, values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| factor * value).collect()
}

/// The 2-norm of the difference, relative to that of `exact`.
fn error(found: &[f64], exact: &[f64]) -> f64 {
    let squares = found.iter().zip(exact).map(|(a, b)| (a - b).powi(2));
    (squares.sum::<f64>() / exact.iter().map(|b| b * b).sum::<f64>()).sqrt()
}

pub fn norm<I: Integrator>(level: &mut Level<I>) -> Verdict {
    let (it, x) = (&mut level.instance, ramp(level.initial.len()));
    let Some(once) = it.norm(&x) else {
        return Ok(Pass::DoesNotApply);
    };
    let [zero, twice] = [0.0, -2.0].map(|by| it.norm(&times(by, &x)).unwrap_or(f64::NAN));
    if zero == 0.0 && once > 0.0 && (twice - 2.0 * once).abs() <= ROUNDING * once {
        return Ok(Pass::Ok("positive, and scales with the state".into()));
    }
    Err(format!(
        "the norms of 0, x and -2x are {zero:?}, {once:?} and {twice:?}. They must be 0, above 0 \
         and twice that: is a square root or an absolute value missing?"
    )
    .into())
}

/// Applies a transfer to `from`, having made sure that it is linear and writes what it should.
fn apply(
    who: &str,
    from: &[f64],
    size: usize,
    mut call: impl FnMut(&[f64], &mut [f64]) -> Result<(), Error>,
) -> Result<Vec<f64>, Fault> {
    let mut once = |from: &[f64]| {
        let mut to = Fenced::new(size, UNWRITTEN);
        let result = lending(who, from, |from| call(from, to.inside()))?;
        result.map_err(|error| match error.kind() {
            ErrorKind::Unsupported => format!(
                "the next level's state has another shape, but the plugin has no {who}. Add \
                 restriction and interpolation, or give both levels the same spatial grid."
            ),
            _ => {
                format!("{who} fails: {error}. Choose grids that the plugin can transfer between.")
            }
        })?;
        let to = to.open(who)?;
        all_written(who, "values", &to).map(|()| to)
    };
    let (result, doubled) = (once(from)?, once(&times(-2.0, from))?);
    let defect = largest(result.iter().zip(&doubled).map(|(a, b)| b + 2.0 * a));
    let size = largest(result.iter().copied());
    if size.is_finite() && defect <= ROUNDING * size {
        return Ok(result);
    }
    Err(format!(
        "{who} is not linear, or not finite: -2 times a state does not give -2 times its result. \
         The solver transfers residuals and corrections too, so take boundary values as 0, and do \
         not clip."
    )
    .into())
}

pub fn transfer<I: Integrator>(fine: &mut Level<I>, coarse: &Level<I>) -> Verdict {
    let (it, shape) = (&mut fine.instance, coarse.instance.shape());
    if it.shape() == shape {
        return Ok(Pass::DoesNotApply);
    }
    let (smooth, size) = (ramp(coarse.initial.len()), coarse.initial.len());
    let there = apply("interpolation", &smooth, fine.initial.len(), |from, to| {
        it.interpolate(from, &shape, to)
    })?;
    let mut restrict = |from: &[f64]| {
        apply("restriction", from, size, |from, to| {
            it.restrict(from, &shape, to)
        })
    };
    let moved = error(&restrict(&there)?, &smooth);
    if moved > ROUND_TRIP {
        return Err(format!(
            "interpolating a smooth state and restricting it again changes it by {:.0} %. Each \
             value's weights must sum to 1, and both must order the points alike.",
            100.0 * moved
        )
        .into());
    }
    let apart = error(&restrict(&fine.initial)?, &coarse.initial);
    Ok(if apart > ROUND_TRIP {
        Pass::Warning(format!(
            "the restricted initial value is {:.0} % off the next level's own. Check the order of \
             the points, or use a finer grid there.",
            100.0 * apart
        ))
    } else {
        Pass::Ok(format!("between {:?} and {shape:?}", it.shape()))
    })
}
