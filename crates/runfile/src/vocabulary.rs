//! The keys of each table, and advice on a key that is not among them.

use crate::spelling::{advice, fold};

pub(crate) const TOP: &[&str] = &[
    "problem",
    "time",
    "solver",
    "level",
    "output",
    "checkpoint",
    "folder",
];
pub(crate) const PROBLEM: &[&str] = &["plugin", "name"];
pub(crate) const TIME: &[&str] = &[
    "start", "stop", "points", "steps", "values", "file", "column", "initial", "chunks", "periodic",
];
/// The ways to give the time grid, of which a run has one.
pub(crate) const TIME_GRIDS: &[&str] = &["points", "steps", "values", "file"];
pub(crate) const SOLVER: &[&str] = &[
    "coarsening",
    "window",
    "window_block",
    "cycle",
    "cf_sweeps",
    "weight",
    "secants",
    "initial_guess",
    "guess_from",
    "seed",
    "stop",
    "observable",
    "norm",
    "tolerance",
    "max_error",
    "check_purity",
    "max_iterations",
    "run_ahead",
];
pub(crate) const LEVEL: &[&str] = &["substeps", "extrapolate", "order", "problem"];
pub(crate) const OUTPUT: &[&str] = &["states", "vtk", "fields"];
pub(crate) const CHECKPOINT: &[&str] = &["every_seconds"];

/// What XBraid, PyMGRIT and the paper call our keys, where spelling alone would not suggest them.
const OTHER_NAMES: &[(&str, &str)] = &[
    ("k", "window"),
    ("m", "coarsening"),
    ("cfactor", "coarsening"),
    ("cf_iter", "cf_sweeps"),
    ("nrelax", "cf_sweeps"),
    ("maxit", "max_iterations"),
    ("nested_iteration", "initial_guess"),
    ("u0", "initial"),
    ("restart", "initial"),
    ("nt", "points"),
    ("ntime", "steps"),
    ("end", "stop"),
    ("t_end", "stop"),
];

/// Why `name` cannot stand in `table`, whose keys are `known`.
pub(crate) fn unknown_key(table: &str, name: &str, known: &[&str]) -> String {
    let folded = fold(name);
    let homes = [
        ("problem", PROBLEM),
        ("time", TIME),
        ("solver", SOLVER),
        ("level.N", LEVEL),
        ("output", OUTPUT),
        ("checkpoint", CHECKPOINT),
    ];
    let homes: Vec<String> = (homes.iter())
        .filter(|(home, keys)| *home != table && keys.contains(&folded.as_str()))
        .map(|(home, _)| format!("[{home}]"))
        .collect();
    if !homes.is_empty() {
        return format!("unknown key here. It belongs in {}.", homes.join(" or "));
    }
    let ours =
        (OTHER_NAMES.iter()).find(|(theirs, ours)| *theirs == folded && known.contains(ours));
    let name = ours.map_or(name, |(_, ours)| ours);
    match (table, folded.as_str()) {
        ("time", "dt" | "step") => {
            "unknown key. Give the number of `steps`: their length follows from it.".into()
        }
        _ => format!("unknown key. {}", advice(name, known)),
    }
}
