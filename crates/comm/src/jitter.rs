//! Random delays, to show that a result does not depend on timing.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use crate::inbox::Inbox;
use crate::{Channel, Communicator, Error};

/// A communicator for tests that holds about half of the arriving messages back for a random time.
/// Each sender's order on a channel is kept; any other order may change.
pub struct Jitter<'a> {
    inner: &'a dyn Communicator,
    longest: Duration,
    random: Cell<u64>,
    /// Held at the receiver, since a sender may be in a long step when a message falls due.
    held: RefCell<Inbox<(Instant, Vec<f64>)>>,
}

impl<'a> Jitter<'a> {
    /// Delays messages by up to `longest`. The delays depend on `seed` and the rank.
    pub fn new(inner: &'a dyn Communicator, seed: u64, longest: Duration) -> Self {
        Self {
            inner,
            longest,
            random: Cell::new(seed ^ (inner.rank() as u64).rotate_right(24)),
            held: RefCell::default(),
        }
    }

    fn hold(&self, from: usize, channel: Channel, message: Vec<f64>) {
        // Knuth's MMIX generator, whose upper half is good enough for delays.
        let state = self.random.get().wrapping_mul(6364136223846793005);
        self.random.set(state.wrapping_add(1442695040888963407));
        let signed_unit = f64::from((state >> 32) as i32) / f64::from(i32::MAX);
        let due = Instant::now() + self.longest.mul_f64(signed_unit.max(0.0));
        self.held.borrow_mut().push(from, channel, (due, message));
    }
}

fn is_due((due, _): &(Instant, Vec<f64>)) -> bool {
    *due <= Instant::now()
}

impl Communicator for Jitter<'_> {
    fn rank(&self) -> usize {
        self.inner.rank()
    }

    fn size(&self) -> usize {
        self.inner.size()
    }

    fn send(&self, to: usize, channel: Channel, message: Vec<f64>) -> Result<(), Error> {
        self.inner.send(to, channel, message)
    }

    fn try_receive(&self, from: usize, channel: Channel) -> Result<Option<Vec<f64>>, Error> {
        // One at a time: the message after it may belong to the inner communicator's drain.
        if self.held.borrow().peek(from, channel).is_none()
            && let Some(message) = self.inner.try_receive(from, channel)?
        {
            self.hold(from, channel, message);
        }
        let mut held = self.held.borrow_mut();
        if !held.peek(from, channel).is_some_and(is_due) {
            return Ok(None);
        }
        Ok(held.pop(from, channel).map(|(_, message)| message))
    }

    fn try_receive_any(&self, channel: Channel) -> Result<Option<(usize, Vec<f64>)>, Error> {
        match self.inner.try_receive_any(channel) {
            Ok(Some((from, message))) => self.hold(from, channel, message),
            Err(error) if self.held.borrow().is_empty(channel) => return Err(error),
            _ => {}
        }
        let due = self.held.borrow_mut().pop_any(channel, is_due);
        Ok(due.map(|(from, (_, message))| (from, message)))
    }

    fn wait(&self, waited: Duration) {
        let held = self.held.borrow();
        if Channel::ALL.iter().all(|&channel| held.is_empty(channel)) {
            self.inner.wait(waited);
        } else {
            std::thread::sleep((self.longest / 8).min(Duration::from_millis(1)));
        }
    }

    fn drain(&self) -> Result<(), Error> {
        self.held.borrow_mut().discard();
        self.inner.drain()
    }
}
