//! Messages between ranks: one [`Communicator`] trait, implemented on [`threads`], on MPI (feature
//! `mpi`) and for a rank that is [`Alone`], and the collective operations built on it.
//!
//! ```
//! use atmgrit_comm::{all_reduce, threads};
//!
//! let sums = threads(4, |comm| all_reduce(comm, vec![comm.rank() as f64], |a, b| a + b))?;
//! assert!(sums.into_iter().all(|sum| sum == Ok(vec![6.0])));
//! # Ok::<(), atmgrit_comm::Error>(())
//! ```

mod alone;
mod collective;
mod communicator;
mod error;
mod inbox;
mod jitter;
mod launcher;
#[cfg(feature = "mpi")]
pub mod mpi;
mod threads;

pub use alone::Alone;
pub use collective::{
    agree, agree_typed, all_reduce, barrier, broadcast, broadcast_bytes, gather_bytes, sum_before,
};
pub use communicator::{Channel, Communicator, receive};
pub use error::Error;
pub use jitter::Jitter;
pub use launcher::Launcher;
pub use threads::threads;
