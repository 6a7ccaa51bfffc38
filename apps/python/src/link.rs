//! A communicator on top of anything that carries messages between processes.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::time::Duration;

use atmgrit::comm::{Channel, Communicator, Error, barrier};

/// By their numbers in a [`Message`].
const CHANNELS: [Channel; 3] = [Channel::Data, Channel::Control, Channel::Collective];

pub(crate) struct Message {
    /// Its receiver when it is sent, and its sender when it arrives.
    pub rank: usize,
    pub channel: usize,
    pub values: Vec<f64>,
}

/// Messages from one rank to another arrive in order.
pub(crate) trait Transport {
    /// Does not wait for the receiver to ask.
    fn send(&self, message: Message) -> Result<(), Error>;

    /// The next message from any rank, if one has arrived.
    fn receive(&self) -> Result<Option<Message>, Error>;

    /// Pauses a loop that has polled for so long.
    fn pause(&self, waited: Duration);

    /// Called by all ranks after a barrier. Whatever was sent before that can then be received.
    fn settle(&self) -> Result<(), Error>;
}

pub(crate) struct Link<T> {
    transport: T,
    rank: usize,
    size: usize,
    arrived: RefCell<VecDeque<Message>>,
    /// Whether any has arrived since the last pause.
    has_news: Cell<bool>,
}

impl<T: Transport> Link<T> {
    pub fn new(transport: T, rank: usize, size: usize) -> Self {
        Self {
            transport,
            rank,
            size,
            arrived: RefCell::default(),
            has_news: false.into(),
        }
    }

    fn gather(&self) -> Result<(), Error> {
        while let Some(message) = self.transport.receive()? {
            self.arrived.borrow_mut().push_back(message);
            self.has_news.set(true);
        }
        Ok(())
    }

    fn take(&self, from: Option<usize>, channel: Channel) -> Result<Option<Message>, Error> {
        self.gather()?;
        let mut arrived = self.arrived.borrow_mut();
        let is_wanted = |it: &Message| {
            CHANNELS[it.channel] == channel && from.is_none_or(|from| from == it.rank)
        };
        let index = arrived.iter().position(is_wanted);
        Ok(index.and_then(|index| arrived.remove(index)))
    }
}

impl<T: Transport> Communicator for Link<T> {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn send(&self, rank: usize, channel: Channel, values: Vec<f64>) -> Result<(), Error> {
        let size = self.size;
        if rank >= size {
            return Err(Error::NoSuchRank { rank, size });
        }
        let channel = CHANNELS.iter().take_while(|it| **it != channel).count();
        self.transport.send(Message {
            rank,
            channel,
            values,
        })
    }

    fn try_receive(&self, from: usize, channel: Channel) -> Result<Option<Vec<f64>>, Error> {
        Ok(self.take(Some(from), channel)?.map(|it| it.values))
    }

    fn try_receive_any(&self, channel: Channel) -> Result<Option<(usize, Vec<f64>)>, Error> {
        Ok(self.take(None, channel)?.map(|it| (it.rank, it.values)))
    }

    fn wait(&self, waited: Duration) {
        if !self.has_news.take() {
            self.transport.pause(waited);
        }
    }

    fn drain(&self) -> Result<(), Error> {
        barrier(self)?;
        self.transport.settle()?;
        self.gather()?;
        (self.arrived.borrow_mut()).retain(|it| CHANNELS[it.channel] == Channel::Collective);
        // Nobody sends again until everybody has discarded.
        barrier(self)
    }
}
