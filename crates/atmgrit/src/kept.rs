//! The settings that `"auto"` must leave as they are, by their keys in a run file.

use atmgrit_cycles::{Method, PerLevel};

#[derive(Clone, Debug, Default)]
pub(crate) struct Kept(Vec<String>);

/// Each key that can be chosen and is of no level, and whether `method` departs from its default.
fn solver_keys(method: &Method) -> [(&'static str, bool); 7] {
    let usual = Method::default();
    [
        ("solver.window", method.window != usual.window),
        (
            "solver.window_block",
            method.window_block != usual.window_block,
        ),
        ("solver.cycle", method.cycle != usual.cycle),
        ("solver.cf_sweeps", method.cf_sweeps != usual.cf_sweeps),
        ("solver.weight", method.weight != usual.weight),
        ("solver.secants", method.secants != usual.secants),
        ("time.chunks", method.chunks != usual.chunks),
    ]
}

/// The level of a key such as `level.1.substeps`.
fn level_of(key: &str) -> Option<usize> {
    match key.strip_prefix("level.")?.split_once('.')? {
        (level, "substeps" | "extrapolate") => level.parse().ok(),
        _ => None,
    }
}

fn length<T>(setting: &PerLevel<T>) -> usize {
    match setting {
        PerLevel::All(_) => 0,
        PerLevel::Each(values) => values.len(),
    }
}

impl Kept {
    pub fn add(&mut self, key: &str) {
        self.0.push(key.into());
    }

    /// Those that were named, and those in which `method` departs from the defaults.
    pub fn keys(&self, method: &Method) -> Vec<String> {
        let mut keys = self.0.clone();
        keys.extend(
            solver_keys(method)
                .iter()
                .filter(|it| it.1)
                .map(|it| it.0.into()),
        );
        for level in 1..method.substeps.len().max(method.extrapolate.len()) {
            keys.extend((method.substeps(level) != 1).then(|| format!("level.{level}.substeps")));
            keys.extend(
                (!method.extrapolate(level).is_empty())
                    .then(|| format!("level.{level}.extrapolate")),
            );
        }
        keys.sort();
        keys.dedup();
        keys
    }

    /// The levels that they speak of, unless one is no such key.
    pub fn levels(&self, method: &Method) -> Result<usize, String> {
        let known = solver_keys(method).map(|it| it.0);
        let mut last = length(&method.cf_sweeps).max(length(&method.weight));
        for key in self
            .keys(method)
            .iter()
            .filter(|key| !known.contains(&key.as_str()))
        {
            last = last.max(level_of(key).ok_or_else(|| {
                format!(
                    "{key:?} is no key that \"auto\" chooses. Those are {}, level.N.substeps and level.N.extrapolate.",
                    known.join(", ")
                )
            })?);
        }
        Ok(last.saturating_add(1))
    }
}
