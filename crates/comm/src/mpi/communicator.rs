//! The [`Communicator`] on MPI, and its split into time × space.

use std::cell::RefCell;
use std::rc::Rc;
use std::thread;
use std::time::{Duration, Instant};

use mpi::topology::{Color, Communicator as MpiCommunicator};

use super::engine::Engine;
use super::roll_call::RollCall;
use super::supervisor::{Alarm, Notice, Supervisor};
use super::traffic::Traffic;
use super::transfer::Handle;
use crate::communicator::check_rank;
use crate::{Channel, Communicator, Error, all_reduce, barrier, broadcast_bytes, gather_bytes};

/// A reply that comes within this time is seen at once; sleeping takes about as long at the least.
const SPIN: Duration = Duration::from_micros(200);
/// After that a rank sleeps for this fraction of its wait, which is the most that it can lose.
const SLEEP_DIVISOR: u32 = 32;
const LONGEST_SLEEP: Duration = Duration::from_millis(1);
/// With a transfer under way: short enough to meet the other end within one of its polls.
const LONGEST_BUSY_SLEEP: Duration = Duration::from_micros(100);

/// Some libraries give up their fastest transport for `MPI_THREAD_MULTIPLE`, so users can decline.
pub(super) fn wants_progress_thread() -> bool {
    std::env::var_os("ATMGRIT_PROGRESS_THREAD").is_none_or(|value| value != "0")
}

/// A group of MPI ranks. It works on duplicates, so its messages never mix with the caller's.
///
/// With `MPI_THREAD_MULTIPLE`, a thread moves its messages on while the rank computes.
pub struct Mpi {
    rank: usize,
    size: usize,
    engine: Rc<Engine>,
    /// Its index in the engine.
    group: usize,
    /// Its rank `r` is `first + r * stride` in the group that it was split from.
    first: usize,
    stride: usize,
    /// The supervisor's duplicate.
    aside: RefCell<Option<Box<Mpi>>>,
}

// Callers may move it into `catch_unwind`. The engine that it shares runs none of their code.
impl std::panic::UnwindSafe for Mpi {}

impl Mpi {
    /// The ranks of the caller's own communicator. All of them must call this.
    pub fn duplicate(comm: &(impl MpiCommunicator + ?Sized)) -> Result<Self, Error> {
        if comm.test_inter() {
            return Err(Error::Mpi("an inter-communicator is not one group".into()));
        }
        let engine = Engine::new(comm.size() > 1 && wants_progress_thread());
        Self::join(engine.into(), comm, 0, 1)
    }

    fn join(
        engine: Rc<Engine>,
        comm: &(impl MpiCommunicator + ?Sized),
        first: usize,
        stride: usize,
    ) -> Result<Self, Error> {
        let traffic = Traffic::new(comm)?;
        let group = engine.lock().add(traffic);
        Ok(Self {
            rank: comm.rank() as usize,
            size: comm.size() as usize,
            engine,
            group,
            first,
            stride,
            aside: None.into(),
        })
    }

    /// `comm` as a group whose rank `r` is `first + r * stride` in this one.
    fn part(&self, comm: &Handle, first: usize, stride: usize) -> Result<Self, Error> {
        let (first, stride) = (self.first + first * self.stride, stride * self.stride);
        Self::join(self.engine.clone(), comm.get(), first, stride)
    }

    /// Whether messages move on while this rank computes.
    pub fn has_progress_thread(&self) -> bool {
        self.engine.has_thread()
    }

    /// Until this group is closed, watches it and its splits for a rank that does not answer, or that
    /// others wait for while it is in one call. Once that has lasted for `limit`, all ranks are told
    /// to end. Every rank must call this, once, on a group that is no split.
    ///
    /// `hear` may run on the progress thread, and must not use a communicator. Without that thread
    /// there is no [`Alarm`].
    pub fn supervise(
        &self,
        limit: Option<Duration>,
        hear: impl Fn(Notice) + Send + 'static,
    ) -> Result<Option<Alarm>, Error> {
        if self.engine.lock().supervisor.is_some() {
            return Err(Error::Mpi("these ranks are supervised already".into()));
        }
        let node = mpi::environment::processor_name().unwrap_or_default();
        let nodes = broadcast_bytes(self, &gather_bytes(self, node.as_bytes())?.join(&0))?;
        let nodes = nodes.split(|&byte| byte == 0).map(String::from_utf8_lossy);
        let has_thread = vec![self.has_progress_thread().into()];
        let all_have_threads = all_reduce(self, has_thread, f64::min)? == [1.0];
        let limit = limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64());
        let nodes = nodes.map(String::from).collect();
        let roll = RollCall::new(self.rank, nodes, limit, all_have_threads);

        let all = self.group(0)?;
        let aside = self.part(&all, 0, 1)?;
        all.free();
        let supervisor = Supervisor::new(aside.group, [self.rank, self.size], roll, Box::new(hear));
        let alarm = supervisor.alarm.clone();
        self.engine.lock().supervisor = Some(supervisor);
        self.aside.replace(Some(aside.into()));
        Ok(all_have_threads.then_some(alarm))
    }

    /// Splits the ranks into time × space. Neighbours in space talk most, so they get consecutive
    /// ranks: rank `r` is `r / space_ranks` in time and `r % space_ranks` in space. Every rank must
    /// call this.
    pub fn split(&self, space_ranks: usize) -> Result<Split, Error> {
        if !self.size.is_multiple_of(space_ranks) {
            let ranks = self.size;
            return Err(Error::Split { ranks, space_ranks });
        }
        let in_space = self.rank % space_ranks;
        let time_group = self.group(in_space)?;
        let time = self.part(&time_group, in_space, space_ranks)?;
        time_group.free();
        let for_plugin = self.group(self.rank / space_ranks)?;
        Ok(Split {
            time,
            space: self.part(&for_plugin, self.rank - in_space, 1)?,
            for_plugin,
        })
    }

    fn group(&self, colour: usize) -> Result<Handle, Error> {
        self.meet()?;
        let colour = Color::with_value(colour as i32);
        let group = self.with(|traffic| Ok(traffic.comm.get().split_by_color(colour)))?;
        let group = group.map(Handle::new);
        group.ok_or_else(|| Error::Mpi("a split left this rank out".into()))
    }

    /// How many of the ranks share this one's memory, itself included. Every rank must call this.
    pub fn ranks_on_node(&self) -> Result<usize, Error> {
        self.meet()?;
        self.with(|traffic| Ok(traffic.comm.get().split_shared(0).size() as usize))
    }

    /// Drains the communicator and frees it. Every rank must call this.
    pub fn close(self) -> Result<(), Error> {
        self.drain()?;
        if let Some(aside) = self.aside.take() {
            self.engine.lock().supervisor = None;
            aside.close()?;
        }
        self.engine.lock().free(self.group);
        Ok(())
    }

    fn with<T>(&self, work: impl FnOnce(&mut Traffic) -> Result<T, Error>) -> Result<T, Error> {
        work(self.engine.enter()?.traffic(self.group))
    }

    /// A barrier after which this rank has no send left. It goes before MPI's own collectives,
    /// which spin while they wait and do not fetch our pieces.
    fn meet(&self) -> Result<(), Error> {
        barrier(self)?;
        self.flush()
    }

    fn flush(&self) -> Result<(), Error> {
        let start = Instant::now();
        while self.with(|traffic| Ok(traffic.is_sending()))? {
            self.wait(start.elapsed());
            self.with(Traffic::poll)?;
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
        let is_under_way = self.with(|traffic| {
            traffic.send(to, channel, message)?;
            Ok(traffic.is_sending())
        })?;
        if is_under_way {
            self.engine.wake();
        }
        Ok(())
    }

    fn try_receive(&self, from: usize, channel: Channel) -> Result<Option<Vec<f64>>, Error> {
        check_rank(from, self.size)?;
        let mut state = self.engine.enter()?;
        let traffic = state.traffic(self.group);
        if traffic.inbox.peek(from, channel).is_none() {
            traffic.poll()?;
        }
        let message = traffic.inbox.pop(from, channel);
        state.activity.missed = message.is_none().then(|| self.first + from * self.stride);
        Ok(message)
    }

    fn try_receive_any(&self, channel: Channel) -> Result<Option<(usize, Vec<f64>)>, Error> {
        self.with(|traffic| {
            if traffic.inbox.is_empty(channel) {
                traffic.poll()?;
            }
            Ok(traffic.inbox.pop_any(channel, |_| true))
        })
    }

    fn wait(&self, waited: Duration) {
        let mut state = self.engine.lock();
        state.activity.paused = Some((Instant::now(), state.activity.missed.take()));
        let traffic = state.traffic(self.group);
        if std::mem::take(&mut traffic.news) {
            return;
        }
        let (quiet, longest) = if traffic.is_busy() {
            (traffic.last_move.elapsed(), LONGEST_BUSY_SLEEP)
        } else {
            (waited, LONGEST_SLEEP)
        };
        drop(state);
        if quiet < SPIN {
            thread::yield_now();
        } else {
            thread::sleep((quiet / SLEEP_DIVISOR).min(longest));
        }
        self.engine.lock().traffic(self.group).mark_idle();
    }

    /// Counts messages instead of making every send synchronous, which on some libraries would hold
    /// even the shortest message until its sender's next poll.
    fn drain(&self) -> Result<(), Error> {
        // Nobody sends once inside, so a sum of zero is true although the terms are not simultaneous.
        loop {
            let balance =
                self.with(|traffic| traffic.poll().map(|()| vec![traffic.balance as f64]))?;
            if all_reduce(self, balance, |a, b| a + b)? == [0.0] {
                break;
            }
        }
        self.engine.lock().traffic(self.group).inbox.discard();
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
