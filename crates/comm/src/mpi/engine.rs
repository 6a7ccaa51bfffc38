//! What a group and its splits share in one process, and the progress thread that works on it.
//!
//! Most transports move a long message only while both ends are inside MPI. The thread stands in
//! for a rank that is in a long call. That call may use MPI itself, so the thread needs
//! `MPI_THREAD_MULTIPLE`. Without it, all moves on only when the rank polls.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::lifetime::{self, Shared};
use super::roll_call::Activity;
use super::supervisor::Supervisor;
use super::traffic::Traffic;
use crate::Error;

/// The thread's pause with no transfer under way, and the time between two turns of the supervisor.
const IDLE_PAUSE: Duration = Duration::from_millis(10);
/// Its pauses during a transfer: a fraction of the time since that last moved, within these bounds.
const BUSY_PAUSES: [Duration; 2] = [Duration::from_micros(100), Duration::from_millis(1)];
const PAUSE_DIVISOR: u32 = 16;

pub struct Engine {
    state: Arc<Shared<Mutex<State>>>,
    thread: Option<JoinHandle<()>>,
}

pub struct State {
    /// By group, until it is closed.
    groups: Vec<Option<Traffic>>,
    pub supervisor: Option<Supervisor>,
    pub activity: Activity,
    last_turn: Instant,
    /// What the thread has met, for the rank's next call.
    failure: Option<Error>,
    is_over: bool,
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Engine {
    pub fn new(with_thread: bool) -> Self {
        let state = Arc::new(Shared::new(Mutex::new(State {
            groups: Vec::new(),
            supervisor: None,
            activity: Activity::default(),
            last_turn: Instant::now(),
            failure: None,
            is_over: false,
        })));
        let theirs = state.clone();
        let work = move || {
            while let Some(pause) = theirs.visit(|state| lock(state).stand_in()).flatten() {
                thread::park_timeout(pause);
            }
        };
        let start = || thread::Builder::new().name("progress".into()).spawn(work);
        let is_possible = with_thread && lifetime::allows_threads();
        Self {
            state,
            thread: is_possible.then(start).and_then(Result::ok),
        }
    }

    pub fn has_thread(&self) -> bool {
        self.thread.is_some()
    }

    /// The state, for the rank's own thread.
    pub fn lock(&self) -> MutexGuard<'_, State> {
        lock(self.state.get())
    }

    /// The state, for a rank that is about to send or to look for a message.
    pub fn enter(&self) -> Result<MutexGuard<'_, State>, Error> {
        let mut state = self.lock();
        state.activity.calls += 1;
        if !self.has_thread() {
            state.supervise()?;
        }
        state.failure.clone().map_or(Ok(state), Err)
    }

    /// Ends the thread's pause, since a transfer has begun.
    pub fn wake(&self) {
        self.thread.iter().for_each(|it| it.thread().unpark());
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.lock().is_over = true;
        self.wake();
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl State {
    /// Returns the new group's index.
    pub fn add(&mut self, traffic: Traffic) -> usize {
        let free = self.groups.iter().position(Option::is_none);
        let group = free.unwrap_or_else(|| {
            self.groups.push(None);
            self.groups.len() - 1
        });
        self.groups[group] = Some(traffic);
        group
    }

    pub fn traffic(&mut self, group: usize) -> &mut Traffic {
        self.groups[group].as_mut().expect("an open group")
    }

    pub fn free(&mut self, group: usize) {
        self.groups[group]
            .take()
            .into_iter()
            .for_each(Traffic::free);
    }

    fn supervise(&mut self) -> Result<(), Error> {
        let Some(supervisor) = &mut self.supervisor else {
            return Ok(());
        };
        if self.last_turn.elapsed() < IDLE_PAUSE {
            return Ok(());
        }
        self.last_turn = Instant::now();
        let traffic = self.groups[supervisor.group].as_mut();
        supervisor.turn(traffic.expect("an open group"), &self.activity)
    }

    /// One round of the thread. Returns the pause before the next, if there is one.
    fn stand_in(&mut self) -> Option<Duration> {
        if self.is_over {
            return None;
        }
        let round = self.supervise().and_then(|()| self.move_messages());
        round.map_err(|cause| self.failure = Some(cause)).ok()
    }

    fn move_messages(&mut self) -> Result<Duration, Error> {
        let ([shortest, longest], mut pause) = (BUSY_PAUSES, IDLE_PAUSE);
        for traffic in self.groups.iter_mut().flatten() {
            let is_polled = traffic.last_poll.elapsed() < shortest;
            if !is_polled {
                traffic.advance()?;
            }
            if traffic.is_busy() {
                let stalled = traffic.last_move.elapsed() / PAUSE_DIVISOR;
                let least = if is_polled { longest } else { shortest };
                pause = pause.min(stalled.clamp(least, longest));
            }
        }
        Ok(pause)
    }
}
