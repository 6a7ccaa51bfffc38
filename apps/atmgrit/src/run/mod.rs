//! `atmgrit run`.

mod forecast;
mod limits;
#[cfg(feature = "mpi")]
mod mpi;
mod output;
mod progress;
mod rank;
mod signals;
mod summary;
mod threads;
mod watchdog;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use atmgrit_checkpoint::remove_unfinished;
use atmgrit_child::Sweeper;
use atmgrit_comm::{Communicator, Launcher};
use atmgrit_problem::Space;
use atmgrit_results::{Existing, Folder, clear_remains};
use atmgrit_timing::Collector;

use crate::arguments::RunOptions;
use crate::failure::Failure;

/// What the ranks of one process share.
struct Process<'a> {
    options: &'a RunOptions,
    collector: &'a Collector,
    began: Instant,
    interrupt: Arc<AtomicBool>,
}

/// Where a rank stands among the others.
#[derive(Clone, Copy)]
struct Place<'a> {
    /// All ranks; those that share a state are consecutive.
    world: &'a dyn Communicator,
    time: &'a dyn Communicator,
    space: &'a dyn Communicator,
    /// What the plugin gets, with more than one rank in space.
    plugin_space: Option<Space>,
    /// Whether each rank is a process of its own.
    is_mpi: bool,
    /// The ranks that share this machine's cores and memory.
    on_node: usize,
}

/// Returns the exit code.
pub fn run(options: &RunOptions, collector: &Collector) -> Result<u8, Failure> {
    let process = Process {
        options,
        collector,
        began: Instant::now(),
        interrupt: signals::catch()?,
    };
    // Before MPI starts and memory fills, both of which make a fork costly.
    let _sweeper = sweeper(&folder_path(options));
    match Launcher::detect() {
        #[cfg(feature = "mpi")]
        Some(launcher)
            if launcher.size > 1 || options.threads.is_none_or(|threads| threads == 1) =>
        {
            mpi::run(&process)
        }
        #[cfg(not(feature = "mpi"))]
        Some(Launcher {
            name,
            size: size @ 2..,
            ..
        }) => Err(Failure::bad_input(format!(
            "{name} started {size} processes, but this atmgrit was built without MPI. Build it with \
             `--features mpi`, or run it without a launcher to use threads."
        ))),
        _ => threads::run(&process),
    }
}

impl Process<'_> {
    fn claim_folder(&self, comm: &dyn Communicator) -> Result<Arc<Folder>, Failure> {
        let options = self.options;
        let existing = match (options.resume, options.force) {
            (true, _) => Existing::Resume,
            (false, true) => Existing::Replace,
            (false, false) => Existing::Refuse,
        };
        let folder = Folder::claim(comm, &folder_path(options), existing)?.into();
        crate::crash::tidy(&folder);
        Ok(folder)
    }
}

fn folder_path(options: &RunOptions) -> PathBuf {
    let named_after_file =
        || Path::new("results").join(options.input.file.file_stem().unwrap_or("run".as_ref()));
    options.out.clone().unwrap_or_else(named_after_file)
}

/// Clears away half-written results and checkpoints if this process dies. A dying rank cannot do
/// that itself, since other threads and ranks write on until they die too. Every rank has a sweeper,
/// so one of them comes after the last write. Without one, the next run in the folder does the work.
fn sweeper(folder: &Path) -> Option<Sweeper> {
    Sweeper::spawn(|| clear_remains(folder, remove_unfinished)).ok()
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
