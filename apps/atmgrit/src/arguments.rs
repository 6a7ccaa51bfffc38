//! The command line.

use std::path::PathBuf;

use atmgrit_timing::LogFormat;
use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand};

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
    Run(RunOptions),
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
    pub fn traces(&self) -> bool {
        matches!(self, Self::Run(options) if options.trace)
    }
}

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

pub fn ranks() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=u64::from(u32::MAX))
}

#[derive(Args)]
pub struct RunOptions {
    #[command(flatten)]
    pub input: Input,
    /// The folder for results and checkpoints. [default: results/<name of the run file>]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The time ranks, as threads. [default: one for each core, if the plugin allows]
    #[arg(long, value_name = "N", value_parser = ranks())]
    pub threads: Option<usize>,
    /// The MPI ranks that share each state.
    #[arg(long, value_name = "N", default_value = "1", value_parser = ranks())]
    pub space_ranks: usize,
    /// Print the summary as JSON on standard output.
    #[arg(long)]
    pub json: bool,
    /// Also write trace.json, which Perfetto opens.
    #[arg(long)]
    pub trace: bool,
    /// Go on from the folder's checkpoint, or start afresh if there is none.
    #[arg(long)]
    pub resume: bool,
    /// Replace the folder's results.
    #[arg(long)]
    pub force: bool,
}
