//! The `.res` file: the state that GetDP restarts from, and those that it appends.

use std::fmt::Write;

use super::{Arithmetic, number};

/// The heading of a solution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    pub time: f64,
    /// GetDP's `$TimeStep`.
    pub steps: usize,
}

/// A file with the one solution `state`.
pub(crate) fn start(moment: Moment, state: &[f64], arithmetic: Arithmetic) -> String {
    let Moment { time, steps } = moment;
    let mut text = format!("$ResFormat\n1.1 0\n$EndResFormat\n$Solution\n0 {time:e} 0 {steps}\n");
    let ending = match arithmetic {
        Arithmetic::Real => "\n",
        Arithmetic::Complex => " 0\n",
    };
    for value in state {
        let _ = write!(text, "{value:e}{ending}");
    }
    text + "$EndSolution\n"
}

/// More bytes than a solution of `size` values takes.
pub(crate) fn room(size: usize) -> usize {
    64 * size + 1024
}

/// Reads the last solution of `text`, which may lack its beginning, into `state`.
pub(crate) fn last(
    text: &str,
    arithmetic: Arithmetic,
    state: &mut [f64],
) -> Result<Moment, String> {
    let (_, block) = text.rsplit_once("$Solution").ok_or("holds no solution")?;
    let body = block.trim_end().strip_suffix("$EndSolution");
    let mut lines = body.ok_or("is cut short")?.lines().skip(1);
    let heading: Vec<_> = lines
        .next()
        .unwrap_or("")
        .split_whitespace()
        .take(5)
        .collect();
    let moment = match heading[..] {
        ["0", time, _, steps] => Moment {
            time: number(time)?,
            steps: steps.parse().map_err(|_| "has a damaged heading")?,
        },
        _ => return Err("has a damaged heading".into()),
    };
    let count = lines.clone().count();
    if count != state.len() {
        let fault = if count < state.len() {
            "cut short"
        } else {
            "too long"
        };
        return Err(format!(
            "is {fault}: it has {count} values, not {}",
            state.len()
        ));
    }
    for (value, line) in state.iter_mut().zip(lines) {
        let mut words = line.split_whitespace();
        *value = match (arithmetic, words.next(), words.next(), words.next()) {
            (Arithmetic::Real, Some(real), None, _) => number(real)?,
            (Arithmetic::Complex, Some(real), Some(imaginary), None) => match number(imaginary)? {
                0.0 => number(real)?,
                imaginary if !imaginary.is_finite() => imaginary,
                _ => return Err("holds complex values, but a state is real".into()),
            },
            _ => return Err("does not have the arithmetic that `getdp --info` names".into()),
        };
    }
    Ok(moment)
}
