//! The command line.

use std::path::PathBuf;

use atmgrit::timing::LogFormat;
use clap::{Parser, Subcommand};

/// Parallel-in-time integration with Parareal, MGRIT and AT-MGRIT, over threads or MPI.
#[derive(Parser)]
#[command(
    name = "atmgrit",
    version = crate::version::text(),
    after_help = "Exit codes: 0 done, 1 a failure while running, 2 bad input, 3 not converged."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// How logs are written to standard error: text or json. RUST_LOG chooses which.
    #[arg(long, global = true, default_value = "text", value_name = "FORMAT")]
    pub log_format: LogFormat,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a run file or an example. Under an MPI launcher the ranks are MPI's, otherwise threads.
    Run(crate::run::Options),
    /// Estimate iterations and wall time on N ranks, and find the fastest hierarchy and window.
    Plan(crate::plan::Options),
    /// List the plugins and examples, or the keys of one plugin.
    List {
        /// A plugin's name or path.
        plugin: Option<String>,
    },
    /// Write a small working plugin, to put your own time step into.
    New(crate::new::Options),
    /// Test a run file's plugin for what time parallelism needs of it.
    Check(crate::check::Options),
    /// Write an example's run file, to edit.
    Init {
        /// A name from `atmgrit list`.
        example: String,
        /// Where to write it; `-` is standard output. [default: <EXAMPLE>.toml]
        file: Option<PathBuf>,
        /// Replace an existing file.
        #[arg(long)]
        force: bool,
    },
    /// Draw output folders as one self-contained HTML page.
    Report(crate::report::ReportOptions),
    /// Print a completion script for a shell.
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub fn parallel(&self) -> crate::parallel::Parallel {
        match self {
            Self::Run(options) => options.parallel,
            Self::Plan(options) => options.parallel,
            _ => Default::default(),
        }
    }

    pub fn traces(&self) -> bool {
        matches!(self, Self::Run(options) if options.trace)
    }
}
