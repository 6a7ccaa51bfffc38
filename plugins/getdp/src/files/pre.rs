//! The `.pre` file: the numbering of the unknowns, and their initial values.

use super::number;

/// The kind of an unknown that an `Init` constraint gives a value.
const INITIALISED: &str = "5";

/// The initial state, as `InitSolution` makes it.
pub(crate) fn initial_state(text: &str) -> Result<Vec<f64>, String> {
    let damaged = || "is cut short or damaged".to_string();
    let mut systems = text.split("$DofData").skip(1);
    let system = systems.next().ok_or("has no system")?;
    if systems.next().is_some() {
        return Err("has several systems, but only a resolution with one can be driven".into());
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
    let mut state = vec![0.0; unknowns];
    for line in lines {
        // The basis function, the entity and the harmonic come first.
        let mut words = line.split_whitespace().skip(3);
        if words.next() == Some(INITIALISED) {
            let index = words.next().and_then(|word| word.parse::<usize>().ok());
            let place = index.and_then(|index| state.get_mut(index.checked_sub(1)?));
            *place.ok_or_else(damaged)? = number(words.next().ok_or_else(damaged)?)?;
        }
    }
    Ok(state)
}
