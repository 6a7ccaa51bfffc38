//! Ranks as threads of one process. A message moves from one to another without a copy.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};
use std::{hint, panic, thread};

use crate::communicator::check_rank;
use crate::inbox::Inbox;
use crate::{Channel, Communicator, Error, barrier};

/// As much as the main thread usually gets: Fortran steps keep large arrays on the stack.
const STACK_BYTES: usize = 8 << 20;
/// Each thread takes four of the 65,530 memory mappings that Linux allows by default, and running
/// out of them inside a new thread aborts the process.
const MOST_THREADS: usize = 8192;
/// How long a rank with a core of its own spins before it sleeps: a few times the cost of waking it.
const SPIN: Duration = Duration::from_micros(50);
const LONGEST_WAIT: Duration = Duration::from_millis(10);

/// Runs `work` on `ranks` ranks, rank 0 on the calling thread, and returns their results in order.
///
/// No rank starts unless all can. When a rank panics, the others get [`Error::Panicked`] from their
/// next receive, and the panic continues in the caller once they have all returned.
pub fn threads<T: Send>(
    ranks: usize,
    work: impl Fn(&dyn Communicator) -> T + Sync,
) -> Result<Vec<T>, Error> {
    if !(1..=MOST_THREADS).contains(&ranks) {
        let cause = format!("use between 1 and {MOST_THREADS}");
        return Err(Error::Spawn { ranks, cause });
    }
    let group = Group::new(ranks);
    let all_started = OnceLock::new();
    let run = |rank| {
        let _departure = Departure(&group, rank);
        let comm = Rank {
            group: &group,
            rank,
        };
        panic::catch_unwind(panic::AssertUnwindSafe(|| work(&comm))).inspect_err(|_| {
            group.first_panic.get_or_init(|| rank);
        })
    };
    let mut results = thread::scope(|scope| {
        let (run, all_started) = (&run, &all_started);
        let spawn = |rank| {
            thread::Builder::new()
                .name(format!("rank {rank}"))
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, move || bool::then(*all_started.wait(), || run(rank)))
        };
        let others: Result<Vec<_>, _> = (1..ranks).map(spawn).collect();
        all_started.get_or_init(|| others.is_ok());
        let others = others.map_err(|cause| Error::Spawn {
            ranks,
            cause: format!("{cause}. Use fewer."),
        })?;
        let mut results = vec![run(0)];
        let joined = others.into_iter().map(|other| other.join());
        results.extend(joined.filter_map(|result| result.unwrap_or_else(|p| Some(Err(p)))));
        Ok(results)
    })?;
    // The first panic is the cause; later ones are usually an `unwrap` of the error that it gave.
    if let Some(&first) = group.first_panic.get() {
        results.swap(0, first);
    }
    let results: Result<_, _> = results.into_iter().collect();
    Ok(results.unwrap_or_else(|payload| panic::resume_unwind(payload)))
}

struct Group {
    mailboxes: Vec<Mailbox>,
    first_departure: OnceLock<usize>,
    first_panic: OnceLock<usize>,
    has_core_each: bool,
}

impl Group {
    fn new(ranks: usize) -> Self {
        Self {
            mailboxes: (0..ranks).map(|_| Mailbox::default()).collect(),
            first_departure: OnceLock::new(),
            first_panic: OnceLock::new(),
            has_core_each: thread::available_parallelism().is_ok_and(|cores| ranks <= cores.get()),
        }
    }
}

/// Aligned so that polling one's own mailbox shares no cache line with a neighbour's.
#[derive(Default)]
#[repr(align(128))]
struct Mailbox {
    state: Mutex<State>,
    wake: Condvar,
    /// The number of messages on each channel, so that polling an empty one takes no lock.
    queued: [AtomicUsize; 3],
    /// Whether anything has happened since the owner last waited.
    news: AtomicBool,
    owner_left: AtomicBool,
}

#[derive(Default)]
struct State {
    inbox: Inbox,
    owner_sleeps: bool,
}

impl Mailbox {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn notify(&self, state: MutexGuard<'_, State>) {
        self.news.store(true, Release);
        let sleeps = state.owner_sleeps;
        drop(state);
        if sleeps {
            self.wake.notify_one();
        }
    }

    #[inline]
    fn take<T>(&self, channel: Channel, pop: impl FnOnce(&mut Inbox) -> Option<T>) -> Option<T> {
        let queued = &self.queued[channel as usize];
        if queued.load(Acquire) == 0 {
            return None;
        }
        let mut state = self.lock();
        let message = pop(&mut state.inbox)?;
        queued.fetch_sub(1, Relaxed);
        Some(message)
    }
}

/// Tells the others that a rank has gone, however it went.
struct Departure<'a>(&'a Group, usize);

impl Drop for Departure<'_> {
    fn drop(&mut self) {
        let Self(group, rank) = *self;
        group.mailboxes[rank].owner_left.store(true, Release);
        group.first_departure.get_or_init(|| rank);
        // After an ordinary return the others notice at their next poll, which spares every run
        // from waking each rank once for each other rank.
        if group.first_panic.get() == Some(&rank) {
            for mailbox in &group.mailboxes {
                mailbox.notify(mailbox.lock());
            }
        }
    }
}

struct Rank<'a> {
    group: &'a Group,
    rank: usize,
}

impl Rank<'_> {
    fn mailbox(&self) -> &Mailbox {
        &self.group.mailboxes[self.rank]
    }

    /// The result of a receive that found nothing, where `left` is a sender seen to have gone
    /// *before* the search: had it gone after, its last message might have been missed.
    fn nothing<T>(&self, left: Option<usize>) -> Result<Option<T>, Error> {
        match (self.group.first_panic.get(), left) {
            (Some(&rank), _) => Err(Error::Panicked { rank }),
            (None, Some(rank)) => Err(Error::Left { rank }),
            (None, None) => Ok(None),
        }
    }
}

impl Communicator for Rank<'_> {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.group.mailboxes.len()
    }

    fn send(&self, to: usize, channel: Channel, message: Vec<f64>) -> Result<(), Error> {
        check_rank(to, self.size())?;
        let mailbox = &self.group.mailboxes[to];
        let mut state = mailbox.lock();
        state.inbox.push(self.rank, channel, message);
        mailbox.queued[channel as usize].fetch_add(1, Release);
        mailbox.notify(state);
        Ok(())
    }

    fn try_receive(&self, from: usize, channel: Channel) -> Result<Option<Vec<f64>>, Error> {
        check_rank(from, self.size())?;
        let left = self.group.first_departure.get().is_some()
            && self.group.mailboxes[from].owner_left.load(Acquire);
        let mailbox = self.mailbox();
        match mailbox.take(channel, |inbox| inbox.pop(from, channel)) {
            None => self.nothing(left.then_some(from)),
            message => Ok(message),
        }
    }

    fn try_receive_any(&self, channel: Channel) -> Result<Option<(usize, Vec<f64>)>, Error> {
        let left = self.group.first_departure.get().copied();
        let mailbox = self.mailbox();
        match mailbox.take(channel, |inbox| inbox.pop_any(channel, |_| true)) {
            None => self.nothing(left),
            message => Ok(message),
        }
    }

    fn wait(&self, waited: Duration) {
        let mailbox = self.mailbox();
        if self.group.has_core_each && waited < SPIN {
            let end = Instant::now() + (SPIN - waited);
            while !mailbox.news.load(Relaxed) && Instant::now() < end {
                hint::spin_loop();
            }
        } else {
            let mut state = mailbox.lock();
            state.owner_sleeps = true;
            let no_news = |_: &mut State| !mailbox.news.load(Relaxed);
            let woken = mailbox
                .wake
                .wait_timeout_while(state, LONGEST_WAIT, no_news);
            woken.unwrap_or_else(PoisonError::into_inner).0.owner_sleeps = false;
        }
        mailbox.news.swap(false, Acquire);
    }

    fn drain(&self) -> Result<(), Error> {
        barrier(self)?;
        let mailbox = self.mailbox();
        let mut state = mailbox.lock();
        state.inbox.discard();
        for channel in [Channel::Data, Channel::Control] {
            mailbox.queued[channel as usize].store(0, Relaxed);
        }
        drop(state);
        // Nobody sends again until everybody has discarded.
        barrier(self)
    }
}
