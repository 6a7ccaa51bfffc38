//! An integrator that a run file can configure.

use std::path::PathBuf;

use crate::{Error, Integrator, Key, Times, Values};

/// An [`Integrator`] with a name and keys: what a plugin holds.
pub trait Problem: Integrator + Sized + 'static {
    /// The name by which a run file asks for it.
    const NAME: &'static str;
    /// One line for `atmgrit list`.
    const ABOUT: &'static str;
    /// Whether it can spread a state over the ranks of [`Setup::space`].
    const RANKS_IN_SPACE: bool = false;
    /// Whether its tables may hold lists, as [`Value::Array`](crate::Value::Array).
    const LISTS_IN_TABLES: bool = false;
    /// Whether its instances take long to start, and so should start side by side: see
    /// [`Problem::prepare`]. This promises that they are thread-safe, so none is made to ask.
    const SLOW_START: bool = false;

    /// Its keys.
    fn keys() -> Vec<Key> {
        Vec::new()
    }

    /// Makes the instance for one rank and level.
    fn create(setup: &Setup) -> Result<Self, Error>;

    /// With [`Problem::SLOW_START`], begins to make an instance and returns at once. A later
    /// [`Problem::create`] with an equal setup, as a rule on this thread, gives it or its failure.
    fn prepare(setup: &Setup) {
        let _ = setup;
    }

    /// Whether [`Problem::create`] has nothing to wait for that this thread has prepared for `level`.
    fn is_ready(level: usize) -> bool {
        let _ = level;
        true
    }

    /// Ends what this thread has prepared and no [`Problem::create`] has taken.
    fn discard() {}

    /// Called once before the process ends, after the last instance is gone and before MPI is
    /// finalised, to release what the whole process shares.
    fn shut_down() {}
}

/// What an instance is made from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Setup {
    /// The level that it will step on; 0 is the finest.
    pub level: usize,
    /// The values of its keys on that level.
    pub values: Values,
    /// The command's arguments after `--`.
    pub arguments: Vec<String>,
    /// The folder of the run file.
    pub folder: PathBuf,
    /// The ranks that share each state, if there is more than one.
    pub space: Option<Space>,
    /// The times of level 0, if the host gives them, as every run file does.
    pub times: Option<Times>,
}

impl Setup {
    /// Level 0 with these values, on one rank in space.
    pub fn new(values: Values) -> Self {
        Self {
            values,
            ..Self::default()
        }
    }

    /// Refuses a grid in which two times differ only by rounding. Call it in `create` if the step
    /// divides a difference of states by `dt`, as a multistep method does.
    pub fn require_distinct_times(&self) -> Result<(), Error> {
        match self.times.as_ref().and_then(Times::near_equal) {
            None => Ok(()),
            Some(pair) => Err(Error::invalid(
                Times::KEY,
                format!("{pair} This problem cannot make a step of that length."),
            )),
        }
    }
}

/// The MPI ranks that share each state. All of them make the same calls in the same order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Space {
    /// Their communicator as a Fortran handle, the one form that all MPI libraries share:
    /// `MPI_Comm_f2c` converts it.
    pub communicator: i32,
    /// This rank's number among them.
    pub rank: usize,
    /// How many they are.
    pub ranks: usize,
}

impl Space {
    /// See the fields.
    pub fn new(communicator: i32, rank: usize, ranks: usize) -> Self {
        Self {
            communicator,
            rank,
            ranks,
        }
    }
}
