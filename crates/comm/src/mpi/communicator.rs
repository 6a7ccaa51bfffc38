//! The [`Communicator`] on MPI, and its split into time × space.

use std::cell::RefCell;
use std::thread;
use std::time::{Duration, Instant};

use mpi::topology::{Color, Communicator as MpiCommunicator};

use super::traffic::Traffic;
use super::transfer::Handle;
use crate::communicator::check_rank;
use crate::{Channel, Communicator, Error, all_reduce, barrier};

/// A reply that comes within this time is seen at once; sleeping takes about as long at the least.
const SPIN: Duration = Duration::from_micros(200);
/// After that a rank sleeps for this fraction of its wait, which is the most that it can lose.
const SLEEP_DIVISOR: u32 = 32;
const LONGEST_SLEEP: Duration = Duration::from_millis(1);
/// With a transfer under way: short enough to meet the other end within one of its polls.
const LONGEST_BUSY_SLEEP: Duration = Duration::from_micros(100);

/// A group of MPI ranks. It works on duplicates, so its messages never mix with the caller's.
pub struct Mpi {
    rank: usize,
    size: usize,
    traffic: RefCell<Traffic>,
}

impl Mpi {
    /// The ranks of the caller's own communicator. All of them must call this.
    pub fn duplicate(comm: &(impl MpiCommunicator + ?Sized)) -> Result<Self, Error> {
        if comm.test_inter() {
            return Err(Error::Mpi("an inter-communicator is not one group".into()));
        }
        Ok(Self {
            rank: comm.rank() as usize,
            size: comm.size() as usize,
            traffic: RefCell::new(Traffic::new(comm)?),
        })
    }

    /// Splits the ranks into time × space. Neighbours in space talk most, so they get consecutive
    /// ranks: rank `r` is `r / space_ranks` in time and `r % space_ranks` in space. Every rank must
    /// call this.
    pub fn split(&self, space_ranks: usize) -> Result<Split, Error> {
        if !self.size.is_multiple_of(space_ranks) {
            let ranks = self.size;
            return Err(Error::Split { ranks, space_ranks });
        }
        let time_group = self.group(self.rank % space_ranks)?;
        let time = Self::duplicate(time_group.get())?;
        time_group.free();
        let for_plugin = self.group(self.rank / space_ranks)?;
        Ok(Split {
            time,
            space: Self::duplicate(for_plugin.get())?,
            for_plugin,
        })
    }

    fn group(&self, colour: usize) -> Result<Handle, Error> {
        self.meet()?;
        let traffic = self.traffic.borrow();
        let colour = Color::with_value(colour as i32);
        let group = traffic.comm.get().split_by_color(colour).map(Handle::new);
        group.ok_or_else(|| Error::Mpi("a split left this rank out".into()))
    }

    /// How many of the ranks share this one's memory, itself included. Every rank must call this.
    pub fn ranks_on_node(&self) -> Result<usize, Error> {
        self.meet()?;
        Ok(self.traffic.borrow().comm.get().split_shared(0).size() as usize)
    }

    /// Drains the communicator and frees it. Every rank must call this.
    pub fn close(self) -> Result<(), Error> {
        self.drain()?;
        self.traffic.into_inner().free();
        Ok(())
    }

    /// A barrier after which this rank has no send left. It goes before MPI's own collectives,
    /// which spin while they wait and do not fetch our pieces.
    fn meet(&self) -> Result<(), Error> {
        barrier(self)?;
        self.flush()
    }

    fn flush(&self) -> Result<(), Error> {
        let start = Instant::now();
        while self.traffic.borrow().is_sending() {
            self.wait(start.elapsed());
            self.traffic.borrow_mut().poll()?;
        }
        Ok(())
    }
}

impl Communicator for Mpi {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn send(&self, to: usize, channel: Channel, message: Vec<f64>) -> Result<(), Error> {
        check_rank(to, self.size)?;
        self.traffic.borrow_mut().send(to, channel, message)
    }

    fn try_receive(&self, from: usize, channel: Channel) -> Result<Option<Vec<f64>>, Error> {
        check_rank(from, self.size)?;
        let mut traffic = self.traffic.borrow_mut();
        if traffic.inbox.peek(from, channel).is_none() {
            traffic.poll()?;
        }
        Ok(traffic.inbox.pop(from, channel))
    }

    fn try_receive_any(&self, channel: Channel) -> Result<Option<(usize, Vec<f64>)>, Error> {
        let mut traffic = self.traffic.borrow_mut();
        if traffic.inbox.is_empty(channel) {
            traffic.poll()?;
        }
        Ok(traffic.inbox.pop_any(channel, |_| true))
    }

    fn wait(&self, waited: Duration) {
        let mut traffic = self.traffic.borrow_mut();
        if std::mem::take(&mut traffic.news) {
            return;
        }
        let (quiet, longest) = if traffic.is_busy() {
            (traffic.last_move.elapsed(), LONGEST_BUSY_SLEEP)
        } else {
            (waited, LONGEST_SLEEP)
        };
        if quiet < SPIN {
            thread::yield_now();
        } else {
            thread::sleep((quiet / SLEEP_DIVISOR).min(longest));
        }
        traffic.mark_idle();
    }

    /// Counts messages instead of making every send synchronous, which on some libraries would hold
    /// even the shortest message until its sender's next poll.
    fn drain(&self) -> Result<(), Error> {
        // Nobody sends once inside, so a sum of zero is true although the terms are not simultaneous.
        loop {
            let mut traffic = self.traffic.borrow_mut();
            traffic.poll()?;
            let balance = vec![traffic.balance as f64];
            drop(traffic);
            if all_reduce(self, balance, |a, b| a + b)? == [0.0] {
                break;
            }
        }
        self.traffic.borrow_mut().inbox.discard();
        // Nobody sends again until everybody has discarded.
        self.meet()
    }
}

/// A rank's two groups in a split into time × space.
pub struct Split {
    time: Mpi,
    space: Mpi,
    for_plugin: Handle,
}

impl Split {
    /// The ranks that hold the same part of space at other times.
    pub fn time(&self) -> &Mpi {
        &self.time
    }

    /// The ranks that share this one's time points.
    pub fn space(&self) -> &Mpi {
        &self.space
    }

    /// The Fortran handle (`MPI_Comm_c2f`) of a communicator of the space group that is the
    /// plugin's alone. It is valid until [`close`](Self::close).
    pub fn space_handle(&self) -> i32 {
        self.for_plugin.fortran()
    }

    /// Drains and frees the communicators. Every rank must call this.
    pub fn close(self) -> Result<(), Error> {
        self.time.close()?;
        self.space.close()?;
        self.for_plugin.free();
        Ok(())
    }
}
