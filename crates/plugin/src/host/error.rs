//! Why a plugin cannot be had.

use std::path::PathBuf;

use crate::abi::ATMGRIT_ABI_VERSION;

/// Why a plugin cannot be had. Each is bad input, and its message says what to do.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// The path leads to no file.
    #[error("no such file: looked for {}. Build the plugin, or correct its path", paths(.looked))]
    #[non_exhaustive]
    NoSuchFile {
        /// Where we looked.
        looked: Vec<PathBuf>,
    },
    /// The name is neither bundled nor on the search path.
    #[error(
        "no plugin is called {name:?}{} The bundled ones are {}. {}",
        suggest(.suggestion), .bundled.join(", "), searched(.looked)
    )]
    #[non_exhaustive]
    Unknown {
        /// The name that was asked for.
        name: String,
        /// What may have been meant.
        suggestion: Option<String>,
        /// The bundled problems.
        bundled: Vec<String>,
        /// The files that we looked for.
        looked: Vec<PathBuf>,
    },
    /// The file cannot be read.
    #[error("cannot read {}: {cause}", .path.display())]
    #[non_exhaustive]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: String,
    },
    /// The file is no shared library, or does not export `atmgrit_plugin`.
    #[error("{} is not a plugin: {cause}", .path.display())]
    #[non_exhaustive]
    NotAPlugin {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// The library needs a library or a symbol that is not there.
    #[error(
        "{} has a missing dependency: {cause}. Install it, add its folder to LD_LIBRARY_PATH or \
         link the plugin against it; `ldd -r` lists all that is missing",
        .path.display()
    )]
    #[non_exhaustive]
    MissingDependency {
        /// The library.
        path: PathBuf,
        /// What the system's loader said.
        cause: String,
    },
    /// The library was built for another version of the ABI.
    #[error(
        "{} was built for ABI version {found}, but this atmgrit has ABI version \
         {ATMGRIT_ABI_VERSION}. Rebuild it against the files that `atmgrit new` writes",
        .path.display()
    )]
    #[non_exhaustive]
    AbiVersion {
        /// The library.
        path: PathBuf,
        /// Its version.
        found: u32,
    },
    /// The plugin's table breaks the ABI.
    #[error("{} is not a valid plugin: {cause}", .path.display())]
    #[non_exhaustive]
    Malformed {
        /// The library.
        path: PathBuf,
        /// What to change.
        cause: String,
    },
    /// The plugin holds several problems and none was named.
    #[error("{plugin} holds several problems: add name = \"...\" with one of {}", .problems.join(", "))]
    #[non_exhaustive]
    NameNeeded {
        /// The plugin.
        plugin: String,
        /// Its problems.
        problems: Vec<String>,
    },
    /// The plugin has no problem of that name.
    #[error(
        "{plugin} holds no problem called {name:?}{} It holds {}",
        suggest(.suggestion), .problems.join(", ")
    )]
    #[non_exhaustive]
    UnknownProblem {
        /// The plugin.
        plugin: String,
        /// The name that was asked for.
        name: String,
        /// What may have been meant.
        suggestion: Option<String>,
        /// Its problems.
        problems: Vec<String>,
    },
}

impl LoadError {
    /// The key of `[problem]` that is at fault: `plugin` or `name`.
    pub fn key(&self) -> &'static str {
        match self {
            Self::UnknownProblem { .. } => "name",
            _ => "plugin",
        }
    }
}

fn paths(paths: &[PathBuf]) -> String {
    let paths: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
    paths.join(", ")
}

fn suggest(suggestion: &Option<String>) -> String {
    match suggestion {
        Some(name) => format!("; did you mean {name:?}?"),
        None => ".".into(),
    }
}

fn searched(looked: &[PathBuf]) -> String {
    match looked {
        [] => "For your own, give the path of its library, or list its folder in \
               ATMGRIT_PLUGIN_PATH, which is not set"
            .into(),
        _ => format!(
            "On ATMGRIT_PLUGIN_PATH there is no such file as {}",
            paths(looked)
        ),
    }
}
