//! Messages that have arrived and have not been asked for yet.

use std::collections::{BTreeMap, VecDeque};

use crate::Channel;

/// A queue for each channel and sender. A queue exists only while it holds something, so a rank's
/// memory does not grow with the number of ranks.
#[derive(Debug)]
pub(crate) struct Inbox<T = Vec<f64>> {
    channels: [BTreeMap<usize, VecDeque<T>>; 3],
}

impl<T> Default for Inbox<T> {
    fn default() -> Self {
        let channels = Channel::ALL.map(|_| BTreeMap::new());
        Self { channels }
    }
}

impl<T> Inbox<T> {
    pub fn push(&mut self, from: usize, channel: Channel, message: T) {
        let queues = &mut self.channels[channel as usize];
        queues.entry(from).or_default().push_back(message);
    }

    pub fn peek(&self, from: usize, channel: Channel) -> Option<&T> {
        self.channels[channel as usize].get(&from)?.front()
    }

    pub fn pop(&mut self, from: usize, channel: Channel) -> Option<T> {
        let queues = &mut self.channels[channel as usize];
        let queue = queues.get_mut(&from)?;
        let message = queue.pop_front();
        if queue.is_empty() {
            queues.remove(&from);
        }
        message
    }

    /// The first message of the lowest sender whose first message is `ready`.
    pub fn pop_any(&mut self, channel: Channel, ready: impl Fn(&T) -> bool) -> Option<(usize, T)> {
        let mut queues = self.channels[channel as usize].iter();
        let (&from, _) = queues.find(|(_, queue)| queue.front().is_some_and(&ready))?;
        Some((from, self.pop(from, channel)?))
    }

    pub fn is_empty(&self, channel: Channel) -> bool {
        self.channels[channel as usize].is_empty()
    }

    /// Discards what a drain discards.
    pub fn discard(&mut self) {
        self.channels[Channel::Data as usize].clear();
        self.channels[Channel::Control as usize].clear();
    }
}
