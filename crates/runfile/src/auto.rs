//! `coarsening = "auto"`: what such a file leaves open, and what it does not.

use atmgrit_grid::MAX_LEVELS;

use crate::error::Error;
use crate::field::Field;

/// The keys of `[solver]` that are chosen, unless the file sets them.
pub(crate) const SOLVER: [&str; 6] = [
    "window",
    "window_block",
    "cycle",
    "cf_sweeps",
    "weight",
    "secants",
];
/// Those of a coarse level.
const LEVEL: [&str; 2] = ["substeps", "extrapolate"];

/// The levels that the file speaks of.
pub(crate) fn levels(solver: &Field, levels: &Field) -> Result<usize, Error> {
    let tables = levels.entries()?.into_iter();
    let numbers = tables.filter_map(|(name, _)| name.parse::<usize>().ok());
    let lists = ["cf_sweeps", "weight"]
        .into_iter()
        .filter_map(|name| solver.get(name));
    let lengths = lists
        .filter(Field::is_list)
        .filter_map(|it| Some(it.list(|_| Ok(())).ok()?.len()));
    Ok(1 + numbers
        .chain(lengths)
        .filter(|&last| last < MAX_LEVELS)
        .max()
        .unwrap_or(0))
}

/// The dotted keys that the file sets, among those that could be chosen.
pub(crate) fn kept(time: &Field, solver: &Field, levels: &[Option<Field>]) -> Vec<String> {
    let set = SOLVER.into_iter().filter(|name| solver.get(name).is_some());
    let mut kept = Vec::from_iter(set.map(|name| format!("solver.{name}")));
    kept.extend(time.get("chunks").map(|_| "time.chunks".into()));
    for (level, table) in levels.iter().enumerate().skip(1) {
        let set = LEVEL
            .into_iter()
            .filter(|name| table.as_ref().is_some_and(|it| it.get(name).is_some()));
        kept.extend(set.map(|name| format!("level.{level}.{name}")));
    }
    kept
}
