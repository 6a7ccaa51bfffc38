//! All ranks but the first, as a group of their own.

use std::time::Duration;

use atmgrit_comm::{Channel, Communicator, Error};

/// It serves the collective functions, while the first rank sends nothing.
pub(crate) struct Others<'a>(pub &'a dyn Communicator);

impl Communicator for Others<'_> {
    fn rank(&self) -> usize {
        self.0.rank() - 1
    }

    fn size(&self) -> usize {
        self.0.size() - 1
    }

    fn send(&self, to: usize, channel: Channel, message: Vec<f64>) -> Result<(), Error> {
        self.0.send(to + 1, channel, message)
    }

    fn try_receive(&self, from: usize, channel: Channel) -> Result<Option<Vec<f64>>, Error> {
        self.0.try_receive(from + 1, channel)
    }

    fn try_receive_any(&self, channel: Channel) -> Result<Option<(usize, Vec<f64>)>, Error> {
        let received = self.0.try_receive_any(channel)?;
        Ok(received.map(|(from, message)| (from - 1, message)))
    }

    fn wait(&self, waited: Duration) {
        self.0.wait(waited);
    }

    /// That would need the first rank too.
    fn drain(&self) -> Result<(), Error> {
        Err(Error::OutOfStep { rank: 0 })
    }
}
