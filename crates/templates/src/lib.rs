//! Small working plugins to start from: what `atmgrit new` writes.
//!
//! Those for a language step the same heat equation, and the others adapt a solver library. A
//! folder holds all of atmgrit that it builds against.
//!
//! ```
//! use atmgrit_templates::Language;
//!
//! let parent = tempfile::tempdir()?;
//! let folder = parent.path().join("my-model");
//! atmgrit_templates::write(&folder, Language::C)?;
//! assert!(folder.join(Language::C.source()).is_file());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod language;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub use language::Language;

/// Why a template was not written. Nothing has changed then.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something is in the way.
    #[error("{} already exists, and nothing is overwritten. Choose a new folder", .0.display())]
    Exists(PathBuf),
    /// The system refused.
    #[error("cannot write {}: {cause}", .path.display())]
    Unwritable {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

/// Writes the template for `language` into `folder`, which is made if need be.
///
/// It writes every file or none, and replaces none. A README or `.gitignore` that is already there
/// is kept in place of the template's.
pub fn write(folder: &Path, language: Language) -> Result<(), Error> {
    let taken = |name: &str| folder.join(name).symlink_metadata().is_ok();
    let mut files = language.files();
    files
        .retain(|(name, _)| !(["README.md", ".gitignore"].contains(&name.as_str()) && taken(name)));
    if let Some((name, _)) = files.iter().find(|(name, _)| taken(name)) {
        return Err(Error::Exists(folder.join(name)));
    }
    let mut made = Vec::new();
    let mut files = files.iter();
    let result = files.try_for_each(|(name, text)| create(&folder.join(name), text, &mut made));
    if result.is_err() {
        for path in made.iter().rev() {
            let _ = fs::remove_file(path).or_else(|_| fs::remove_dir(path));
        }
    }
    result
}

/// Makes a new file and the folders above it, and adds each to `made`.
fn create(path: &Path, text: &str, made: &mut Vec<PathBuf>) -> Result<(), Error> {
    let refused = |path: &Path, cause: io::Error| match cause.kind() {
        io::ErrorKind::AlreadyExists => Error::Exists(path.into()),
        _ => Error::Unwritable {
            path: path.into(),
            cause,
        },
    };
    let folders: Vec<_> = path.ancestors().skip(1).collect();
    for folder in folders.into_iter().rev() {
        if !folder.as_os_str().is_empty() && !folder.is_dir() {
            fs::create_dir(folder).map_err(|cause| refused(folder, cause))?;
            made.push(folder.into());
        }
    }
    let mut file = File::create_new(path).map_err(|cause| refused(path, cause))?;
    made.push(path.into());
    (file.write_all(text.as_bytes())).map_err(|cause| refused(path, cause))
}
