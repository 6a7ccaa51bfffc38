//! What a resumed run must have in common with its checkpoint.

use std::io::Read;
use std::path::Path;

use atmgrit_cycles::{Guess, PerLevel};
use atmgrit_problem::Value;

use crate::run::Run;
use crate::spelling::fold;
use crate::write::{Entries, quoted, value};

/// The endings of scripts, which a command names after their interpreter.
const SCRIPTS: [&str; 8] = ["py", "jl", "m", "r", "R", "sh", "lua", "js"];

impl Run {
    /// The dotted keys that decide the iterates and their history, each with its value as text.
    ///
    /// Two spellings of one run give the same list. A file stands for its content, not its place,
    /// and a long value for its checksum. Call [`resolve_block`](Self::resolve_block) first.
    pub fn settings(&self) -> Vec<(String, String)> {
        let plugin = match &self.plugin.path {
            Some(path) => content(path),
            None => quoted(&fold(&self.plugin.plugin).replace('_', "-")),
        };
        let mut all = vec![("problem.plugin".to_string(), plugin)];
        all.extend((self.plugin.name.iter()).map(|name| ("problem.name".into(), quoted(name))));
        for (level, values) in self.values.iter().enumerate() {
            let table = match level {
                0 => "problem".into(),
                _ => format!("level.{level}.problem"),
            };
            let own = |(name, value): &(&str, &Value)| {
                level == 0 || self.values[0].get(name) != Some(value)
            };
            let setting = |(name, value)| (format!("{table}.{name}"), self.described(value));
            all.extend(values.iter().filter(own).map(setting));
            let substeps = self.method.substeps(level).to_string();
            all.push((format!("level.{level}.substeps"), substeps));
        }
        for (table, entries) in [("time", self.time_entries()), ("solver", self.deciding())] {
            let setting =
                |(name, value): (String, String)| (format!("{table}.{name}"), short(value));
            all.extend(entries.into_iter().map(setting));
        }
        all
    }

    fn deciding(&self) -> Entries {
        let mut run = self.clone();
        let method = &mut run.method;
        even_out(&mut method.cf_sweeps);
        even_out(&mut method.weight);
        let mut entries = run.solver_entries();
        entries.retain(|(name, _)| match name.as_str() {
            "coarsening" => true,
            _ if self.hierarchy.levels() == 1 => false,
            "tolerance" | "max_iterations" | "run_ahead" => false,
            "window_block" => self.method.window.is_some(),
            "seed" => self.method.initial_guess == Guess::Random,
            _ => true,
        });
        entries
    }

    fn described(&self, setting: &Value) -> String {
        match setting {
            Value::Path(path) => content(path),
            Value::List(words) => {
                let word = |(index, word): (usize, &String)| {
                    let path = self.folder.join(word);
                    let script = path
                        .extension()
                        .is_some_and(|end| SCRIPTS.iter().any(|it| end == *it));
                    match (index == 0 || script) && path.is_file() {
                        true => content(&path),
                        false => quoted(word),
                    }
                };
                let words: Vec<String> = words.iter().enumerate().map(word).collect();
                format!("[{}]", words.join(", "))
            }
            _ => value(setting),
        }
    }
}

fn even_out<T: Copy + PartialEq>(setting: &mut PerLevel<T>) {
    if let PerLevel::Each(values) = setting
        && let [first, rest @ ..] = &values[..]
        && rest.iter().all(|value| value == first)
    {
        *setting = PerLevel::All(*first);
    }
}

fn short(value: String) -> String {
    if value.len() <= 80 && !value.contains('\n') {
        return value;
    }
    let (count, checksum) = (value.split(',').count(), crc32fast::hash(value.as_bytes()));
    format!("{count} values with checksum {checksum:08x}")
}

/// A file's length and checksum; the name of anything else.
fn content(path: &Path) -> String {
    let checksum = || -> std::io::Result<String> {
        let mut file = std::fs::File::open(path)?;
        let (mut hasher, mut length) = (crc32fast::Hasher::new(), 0);
        let mut buffer = vec![0; 1 << 16];
        while let read @ 1.. = file.read(&mut buffer)? {
            hasher.update(&buffer[..read]);
            length += read;
        }
        let checksum = hasher.finalize();
        Ok(format!(
            "a file of {length} bytes with checksum {checksum:08x}"
        ))
    };
    let name = || quoted(&path.file_name().unwrap_or_default().to_string_lossy());
    let checksum = path.is_file().then(checksum);
    checksum.and_then(Result::ok).unwrap_or_else(name)
}
