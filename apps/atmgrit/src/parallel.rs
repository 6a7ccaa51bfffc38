//! Whether this process works with a launcher's others, or on its own.

use atmgrit::{Error, Launcher, World};
use clap::ValueEnum;

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Parallel {
    /// MPI under a launcher, and otherwise threads.
    #[default]
    Auto,
    /// MPI, under a launcher that is not detected.
    Mpi,
    /// Threads: each process of a launcher is a run of its own.
    Threads,
}

impl Parallel {
    /// Has `work` done by this process or with the launcher's others, and gives the exit code.
    pub fn in_world(
        self,
        threads: Option<usize>,
        work: impl FnOnce(&World) -> Result<u8, Error>,
    ) -> Result<u8, Error> {
        let world = match self {
            Self::Auto => World::launched(threads)?,
            Self::Mpi => World::start_mpi()?,
            Self::Threads => World::threads(),
        };
        // All ranks have the same failure. The first tells it before any can exit, which would make
        // the launcher end the rest.
        let code = work(&world).unwrap_or_else(|failure| {
            if world.is_first() {
                crate::print::failure(&failure);
            }
            failure.exit_code()
        });
        world.close()?;
        Ok(code)
    }

    /// Hides the launcher from a process that is on its own. In a step of Slurm's, a plugin that
    /// starts MPI for itself, as PETSc does, would look for the other tasks and abort.
    #[allow(unsafe_code)]
    pub fn settle(self) {
        if self == Self::Threads || self == Self::Auto && Launcher::detect().is_none() {
            for name in Launcher::variables() {
                // SAFETY: the command calls this before it starts a thread or loads a plugin.
                unsafe { std::env::remove_var(name) };
            }
        }
    }
}
