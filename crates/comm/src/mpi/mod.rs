//! Ranks as MPI processes.
//!
//! Nothing here calls a collective operation when it is dropped: a rank that fails alone would wait
//! there for ranks that never come. End with [`Mpi::close`] and [`Session::finalise`], or [`abort`].
//!
//! ```no_run
//! use atmgrit_comm::{barrier, mpi::Session};
//!
//! let session = Session::initialise()?;
//! let world = session.world()?;
//! barrier(&world)?;
//! world.close()?;
//! session.finalise();
//! # Ok::<(), atmgrit_comm::Error>(())
//! ```

mod communicator;
mod engine;
#[allow(unsafe_code)]
mod lifetime;
mod roll_call;
mod session;
mod supervisor;
mod traffic;
#[allow(unsafe_code)]
mod transfer;

/// The `mpi` crate, in the version whose communicators [`Mpi::duplicate`] takes.
pub use ::mpi as rsmpi;
pub use communicator::{Mpi, Split};
pub use session::{Session, abort, library_version};
pub use supervisor::{Alarm, Notice};
