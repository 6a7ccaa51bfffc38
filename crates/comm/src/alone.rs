//! A group of one rank.

use std::cell::RefCell;
use std::time::Duration;

use crate::communicator::check_rank;
use crate::inbox::Inbox;
use crate::{Channel, Communicator, Error};

/// The communicator of a rank that works alone. Like every other, it can send to itself.
#[derive(Debug, Default)]
pub struct Alone {
    inbox: RefCell<Inbox>,
}

impl Alone {
    /// A group of one rank.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Communicator for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn send(&self, to: usize, channel: Channel, message: Vec<f64>) -> Result<(), Error> {
        check_rank(to, 1)?;
        self.inbox.borrow_mut().push(0, channel, message);
        Ok(())
    }

    fn try_receive(&self, from: usize, channel: Channel) -> Result<Option<Vec<f64>>, Error> {
        check_rank(from, 1)?;
        Ok(self.inbox.borrow_mut().pop(0, channel))
    }

    fn try_receive_any(&self, channel: Channel) -> Result<Option<(usize, Vec<f64>)>, Error> {
        let mut inbox = self.inbox.borrow_mut();
        if inbox.is_empty(channel) {
            return Ok(None);
        }
        Ok(inbox.pop_any(channel, |_| true))
    }

    fn wait(&self, waited: Duration) {
        std::thread::sleep((waited / 32).min(Duration::from_millis(10)));
    }

    fn drain(&self) -> Result<(), Error> {
        self.inbox.borrow_mut().discard();
        Ok(())
    }
}
