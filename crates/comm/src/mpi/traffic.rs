//! The messages under way on one rank.
//!
//! A short message is one MPI message whose tag is its channel. A long one is announced in that
//! same stream, which keeps the order, and follows in pieces on a second communicator. Pieces show
//! whether a transfer is moving. That matters on transports such as TCP, which move data only while
//! both ends are inside MPI: a rank that polls between long steps stays as long as pieces complete.

use std::ffi::c_int;
use std::time::{Duration, Instant};

use mpi::topology::Communicator;

use super::transfer::{Handle, PIECE, Transfer};
use crate::inbox::Inbox;
use crate::{Channel, Error};

/// Added to the channel in the tag of an announcement, which holds the length and the pieces' tag.
const ANNOUNCEMENT: c_int = Channel::ALL.len() as c_int;
/// The number of tags that every MPI has.
const TAGS: c_int = 32768;
/// A poll waits for a stalled transfer for this fraction of the time since the last poll, which
/// bounds the loss when the other end is busy.
const PATIENCE_DIVISOR: u32 = 16;
const MOST_PATIENCE: Duration = Duration::from_millis(2);

enum Stage {
    Whole,
    Announcement,
    Pieces { tag: c_int },
}

struct Arrival {
    from: usize,
    channel: Channel,
    stage: Stage,
    transfer: Transfer,
}

pub struct Traffic {
    pub comm: Handle,
    pieces: Handle,
    sending: Vec<Transfer>,
    /// In the order in which they were matched.
    arriving: Vec<Arrival>,
    pub inbox: Inbox,
    next_tag: c_int,
    /// `Data` and `Control` messages sent less those that have arrived. Over all ranks it sums to
    /// the number in flight.
    pub balance: i64,
    /// Whether a message has arrived since this was last cleared.
    pub news: bool,
    pub last_poll: Instant,
    /// When a transfer last began or moved.
    pub last_move: Instant,
}

impl Traffic {
    pub fn new(comm: &(impl Communicator + ?Sized)) -> Result<Self, Error> {
        Ok(Self {
            comm: Handle::duplicate(comm)?,
            pieces: Handle::duplicate(comm)?,
            sending: Vec::new(),
            arriving: Vec::new(),
            inbox: Inbox::default(),
            next_tag: 0,
            balance: 0,
            news: false,
            last_poll: Instant::now(),
            last_move: Instant::now(),
        })
    }

    pub fn free(self) {
        self.comm.free();
        self.pieces.free();
    }

    pub fn is_sending(&self) -> bool {
        !self.sending.is_empty()
    }

    pub fn is_busy(&self) -> bool {
        self.is_sending() || !self.arriving.is_empty()
    }

    pub fn send(&mut self, to: usize, channel: Channel, message: Vec<f64>) -> Result<(), Error> {
        self.balance += i64::from(channel != Channel::Collective);
        if message.len() <= PIECE {
            return self.start(Transfer::send(&self.comm, to, channel as c_int, message)?);
        }
        let tag = self.next_tag;
        self.next_tag = (tag + 1) % TAGS;
        let announcement = vec![message.len() as f64, tag.into()];
        let announcement_tag = ANNOUNCEMENT + channel as c_int;
        self.start(Transfer::send(
            &self.comm,
            to,
            announcement_tag,
            announcement,
        )?)?;
        self.start(Transfer::send(&self.pieces, to, tag, message)?)
    }

    fn start(&mut self, mut send: Transfer) -> Result<(), Error> {
        send.test()?;
        if !send.is_complete() {
            self.sending.push(send);
            self.last_move = Instant::now();
        }
        Ok(())
    }

    /// Moves everything on, and stays a moment for a transfer that has stalled.
    pub fn poll(&mut self) -> Result<(), Error> {
        self.move_on(MOST_PATIENCE)
    }

    /// Moves everything on as far as it will go now.
    pub fn advance(&mut self) -> Result<(), Error> {
        self.move_on(Duration::ZERO)
    }

    fn move_on(&mut self, most_patience: Duration) -> Result<(), Error> {
        let start = Instant::now();
        let share = (start - self.last_poll) / PATIENCE_DIVISOR;
        let patience = share.min(most_patience);
        // A probe that misses only then looks at the network, so after a pause one miss says little.
        let mut tries = if share.as_micros() > 0 { 2 } else { 1 };
        loop {
            let moved = self.match_new()? | self.test_arriving()? | self.test_sending()?;
            self.last_poll = Instant::now();
            if moved {
                self.last_move = self.last_poll;
            } else if tries > 1 {
                tries -= 1;
            } else if self.is_busy() && self.last_poll - self.last_move.max(start) < patience {
                std::thread::yield_now();
            } else {
                return Ok(());
            }
        }
    }

    /// Counts the time until now as spent polling, not computing.
    pub fn mark_idle(&mut self) {
        self.last_poll = Instant::now() - Duration::from_micros(PATIENCE_DIVISOR.into());
    }

    fn match_new(&mut self) -> Result<bool, Error> {
        let Some(matched) = self.comm.probe()? else {
            return Ok(false);
        };
        self.arriving.push(Arrival {
            from: matched.from,
            channel: Channel::ALL[(matched.tag % ANNOUNCEMENT) as usize],
            stage: if matched.tag < ANNOUNCEMENT {
                Stage::Whole
            } else {
                Stage::Announcement
            },
            transfer: Transfer::receive(matched)?,
        });
        Ok(true)
    }

    fn test_sending(&mut self) -> Result<bool, Error> {
        let mut moved = false;
        for send in &mut self.sending {
            moved |= send.test()?;
        }
        self.sending.retain(|send| !send.is_complete());
        Ok(moved)
    }

    fn test_arriving(&mut self) -> Result<bool, Error> {
        let mut moved = false;
        for arrival in &mut self.arriving {
            moved |= arrival.advance(&self.pieces)?;
        }
        if moved {
            self.deliver();
        }
        Ok(moved)
    }

    /// Puts complete messages into the inbox, unless they would overtake.
    fn deliver(&mut self) {
        let mut held_up = Vec::new();
        self.arriving.retain_mut(|arrival| {
            let stream = (arrival.from, arrival.channel);
            if held_up.contains(&stream) {
                return true;
            }
            let Some(message) = arrival.transfer.take() else {
                held_up.push(stream);
                return true;
            };
            self.inbox.push(arrival.from, arrival.channel, message);
            self.balance -= i64::from(arrival.channel != Channel::Collective);
            self.news = true;
            false
        });
    }
}

impl Arrival {
    fn advance(&mut self, pieces: &Handle) -> Result<bool, Error> {
        let moved = self.transfer.test()?;
        if let Stage::Announcement = self.stage
            && let Some(announcement) = self.transfer.take()
        {
            let [length, tag] = announcement[..] else {
                return Err(Error::OutOfStep { rank: self.from });
            };
            self.stage = Stage::Pieces { tag: tag as c_int };
            self.transfer = Transfer::expect(length as usize);
        }
        if let Stage::Pieces { tag } = self.stage {
            self.transfer.request_pieces(pieces, self.from, tag)?;
        }
        Ok(moved)
    }
}
