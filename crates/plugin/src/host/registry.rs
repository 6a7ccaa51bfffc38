//! From a run file's `plugin` and `name` to a problem.

use std::env::consts::DLL_SUFFIX;
use std::path::{Path, PathBuf};

use super::library::absolute;
use super::{Factory, LoadError, Plugin, fold};
use crate::Table;

/// The problems that a program can run: those linked into it, and those of shared libraries.
#[derive(Clone, Debug)]
pub struct Registry {
    bundled: Vec<Factory>,
    loaded: Vec<Factory>,
    search_path: Vec<PathBuf>,
}

impl Registry {
    /// A registry of these linked plugins that searches the folders of `ATMGRIT_PLUGIN_PATH`.
    pub fn new(bundled: &[&'static Table]) -> Result<Self, LoadError> {
        let mut problems = Vec::new();
        for table in bundled {
            problems.extend_from_slice(Plugin::linked(table)?.problems());
        }
        let folders = std::env::var_os("ATMGRIT_PLUGIN_PATH").unwrap_or_default();
        let folders = std::env::split_paths(&folders);
        Ok(Self {
            bundled: problems,
            loaded: Vec::new(),
            search_path: folders.filter(|at| !at.as_os_str().is_empty()).collect(),
        })
    }

    /// The registry with these folders in place of `ATMGRIT_PLUGIN_PATH`.
    #[must_use]
    pub fn searching(self, search_path: Vec<PathBuf>) -> Self {
        Self {
            search_path,
            ..self
        }
    }

    /// The problems that are linked in.
    pub fn bundled(&self) -> &[Factory] {
        &self.bundled
    }

    /// The problem that a run file in `folder` means by `plugin` and `name`.
    ///
    /// A `plugin` with a `/` or a library's extension is a path from `folder`. Anything else is the
    /// name of a bundled problem or, failing that, of a library on the search path.
    pub fn resolve(
        &mut self,
        plugin: &str,
        name: Option<&str>,
        folder: &Path,
    ) -> Result<Factory, LoadError> {
        if let Some(problem) = named(&self.bundled, plugin) {
            return choose(std::slice::from_ref(problem), plugin, name);
        }
        let loaded = Plugin::load(self.find(plugin, folder)?)?;
        let problem = match (name, named(loaded.problems(), plugin)) {
            (None, Some(namesake)) => namesake.clone(),
            _ => choose(loaded.problems(), plugin, name)?,
        };
        self.loaded.push(problem.clone());
        Ok(problem)
    }

    /// Calls [`Factory::shut_down`] on every problem, the loaded ones first.
    pub fn shut_down(&self) {
        for problem in self.bundled.iter().chain(&self.loaded).rev() {
            problem.shut_down();
        }
    }

    fn find(&self, plugin: &str, folder: &Path) -> Result<PathBuf, LoadError> {
        let on_path = |files: &[String]| -> Vec<PathBuf> {
            let folders = self.search_path.iter();
            (folders.flat_map(|at| files.iter().map(|file| absolute(&at.join(file))))).collect()
        };
        let beside = absolute(&folder.join(plugin));
        let is_path = plugin.contains('/') || plugin.contains('.') && beside.is_file();
        let is_file = [".so", ".dylib"].iter().any(|end| plugin.ends_with(end));
        let looked = match (is_path, is_file) {
            (true, _) => vec![beside],
            (_, true) => [vec![beside], on_path(&[plugin.into()])].concat(),
            _ => on_path(&file_names(plugin)),
        };
        if let Some(found) = looked.iter().find(|path| path.exists()) {
            return Ok(found.clone());
        }
        if is_path || is_file {
            return Err(LoadError::NoSuchFile { looked });
        }
        let bundled = names(&self.bundled);
        let mut beside = file_names(plugin).into_iter();
        let beside = beside.find(|file| folder.join(file).is_file());
        let known = bundled.iter().cloned().chain(self.library_names());
        Err(LoadError::Unknown {
            name: plugin.into(),
            suggestion: (beside.map(|file| format!("./{file}"))).or_else(|| closest(plugin, known)),
            bundled,
            looked,
        })
    }

    /// The names of the libraries on the search path, none of which is loaded for this.
    fn library_names(&self) -> impl Iterator<Item = String> {
        let folders = self.search_path.iter().filter_map(|at| at.read_dir().ok());
        folders.flatten().filter_map(|entry| {
            let file = entry.ok()?.file_name().into_string().ok()?;
            let stem = file.strip_suffix(DLL_SUFFIX)?;
            Some(stem.strip_prefix("lib").unwrap_or(stem).into())
        })
    }
}

/// The files that may hold the plugin `name`. Cargo turns hyphens into underscores.
fn file_names(name: &str) -> Vec<String> {
    let mut stems = vec![name.to_owned(), name.replace('-', "_")];
    stems.dedup();
    let files = |stem| {
        [
            format!("lib{stem}{DLL_SUFFIX}"),
            format!("{stem}{DLL_SUFFIX}"),
        ]
    };
    stems.into_iter().flat_map(files).collect()
}

fn named<'a>(problems: &'a [Factory], name: &str) -> Option<&'a Factory> {
    problems.iter().find(|it| fold(it.name()) == fold(name))
}

fn names(problems: &[Factory]) -> Vec<String> {
    problems.iter().map(|it| it.name().into()).collect()
}

fn choose(problems: &[Factory], plugin: &str, name: Option<&str>) -> Result<Factory, LoadError> {
    let (plugin, known) = (plugin.into(), names(problems));
    match (name, problems) {
        (None, [only]) => Ok(only.clone()),
        (None, _) => Err(LoadError::NameNeeded {
            plugin,
            problems: known,
        }),
        (Some(name), _) => {
            named(problems, name)
                .cloned()
                .ok_or_else(|| LoadError::UnknownProblem {
                    plugin,
                    name: name.into(),
                    suggestion: closest(name, known.iter().cloned()),
                    problems: known,
                })
        }
    }
}

fn closest(name: &str, known: impl Iterator<Item = String>) -> Option<String> {
    let name = fold(name);
    let scored = known.map(|known| (strsim::jaro_winkler(&name, &fold(&known)), known));
    let best = scored.reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.filter(|(score, _)| *score > 0.8).map(|best| best.1)
}
