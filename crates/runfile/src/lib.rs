//! Run files and time files: reads them as people write them, checks them, and writes them back.
//!
//! Reading has two stages, since a plugin's keys are known only once it is loaded. A [`RunFile`]
//! names the plugin; with that plugin's keys it becomes a [`Run`]. Every [`Error`] says where.
//!
//! ```
//! use atmgrit_problem::Key;
//! use atmgrit_runfile::RunFile;
//!
//! let text = "
//!     [problem]
//!     plugin = 'dahlquist'
//!     [time]
//!     stop = 5
//!     steps = 1e4
//! ";
//! let file = RunFile::from_text("decay", text)?.set(&["solver.coarsening=[100]"])?;
//! assert_eq!(file.plugin()?.plugin, "dahlquist");
//! let run = file.resolve(&[Key::float("lambda", -1.0, "The rate")])?;
//! assert_eq!(run.hierarchy().points(1), 101);
//! assert!(run.to_toml().contains("lambda = -1.0"));
//! # Ok::<(), atmgrit_runfile::Error>(())
//! ```
#![forbid(unsafe_code)]

mod auto;
mod error;
mod field;
mod file;
mod limits;
mod output;
mod overrides;
mod problem;
mod run;
mod settings;
mod solver;
mod spelling;
mod text;
mod time;
mod time_file;
mod tree;
mod typed;
mod vocabulary;
mod write;

pub use error::Error;
pub use file::RunFile;
pub use output::Output;
pub use problem::Plugin;
pub use run::Run;
pub use spelling::choose;
