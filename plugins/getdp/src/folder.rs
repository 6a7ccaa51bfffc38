//! The folders that GetDP works in.
//!
//! GetDP keeps paths in short buffers, so every name that it gets is short and relative.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::{fs, io};

use atmgrit_plugin::Error;

/// The constant that holds the model's path, which so never becomes GetDP code.
pub(crate) const MODEL_CONSTANT: &str = "atmgrit_model";
/// Our own main file, which includes the model.
pub(crate) const MAIN: &str = "atmgrit-main.pro";
/// The stem of GetDP's other files.
pub(crate) const NAME: &str = "run";
pub(crate) const MESH: &str = "run.msh";
pub(crate) const UNKNOWNS: &str = "run.pre";
pub(crate) const START: &str = "start.res";
pub(crate) const SOLUTIONS: &str = "run.res";

/// The failure to use a file in a scratch folder.
pub(crate) fn failure(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        Error::fatal(format!(
            "cannot use {}: {error}. TMPDIR sets where scratch folders go.",
            path.display()
        ))
    }
}

pub(crate) fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<(), Error> {
    fs::write(path, contents).map_err(failure(path))
}

pub(crate) fn link(target: &Path, path: &Path) -> Result<(), Error> {
    symlink(target, path).map_err(failure(path))
}

/// Writes the main file, with code `before` and `after` the model.
pub(crate) fn write_main(folder: &Path, before: &str, after: &str) -> Result<(), Error> {
    let text = format!("{before}Include Str[{MODEL_CONSTANT}];\n{after}");
    write(&folder.join(MAIN), text)
}

/// The Gmsh views below `folder`, in the order of their names. Links are not followed.
pub(crate) fn views(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (path, kind) = (entry.path(), entry.file_type()?);
        if kind.is_dir() {
            found.extend(views(&path)?);
        } else if kind.is_file() && path.extension().is_some_and(|ending| ending == "pos") {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}
