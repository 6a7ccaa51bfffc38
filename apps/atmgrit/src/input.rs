//! The run file or example that a command is given.

use std::path::{Path, PathBuf};

use atmgrit::{Error, Job, Registry, RunFile};
use clap::Args;

use crate::examples::Example;

/// What to solve.
#[derive(Args)]
pub struct Input {
    /// A run file, or an example from `atmgrit list`.
    pub file: PathBuf,
    /// Override a key of the run file, as in solver.window=8.
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Arguments for the plugin, such as PETSc options.
    #[arg(last = true, value_name = "PLUGIN ARGUMENTS")]
    pub arguments: Vec<String>,
}

impl Input {
    pub fn load(&self, registry: &mut Registry) -> Result<Job, Error> {
        let file = read(&self.file)?.set(&self.set)?;
        Job::new(&file, registry, &self.arguments)
    }
}

/// A file wins over an example of the same name, but a folder does not.
fn read(path: &Path) -> Result<RunFile, Error> {
    let is_bare_name = path.components().count() == 1 && path.extension().is_none();
    if !is_bare_name || path.exists() && !path.is_dir() {
        return Ok(RunFile::read(path)?);
    }
    let example = Example::find(&path.to_string_lossy()).map_err(|cause| {
        Error::bad_input(format!(
            "{} is no file, and no example: {cause}",
            path.display()
        ))
    })?;
    Ok(RunFile::from_text(example.name, example.text)?)
}
