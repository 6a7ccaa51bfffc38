//! A run written out as a run file.

use std::fmt::Write;
use std::path::Path;

use atmgrit_cycles::{Block, PerLevel, Stop};
use atmgrit_grid::Coarsening;
use atmgrit_problem::{Value, Values};

use crate::auto;
use crate::output::STATES;
use crate::run::Run;
use crate::solver::{CYCLES, GUESSES, NORMS, STOPS};
use crate::vocabulary::PROBLEM;

/// Keys, and their values as TOML.
pub(crate) type Entries = Vec<(String, String)>;

impl Run {
    /// The run file with every default filled in. It gives the same run from any folder: paths are
    /// absolute, and the times of a time file are written out.
    pub fn to_toml(&self) -> String {
        let mut text = String::new();
        if self.takes_texts {
            let _ = writeln!(text, "folder = {}\n", path(&self.folder));
        }
        let mut tables = vec![
            ("problem".to_string(), self.problem_entries()),
            ("time".into(), self.time_entries()),
            ("solver".into(), self.solver_entries()),
        ];
        for (level, values) in self.values.iter().enumerate() {
            tables.push((format!("level.{level}"), self.stepping_entries(level)));
            let own = entries(values, |name, value| self.shared.get(name) != Some(value));
            tables.push((format!("level.{level}.problem"), own));
        }
        tables.push(("output".into(), self.output_entries()));
        let seconds = entry("every_seconds", float(self.checkpoint_seconds));
        tables.push(("checkpoint".into(), vec![seconds]));
        for (name, entries) in tables.iter().filter(|(_, entries)| !entries.is_empty()) {
            let _ = writeln!(text, "[{name}]");
            for (name, value) in entries {
                let _ = writeln!(text, "{} = {value}", key(name));
            }
            text.push('\n');
        }
        text.pop();
        text
    }

    /// Whether `"auto"` is to choose a key.
    fn is_open(&self, key: &str) -> bool {
        self.kept()
            .is_some_and(|kept| kept.iter().all(|it| it != key))
    }

    fn stepping_entries(&self, level: usize) -> Entries {
        match (self.method.extrapolate(level), self.method.substeps(level)) {
            ([], 1) if self.is_open(&format!("level.{level}.substeps")) => Vec::new(),
            ([], 1) if level == 0 => Vec::new(),
            ([], substeps) => vec![entry("substeps", substeps)],
            (counts, _) => {
                let counts = entry("extrapolate", list(counts.iter().map(usize::to_string)));
                let order = self.method.order(level).map(|order| entry("order", order));
                [counts].into_iter().chain(order).collect()
            }
        }
    }

    fn problem_entries(&self) -> Entries {
        let plugin = &self.plugin;
        let source = (plugin.path.as_deref()).map_or_else(|| quoted(&plugin.plugin), path);
        let mut all = vec![entry("plugin", source)];
        all.extend(plugin.name.iter().map(|name| entry("name", quoted(name))));
        all.extend(entries(&self.shared, |name, _| !PROBLEM.contains(&name)));
        all
    }

    pub(crate) fn time_entries(&self) -> Entries {
        let times = self.hierarchy.times();
        let mut all = match times.list() {
            Some(values) => vec![entry("values", list(values.iter().copied().map(float)))],
            None => vec![
                entry("start", float(times.time(0))),
                entry("stop", float(times.time(times.steps()))),
                entry("points", times.steps() + 1),
            ],
        };
        let method = &self.method;
        let is_kept = self.kept.is_some() && !self.is_open("time.chunks");
        all.extend((method.chunks > 1 || is_kept).then(|| entry("chunks", method.chunks)));
        all.extend(method.periodic.then(|| entry("periodic", true)));
        all.extend(self.initial().map(|it| entry("initial", path(it))));
        all
    }

    pub(crate) fn solver_entries(&self) -> Entries {
        let method = &self.method;
        let coarsening = self.hierarchy.coarsening().iter().map(|entry| match entry {
            Coarsening::Factor(factor) => factor.to_string(),
            Coarsening::Keep(keep) => list(keep.iter().map(usize::to_string)),
            _ => unreachable!("a run file has factors and lists"),
        });
        let block = match method.window_block {
            Block::Points(points) => points.to_string(),
            _ => quoted("auto"),
        };
        let (stop, observable) = match &method.stop {
            Stop::Observable(name) => (None, Some(entry("observable", quoted(name)))),
            stop => (Some(stop.clone()), None),
        };
        let mut all = vec![entry("coarsening", list(coarsening))];
        all.extend(method.window.map(|window| entry("window", window)));
        all.extend([
            entry("window_block", block),
            entry("cycle", name(&CYCLES, &method.cycle)),
            entry("cf_sweeps", per_level(&method.cf_sweeps, |n| n.to_string())),
            entry("weight", per_level(&method.weight, float)),
            entry("initial_guess", name(&GUESSES, &method.initial_guess)),
            entry("seed", method.seed),
            entry("stop", name(&STOPS, &stop)),
        ]);
        all.extend(observable);
        all.extend((method.secants > 0).then(|| entry("secants", method.secants)));
        all.extend(self.guess_from().map(|it| entry("guess_from", path(it))));
        let run_ahead = (method.run_ahead).map_or(quoted("auto"), |count| count.to_string());
        all.extend([
            entry("norm", name(&NORMS, &method.norm)),
            entry("tolerance", float(method.tolerance)),
            entry("max_iterations", method.max_iterations),
            entry("run_ahead", run_ahead),
            entry("check_purity", method.check_purity),
        ]);
        // Its default follows the tolerance, which a rerun may change.
        all.extend(
            method
                .max_error
                .map(|limit| entry("max_error", float(limit))),
        );
        if self.kept.is_some() {
            all[0].1 = quoted("auto");
            let off = [entry("window", quoted("none")), entry("secants", 0)];
            let is_absent = |(name, _): &(String, String)| all.iter().all(|it| it.0 != *name);
            all.extend(Vec::from_iter(off.into_iter().filter(is_absent)));
            all.retain(|(name, _)| {
                !(auto::SOLVER.contains(&&**name) && self.is_open(&format!("solver.{name}")))
            });
        }
        all
    }

    pub(crate) fn output_entries(&self) -> Entries {
        let states = match self.output.states {
            atmgrit_cycles::Saved::Every(stride) => stride.to_string(),
            states => name(&STATES, &states),
        };
        vec![
            entry("states", states),
            entry("vtk", self.output.vtk),
            entry("fields", self.output.fields),
        ]
    }
}

fn entry(name: &str, value: impl ToString) -> (String, String) {
    (name.into(), value.to_string())
}

fn entries(values: &Values, wanted: impl Fn(&str, &Value) -> bool) -> Entries {
    // Only a plugin's default can be infinite, and it comes back by being left out.
    let finite = |value: &Value| !matches!(value, Value::Float(value) if !value.is_finite());
    let values = values
        .iter()
        .filter(|(name, value)| finite(value) && wanted(name, value));
    values.map(|(name, it)| entry(name, value(it))).collect()
}

pub(crate) fn value(of: &Value) -> String {
    match of {
        Value::Bool(value) => value.to_string(),
        Value::Integer(value) => value.to_string(),
        Value::Float(value) => float(*value),
        Value::Text(text) => quoted(text),
        Value::Path(value) => path(value),
        Value::List(texts) => list(texts.iter().map(|text| quoted(text))),
        Value::Array(values) => list(values.iter().map(value)),
        Value::Table(entries) if entries.is_empty() => "{}".into(),
        Value::Table(entries) => {
            let entry = |(name, it): &(String, Value)| format!("{} = {}", key(name), value(it));
            let entries: Vec<String> = entries.iter().map(entry).collect();
            format!("{{ {} }}", entries.join(", "))
        }
        _ => unreachable!("a run file holds no other type"),
    }
}

/// The shortest digits that give the same bits.
fn float(value: f64) -> String {
    format!("{value:?}")
}

pub(crate) fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn path(path: &Path) -> String {
    quoted(&path.to_string_lossy())
}

fn key(name: &str) -> String {
    let bare = |letter: char| letter.is_ascii_alphanumeric() || "_-".contains(letter);
    if !name.is_empty() && name.chars().all(bare) {
        return name.into();
    }
    // Unlike a value, a key cannot be a string of several lines.
    let escaped = name.chars().map(|letter| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_control() => format!("\\u{:04X}", u32::from(letter)),
        _ => letter.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

fn list(items: impl Iterator<Item = String>) -> String {
    const IN_A_LINE: usize = 8;
    let mut text = String::from("[");
    for (index, item) in items.enumerate() {
        text += match index {
            0 => "",
            _ if index % IN_A_LINE == 0 => ",\n    ",
            _ => ", ",
        };
        text += &item;
    }
    text + "]"
}

fn per_level<T: Copy>(setting: &PerLevel<T>, show: impl Fn(T) -> String) -> String {
    match setting {
        PerLevel::All(value) => show(*value),
        PerLevel::Each(values) => list(values.iter().copied().map(show)),
    }
}

fn name<T: PartialEq>(choices: &[(&str, T)], value: &T) -> String {
    let choice = choices.iter().find(|(_, choice)| choice == value);
    quoted(choice.expect("every choice has a name").0)
}
