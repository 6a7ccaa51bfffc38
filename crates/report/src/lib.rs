//! Shows what a run left in its output folder: as one self-contained HTML page, and as VTK files.
//!
//! Neither needs the plugin or the run's input files.
//!
//! ```
//! use atmgrit_report::Run;
//!
//! # let scratch = tempfile::tempdir()?;
//! # let folder = scratch.path().join("out");
//! # let claimed = atmgrit_results::Folder::claim(&atmgrit_comm::Alone::new(), &folder, atmgrit_results::Existing::Refuse)?;
//! # claimed.write("run.toml", |out| out.write_all(b"solver.coarsening = [4]\nsolver.window = 2"))?;
//! # let mut summary = atmgrit_results::Summary::default();
//! # summary.levels.push(Default::default());
//! # summary.levels[0].points = 17;
//! # claimed.commit(&summary)?;
//! let page = atmgrit_report::html(&Run::open_all(&[folder])?)?;
//! assert!(page.contains("AT-MGRIT"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

use std::path::PathBuf;

// For the pictures in this project's own docs; not a stable interface.
#[doc(hidden)]
pub mod figures;
mod page;
mod run;
mod settings;
mod states;
mod text;
mod vtk;

pub use page::html;
pub use run::Run;
pub use vtk::write_vtk;

/// Why a report or a VTK file could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The output folder cannot be read.
    #[error(transparent)]
    Results(#[from] atmgrit_results::Error),
    /// A file of the folder is not as a run leaves it.
    #[error("cannot use {}: {cause}", path.display())]
    Unusable {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// A file cannot be written.
    #[error("cannot write {}: {cause}", path.display())]
    Write {
        /// The file.
        path: PathBuf,
        /// The system's reason.
        cause: std::io::Error,
    },
}

impl Error {
    /// The command's exit code: 2 for bad input, 1 for a failure while writing.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Results(error) => error.exit_code(),
            Self::Unusable { .. } => 2,
            Self::Write { .. } => 1,
        }
    }
}
