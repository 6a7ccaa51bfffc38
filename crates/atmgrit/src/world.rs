//! The processes of a run, and the ranks that start in them.

use std::cell::Cell;
use std::time::Instant;

#[cfg(feature = "mpi")]
use atmgrit_comm::mpi::{Mpi, Session};
use atmgrit_comm::{Alone, Communicator, Launcher};
use atmgrit_problem::Space;

use crate::error::{Error, agree};

/// The processes that make a run together: this one with its threads, or the ranks of an MPI
/// communicator. It serves any number of runs, and all its processes make the same calls.
pub struct World {
    alone: Alone,
    given: Option<Given>,
    #[cfg(feature = "mpi")]
    pub(crate) mpi: Option<Mpi>,
    #[cfg(feature = "mpi")]
    session: Option<Session>,
    /// The first run counts the start of MPI and of the plugins as its own.
    began: Cell<Option<Instant>>,
}

/// The arguments of [`World::of`].
struct Given {
    communicator: Box<dyn Communicator>,
    kind: &'static str,
    on_node: usize,
}

impl World {
    /// This process, whose ranks are threads.
    pub fn threads() -> Self {
        Self {
            alone: Alone::new(),
            given: None,
            #[cfg(feature = "mpi")]
            mpi: None,
            #[cfg(feature = "mpi")]
            session: None,
            began: Some(Instant::now()).into(),
        }
    }

    /// The ranks of your communicator. Runs work on a duplicate of it.
    #[cfg(feature = "mpi")]
    pub fn mpi(communicator: &impl crate::mpi::topology::Communicator) -> Result<Self, Error> {
        let mut world = Self::threads();
        world.mpi = Some(Mpi::duplicate(communicator)?);
        Ok(world)
    }

    /// Processes that are one rank each, and talk through a communicator of your own. `kind` is what
    /// a summary calls it, and `on_node` of them share this machine's memory.
    pub fn of(communicator: Box<dyn Communicator>, kind: &'static str, on_node: usize) -> Self {
        let given = Some(Given {
            communicator,
            kind,
            on_node,
        });
        Self {
            given,
            ..Self::threads()
        }
    }

    /// As the command chooses: all ranks of the MPI launcher that started this process, and
    /// otherwise threads. A launcher's only process uses threads too if several `threads` are
    /// wanted. This initialises MPI, which a process can do once.
    pub fn launched(threads: Option<usize>) -> Result<Self, Error> {
        let wants_threads = threads.is_some_and(|threads| threads > 1);
        match Launcher::detect() {
            #[cfg(feature = "mpi")]
            Some(launcher) if launcher.may_be_several() || !wants_threads => {
                let mut world = Self::start_mpi()?;
                let is_alone = |mpi: &mut Mpi| wants_threads && mpi.size() == 1;
                world.mpi.take_if(is_alone).map_or(Ok(()), Mpi::close)?;
                Ok(world)
            }
            #[cfg(not(feature = "mpi"))]
            Some(launcher) if launcher.size > 1 || !(launcher.knows_size || wants_threads) => {
                Err(Error::bad_input(format!(
                    "{launcher}, but this atmgrit was built without MPI. Build it with \
                     `--features mpi`, or run it without a launcher to use threads."
                )))
            }
            _ => Ok(Self::threads()),
        }
    }

    /// Initialises MPI, which a process can do once, and takes all its ranks, whatever the launcher.
    /// It fails without the feature `mpi`.
    pub fn start_mpi() -> Result<Self, Error> {
        #[cfg(feature = "mpi")]
        {
            let world = Self::threads();
            let session = Session::initialise().map_err(Error::bad_input)?;
            Ok(Self {
                mpi: Some(session.world()?),
                session: Some(session),
                ..world
            })
        }
        #[cfg(not(feature = "mpi"))]
        Err(Error::bad_input(
            "this atmgrit was built without MPI. Build it with `--features mpi`.",
        ))
    }

    /// On MPI, warns of ranks that hold the others up, and ends all processes with exit code 1 once
    /// that has lasted for `limit`. A [`CrashGuard`](crate::CrashGuard) then ends them all too. One
    /// process gives the reason to `tell`. Call it once at most.
    #[cfg(feature = "signals")]
    #[cfg_attr(not(feature = "mpi"), expect(unused_variables))]
    pub fn supervise(
        &self,
        limit: Option<std::time::Duration>,
        tell: fn(&Error),
    ) -> Result<(), Error> {
        #[cfg(feature = "mpi")]
        if let Some(mpi) = self.mpi.as_ref().filter(|mpi| mpi.size() > 1) {
            crate::ending::supervised::start(mpi, limit, tell)?;
        }
        Ok(())
    }

    /// Whether this is the process that speaks for all.
    pub fn is_first(&self) -> bool {
        self.comm().rank() == 0
    }

    /// Lets all processes succeed together, or fail with the first one's error.
    pub fn agree<T>(&self, outcome: Result<T, Error>) -> Result<T, Error> {
        agree(self.comm(), outcome)
    }

    /// Frees the communicator, and finalises MPI if this initialised it.
    /// Dropping does neither, since a process that fails alone would wait there for the others.
    pub fn close(self) -> Result<(), Error> {
        #[cfg(feature = "mpi")]
        {
            self.mpi.map_or(Ok(()), Mpi::close)?;
            self.session.into_iter().for_each(Session::finalise);
        }
        Ok(())
    }

    pub(crate) fn comm(&self) -> &dyn Communicator {
        #[cfg(feature = "mpi")]
        if let Some(mpi) = &self.mpi {
            return mpi;
        }
        (self.given.as_ref()).map_or(&self.alone, |given| &*given.communicator)
    }

    #[cfg_attr(not(feature = "output"), expect(dead_code))]
    pub(crate) fn began(&self) -> Instant {
        self.began.take().unwrap_or_else(Instant::now)
    }
}

/// Where a rank stands among the others.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    /// All ranks; those that share a state are consecutive.
    pub world: &'a dyn Communicator,
    pub time: &'a dyn Communicator,
    pub space: &'a dyn Communicator,
    /// What the integrators get, with more than one rank in space.
    pub shared: Option<Space>,
    /// Whether each rank is a process of its own.
    pub is_mpi: bool,
    /// What the summary calls the communicator.
    pub kind: &'static str,
    /// The ranks that share this machine's cores and memory.
    pub on_node: usize,
}

#[cfg(feature = "plugins")]
impl<'a> Place<'a> {
    pub fn alone(alone: &'a Alone) -> Self {
        Self {
            world: alone,
            time: alone,
            space: alone,
            shared: None,
            is_mpi: false,
            kind: "threads",
            on_node: 1,
        }
    }
}

/// Does `work` on so many threads, and gives their results in order.
pub(crate) fn on_threads<T: Send>(
    threads: usize,
    work: impl Fn(Place) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let mut results = atmgrit_comm::threads(threads, |comm| {
        work(Place {
            world: comm,
            time: comm,
            space: &Alone::new(),
            shared: None,
            is_mpi: false,
            kind: "threads",
            on_node: threads,
        })
    })?;
    // The rank that failed has the error with its type.
    results.sort_by_key(|result| result.as_ref().is_err_and(Error::is_echo));
    results.into_iter().collect()
}

/// Does `work` as this process's rank, if `world` was made of the caller's communicator.
pub(crate) fn on_given<T>(world: &World, work: impl FnOnce(Place) -> T) -> Option<T> {
    let given = world.given.as_ref()?;
    Some(work(Place {
        world: &*given.communicator,
        time: &*given.communicator,
        space: &Alone::new(),
        shared: None,
        is_mpi: true,
        kind: given.kind,
        on_node: given.on_node,
    }))
}

/// Does `work` as this process's rank of `world`, split into time × space.
#[cfg(feature = "mpi")]
pub(crate) fn on_mpi<T>(
    world: &Mpi,
    space_ranks: usize,
    work: impl FnOnce(Place) -> Result<T, Error>,
) -> Result<T, Error> {
    let (on_node, split) = (world.ranks_on_node()?, world.split(space_ranks)?);
    let (time, space) = (split.time(), split.space());
    let shared = || Space::new(split.space_handle(), space.rank(), space.size());
    let result = work(Place {
        world,
        time,
        space,
        shared: (space.size() > 1).then(shared),
        is_mpi: true,
        kind: "mpi",
        on_node,
    });
    split.close()?;
    result
}
