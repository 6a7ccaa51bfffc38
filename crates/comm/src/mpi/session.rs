//! Starting and ending MPI.

use std::mem::ManuallyDrop;

use mpi::Threading;
use mpi::environment::{self, Universe};
use mpi::topology::{Communicator as _, SimpleCommunicator};

use super::communicator::{Mpi, wants_progress_thread};
use super::lifetime::keeping_sigusr1;
use crate::{Error, Launcher};

/// MPI, initialised by this process. Dropping it does not finalise MPI, so a rank that fails or
/// panics exits, and the launcher ends the others.
pub struct Session(ManuallyDrop<Universe>);

impl Session {
    /// Initialises MPI, which a process can do once. It asks for `MPI_THREAD_MULTIPLE`, unless the
    /// variable `ATMGRIT_PROGRESS_THREAD` is 0, and makes do with what it gets.
    pub fn initialise() -> Result<Self, Error> {
        let level = match wants_progress_thread() {
            true => Threading::Multiple,
            false => Threading::Funneled,
        };
        let (universe, _) = keeping_sigusr1(|| mpi::initialize_with_threading(level))
            .ok_or_else(|| Error::Mpi("already initialised in this process".into()))?;
        let ranks = universe.world().size() as usize;
        let session = Self(ManuallyDrop::new(universe));
        // Under a foreign launcher, each process silently becomes a world of its own.
        if let Some(launcher) = Launcher::detect()
            && ranks == 1
            && launcher.size > 1
        {
            session.finalise();
            return Err(Error::Mpi(format!(
                "{launcher}, but {} sees only one. Use the launcher of that \
                 library or, with srun, the matching --mpi option.",
                library_version()
            )));
        }
        Ok(session)
    }

    /// A communicator of all ranks. Every rank must call this.
    pub fn world(&self) -> Result<Mpi, Error> {
        Mpi::duplicate(&self.0.world())
    }

    /// Finalises MPI, unless this thread is panicking. Every rank must call this.
    pub fn finalise(self) {
        if !std::thread::panicking() {
            drop(ManuallyDrop::into_inner(self.0));
        }
    }
}

/// Ends every rank at once with an exit code, or only this process where MPI is not running.
pub fn abort(code: u8) -> ! {
    if environment::is_initialized() && !environment::is_finalized() {
        SimpleCommunicator::world().abort(code.into());
    }
    std::process::exit(code.into())
}

/// The library's name and version, such as `Open MPI v4.1.4`. MPI need not be initialised.
pub fn library_version() -> String {
    let text = environment::library_version().unwrap_or_default();
    let first = text.split(['\n', ',', '\0']).next().unwrap_or_default();
    let words = first.split_whitespace();
    let words: Vec<_> = words.filter(|&word| word != "Version:").collect();
    words.join(" ")
}
