//! The trait that the solver is written against.

use std::time::{Duration, Instant};

use crate::Error;

/// An independent stream of messages: one channel never holds up another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Channel {
    /// States and residuals.
    Data,
    /// Short notices, such as the stopping test's.
    Control,
    /// Reserved for the collective functions of this crate.
    Collective,
}

impl Channel {
    pub(crate) const ALL: [Self; 3] = [Self::Data, Self::Control, Self::Collective];
}

/// One rank's end of a group of ranks. Only [`wait`](Self::wait) and [`drain`](Self::drain) block.
pub trait Communicator {
    /// This rank's number, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// Sends a message, which may be empty, without blocking. Messages from one rank to another on
    /// one channel arrive in order and bit for bit.
    fn send(&self, to: usize, channel: Channel, message: Vec<f64>) -> Result<(), Error>;

    /// The next message from one rank, if it has arrived.
    fn try_receive(&self, from: usize, channel: Channel) -> Result<Option<Vec<f64>>, Error>;

    /// The next message from any rank, with its sender. Cheap enough to call between steps, and on
    /// MPI it moves the messages under way on.
    ///
    /// On threads it fails once the channel is empty and any rank has returned, so end a stretch of
    /// such polling with [`drain`](Self::drain) or another collective that waits for every rank.
    fn try_receive_any(&self, channel: Channel) -> Result<Option<(usize, Vec<f64>)>, Error>;

    /// Pauses a polling loop that has lasted `waited`, leaving the core to others. Returns early
    /// when a message has come since the last pause; lasts at most about 1 ms on MPI and 10 ms on
    /// threads.
    fn wait(&self, waited: Duration);

    /// Completes all sends and discards every `Data` and `Control` message sent before it, so that
    /// the communicator can be used again. Every rank must call it.
    fn drain(&self) -> Result<(), Error>;
}

/// Blocks until the next message from one rank has arrived.
pub fn receive(comm: &dyn Communicator, from: usize, channel: Channel) -> Result<Vec<f64>, Error> {
    let start = Instant::now();
    loop {
        if let Some(message) = comm.try_receive(from, channel)? {
            return Ok(message);
        }
        comm.wait(start.elapsed());
    }
}

/// Refuses a rank outside the group.
pub(crate) fn check_rank(rank: usize, size: usize) -> Result<(), Error> {
    if rank < size {
        Ok(())
    } else {
        Err(Error::NoSuchRank { rank, size })
    }
}
