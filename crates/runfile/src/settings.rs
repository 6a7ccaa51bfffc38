//! What a resumed run must have in common with its checkpoint.

use std::io::Read;
use std::path::{Path, PathBuf};

use atmgrit_cycles::{Guess, PerLevel, Stop};
use atmgrit_problem::{Value, Values};

use crate::run::Run;
use crate::spelling::fold;
use crate::write::{Entries, quoted, value};

impl Run {
    /// The dotted keys that decide the iterates and their history, each with its value as text.
    ///
    /// Two spellings of one run give the same list. A file stands for its content, not its place,
    /// and a long value for its checksum. Only `time.initial` is a path, for the caller to replace
    /// by what it finds there. Call [`resolve_block`](Self::resolve_block) first.
    pub fn settings(&self) -> Vec<(String, String)> {
        let plugin = match &self.plugin.path {
            Some(path) => content(path),
            None => quoted(&fold(&self.plugin.plugin).replace('_', "-")),
        };
        let mut all = vec![("problem.plugin".to_string(), plugin)];
        all.extend((self.plugin.name.iter()).map(|name| ("problem.name".into(), quoted(name))));
        let finest_folders = self.folders(&self.values[0]);
        for (level, values) in self.values.iter().enumerate() {
            let table = match level {
                0 => "problem".into(),
                _ => format!("level.{level}.problem"),
            };
            let folders = self.folders(values);
            let own = |(name, value): &(&str, &Value)| {
                let is_incidental = self.incidental.iter().any(|key| key == name);
                // The same words name other files once a level has a folder of its own.
                let moved = matches!(value, Value::List(_)) && folders != finest_folders;
                !is_incidental && (level == 0 || self.values[0].get(name) != Some(value) || moved)
            };
            let setting =
                |(name, value)| (format!("{table}.{name}"), self.described(value, &folders));
            all.extend(values.iter().filter(own).map(setting));
            let substeps = self.method.substeps(level).to_string();
            all.push((format!("level.{level}.substeps"), substeps));
            if let counts @ [_, ..] = self.method.extrapolate(level) {
                all.push((format!("level.{level}.extrapolate"), format!("{counts:?}")));
            }
        }
        for (table, entries) in [("time", self.time_entries()), ("solver", self.deciding())] {
            let setting =
                |(name, value): (String, String)| (format!("{table}.{name}"), short(value));
            all.extend(entries.into_iter().map(setting));
        }
        // Finished chunks are not solved again, and only their saved states are left.
        if self.method.chunks > 1 {
            if self.method.stop == Stop::Iterations {
                all.push((
                    "solver.max_iterations".into(),
                    self.method.max_iterations.to_string(),
                ));
            }
            let states = self
                .output_entries()
                .into_iter()
                .filter(|(name, _)| name == "states");
            all.extend(states.map(|(_, value)| ("output.states".into(), value)));
        }
        all
    }

    /// [`settings`](Self::settings), and the keys that only decide when to stop and what to save.
    pub fn all_settings(&self) -> Vec<(String, String)> {
        let mut all = self.settings();
        for (table, entries) in [
            ("solver", self.solver_entries()),
            ("output", self.output_entries()),
        ] {
            for (name, value) in entries {
                let key = format!("{table}.{name}");
                if all.iter().all(|(other, _)| *other != key) {
                    all.push((key, short(value)));
                }
            }
        }
        // A resume may give the order that the first run measured.
        for (level, order) in self.method.order.iter().enumerate() {
            all.extend(order.map(|order| (format!("level.{level}.order"), order.to_string())));
        }
        all.push((
            "checkpoint.every_seconds".into(),
            self.checkpoint_seconds.to_string(),
        ));
        // Nodes may have the same results at different paths.
        for (key, path) in [
            ("time.initial", self.initial()),
            ("solver.guess_from", self.guess_from()),
        ] {
            all.retain(|(other, _)| other != key);
            all.extend(path.map(|path| match path.is_dir() {
                true => (
                    format!("{key}/summary.json"),
                    content(&path.join("summary.json")),
                ),
                false => (key.into(), content(path)),
            }));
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
            "stop" | "observable" if self.method.periodic => true,
            _ if self.hierarchy.levels() == 1 => false,
            "tolerance" | "max_error" | "check_purity" | "max_iterations" | "run_ahead" => false,
            // A checkpoint takes the place of the guess.
            "guess_from" => false,
            "window_block" => self.method.window.is_some(),
            "seed" => self.method.initial_guess == Guess::Random,
            _ => true,
        });
        entries
    }

    /// Where a word of a list may name a file from: the run file's folder, and that of each path.
    fn folders(&self, values: &Values) -> Vec<PathBuf> {
        let paths = values.iter().filter_map(|(_, value)| match value {
            Value::Path(path) if path.is_dir() => Some(path.as_path()),
            Value::Path(path) => path.parent(),
            _ => None,
        });
        let all = paths.chain([self.folder.as_path()]);
        all.map(Into::into).collect()
    }

    fn described(&self, setting: &Value, folders: &[PathBuf]) -> String {
        let place = |path: &Path| Path::new(".").join(path).canonicalize().ok();
        match setting {
            Value::Path(path) if place(path).is_some_and(|it| Some(it) == place(&self.folder)) => {
                "the run file's folder".into()
            }
            Value::Path(path) => content(path),
            Value::List(words) => {
                let words: Vec<String> = words.iter().map(|it| word(it, folders)).collect();
                format!("[{}]", words.join(", "))
            }
            _ => value(setting),
        }
    }
}

/// The content of the files that `word` names, also as in `--input=deck`, or else the word itself.
/// A log is written, not read.
fn word(word: &str, folders: &[PathBuf]) -> String {
    let files = |name: &str| {
        let paths = folders.iter().map(|folder| folder.join(name));
        let is_input = |path: &PathBuf| path.is_file() && !name.ends_with(".log");
        let mut paths: Vec<_> = paths
            .filter(is_input)
            .flat_map(|it| it.canonicalize())
            .collect();
        paths.sort();
        paths.dedup();
        let mut contents: Vec<String> = paths.iter().map(|path| content(path)).collect();
        contents.sort();
        (!contents.is_empty()).then(|| contents.join(" or "))
    };
    let in_option = || {
        let (option, name) = word.split_once('=')?;
        Some(format!("{} = {}", quoted(option), files(name)?))
    };
    files(word)
        .or_else(in_option)
        .unwrap_or_else(|| quoted(word))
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
