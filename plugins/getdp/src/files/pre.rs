//! The `.pre` file: the numbering of the unknowns, and their initial values.

use std::collections::HashMap;

use super::number;

/// The types of a line that numbers an unknown: without a value, and with that of an `Init`
/// constraint.
const UNKNOWN: &str = "1";
const INITIALISED: &str = "5";

pub(crate) const SEVERAL_SYSTEMS: &str =
    "has several systems, but only a resolution with one can be driven";

/// The unknowns of a system, in GetDP's order.
#[derive(Debug)]
pub(crate) struct Unknowns {
    /// As `InitSolution` makes them.
    pub initial: Vec<f64>,
    /// Which basis function or global quantity each belongs to, counted from 0.
    pub kinds: Vec<usize>,
}

pub(crate) fn unknowns(text: &str) -> Result<Unknowns, String> {
    let damaged = || "is cut short or damaged".to_string();
    let mut systems = text.split("$DofData").skip(1);
    let system = systems.next().ok_or("has no system")?;
    if systems.next().is_some() {
        return Err(SEVERAL_SYSTEMS.into());
    }
    let (system, _) = system.split_once("$EndDofData").ok_or_else(damaged)?;
    // Before the counts come the heading, and the system's resolution, function spaces, time
    // functions and partitions.
    let mut lines = system.lines().skip(5);
    let counts = lines.next().ok_or_else(damaged)?;
    let unknowns = counts.split_whitespace().nth(1);
    let unknowns: usize = unknowns
        .and_then(|word| word.parse().ok())
        .ok_or_else(damaged)?;
    if unknowns == 0 {
        return Err("has no unknowns: do the model's regions match the mesh's?".into());
    }
    // Each unknown has a line, which also bounds the allocation.
    if unknowns > lines.clone().count() {
        return Err(damaged());
    }
    let (mut initial, mut kinds) = (vec![0.0; unknowns], vec![0; unknowns]);
    let mut codes = HashMap::new();
    for line in lines {
        let mut words = line.split_whitespace();
        // The entity and the harmonic come between the basis function and the type.
        if let (Some(code), Some(kind @ (UNKNOWN | INITIALISED))) = (words.next(), words.nth(2)) {
            let index = words.next().and_then(|word| word.parse::<usize>().ok());
            let index = index.and_then(|index| index.checked_sub(1));
            let index = index
                .filter(|&index| index < unknowns)
                .ok_or_else(damaged)?;
            let known = codes.len();
            kinds[index] = *codes.entry(code).or_insert(known);
            if kind == INITIALISED {
                initial[index] = number(words.next().ok_or_else(damaged)?)?;
            }
        }
    }
    Ok(Unknowns { initial, kinds })
}
