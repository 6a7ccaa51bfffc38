//! Polls for verdicts, stop and failure messages from other ranks, in every wait and between steps.
//!
//! With ranks in space only the first of a group takes part in the reduction. The group agrees on
//! failure or stop between calls of the plugin, so all of them leave their work at the same call.

use std::cell::{Cell, RefCell, RefMut};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use atmgrit_comm::{Channel, Communicator, all_reduce, broadcast};

use super::Ledger;
use super::news::News;
use super::tree::Tree;
use crate::error::Halt;
use crate::schedule::Schedule;
use crate::stop::{End, Judge};
use crate::watch::Watch;
use crate::{Error, Stopped, spans};

/// A poll costs up to a microsecond, so tiny steps skip polls until they are about this far apart.
const POLL_EVERY: Duration = Duration::from_micros(50);
const MOST_SKIPPED: u32 = 127;

pub(crate) struct Control<'r, 'h> {
    time: &'r dyn Communicator,
    space: &'r dyn Communicator,
    in_space: bool,
    tree: RefCell<Tree<'r>>,
    ledger: RefCell<Ledger<'r, 'h>>,
    /// Whether the rank's work is no longer wanted.
    over: Cell<bool>,
    skip: Cell<u32>,
    to_skip: Cell<u32>,
    last_poll: Cell<Instant>,
}

impl<'r, 'h> Control<'r, 'h> {
    pub fn new(
        schedule: Schedule<'r>,
        time: &'r dyn Communicator,
        space: &'r dyn Communicator,
        ledger: Ledger<'r, 'h>,
    ) -> Self {
        Self {
            in_space: space.size() > 1,
            tree: Tree::new(
                time,
                schedule,
                Judge::new(schedule, &ledger.history, ledger.hooks.gives_up),
            )
            .into(),
            ledger: ledger.into(),
            over: false.into(),
            skip: 0.into(),
            to_skip: 0.into(),
            last_poll: Instant::now().into(),
            time,
            space,
        }
    }

    pub fn ledger(&self) -> RefMut<'_, Ledger<'r, 'h>> {
        self.ledger.borrow_mut()
    }

    pub fn into_ledger(self) -> Ledger<'r, 'h> {
        self.ledger.into_inner()
    }

    /// The next task's steps may take much longer than the last one's.
    pub fn begin_task(&self) {
        self.skip.set(0);
        self.to_skip.set(0);
    }

    /// Takes in the news. Returns whether all ranks in space are `ready`.
    fn poll(&self, ready: bool) -> Result<bool, Error> {
        let (mut tree, mut ledger) = (self.tree.borrow_mut(), self.ledger());
        let mut interrupted = ledger.hooks.interrupted();
        let mut news = Vec::new();
        if self.space.rank() == 0 {
            news = tree.poll(|| ledger.hooks.store.as_mut().is_some_and(|store| store.due()))?;
        }
        let mut ready = ready;
        if self.in_space {
            let any = all_reduce(
                self.space,
                [!ready, interrupted, !news.is_empty()]
                    .map(f64::from)
                    .into(),
                f64::max,
            )?;
            (ready, interrupted) = (any[0] == 0.0, any[1] > 0.0);
            if any[2] > 0.0 {
                let words = broadcast(
                    self.space,
                    news.iter().flat_map(|news| news.words()).collect(),
                )?;
                news = words
                    .as_chunks()
                    .0
                    .iter()
                    .copied()
                    .map(News::from_words)
                    .collect();
            }
        }
        for news in news {
            if let Err(error) = ledger.enter(news) {
                ledger.fail(error);
            }
        }
        if self.space.rank() == 0 {
            if ledger.failure.is_some() {
                tree.ask_to_end(End::Failed)?;
            } else if interrupted {
                tree.ask_to_end(End::Stopped(Stopped::Interrupted))?;
            }
        }
        self.over
            .set(ledger.end.is_some() || ledger.failure.is_some());
        Ok(ready)
    }

    /// A poll from within work. It may be inside a plugin, which no error or panic can cross.
    #[inline(never)]
    fn look_up(&self) {
        let now = Instant::now();
        let soon = now - self.last_poll.replace(now) < POLL_EVERY;
        self.skip.set(if soon {
            (2 * self.skip.get() + 1).min(MOST_SKIPPED)
        } else {
            self.skip.get() / 4
        });
        self.to_skip.set(self.skip.get());
        let outcome = catch_unwind(AssertUnwindSafe(|| self.poll(true)));
        if let Err(error) =
            outcome.unwrap_or_else(|panic| Err(Error::from_panic(self.time.rank(), &*panic)))
        {
            self.ledger().fail(error);
            self.over.set(true);
        }
    }

    /// Polls until `ready` on all ranks in space, or until the solve has ended.
    fn wait(
        &self,
        level: usize,
        iteration: usize,
        mut ready: impl FnMut() -> Result<bool, Error>,
    ) -> Result<(), Halt> {
        let (began, mut span) = (Instant::now(), None);
        loop {
            let before = self.ledger().unjudged;
            let done = self.poll(ready()?)?;
            let ledger = self.ledger();
            if ledger.end.is_some() {
                return Err(Halt::Ended);
            }
            if done && ledger.failure.is_none() {
                return Ok(());
            }
            if ledger.unjudged == before {
                span.get_or_insert_with(|| spans::wait(level, iteration));
                self.time.wait(began.elapsed());
            }
        }
    }

    pub fn send(&self, to: usize, message: Vec<f64>) -> Result<(), Halt> {
        Ok(self.time.send(to, Channel::Data, message)?)
    }

    pub fn receive(&self, from: usize, level: usize, iteration: usize) -> Result<Vec<f64>, Halt> {
        let mut message = None;
        self.wait(level, iteration, || {
            if message.is_none() {
                message = self.time.try_receive(from, Channel::Data)?;
            }
            Ok(message.is_some())
        })?;
        Ok(message.unwrap_or_default())
    }

    /// Hands in the tally of the newest iterate.
    pub fn report(&self) {
        if self.space.rank() == 0 {
            let mut ledger = self.ledger();
            let iterate = ledger.kept.newest();
            self.tree
                .borrow_mut()
                .report(iterate.number, &iterate.tally.words());
        }
    }

    /// Waits, after `iteration`, until every iteration before `first_unjudged` has its verdict.
    pub fn await_verdicts(&self, iteration: usize, first_unjudged: usize) -> Result<(), Halt> {
        self.wait(
            0,
            iteration,
            || Ok(self.ledger().unjudged >= first_unjudged),
        )
    }

    /// Waits for the end after leaving `iteration`. A failure in it counts only once every iteration
    /// before `needed_after` has been judged and the solve has gone on.
    pub fn leave(&self, iteration: usize, halt: Halt, needed_after: usize) -> Result<(), Error> {
        let is_interrupted = !self.in_space && self.ledger().hooks.interrupted();
        let waited = match halt {
            Halt::Failed(error) if matches!(*error, Error::Communication(_)) => return Err(*error),
            // A signal to the whole job may have killed a program that the step had started.
            Halt::Failed(_) if is_interrupted => Ok(()),
            Halt::Failed(error) => self
                .await_verdicts(iteration, needed_after)
                .map(|()| self.ledger().fail(*error)),
            Halt::Ended => Ok(()),
        };
        match waited.and_then(|()| self.await_verdicts(iteration, usize::MAX)) {
            Err(Halt::Failed(error)) => Err(*error),
            _ => Ok(()),
        }
    }
}

impl Watch for Control<'_, '_> {
    #[inline]
    fn cancelled(&self) -> bool {
        !self.in_space && self.gate().is_err()
    }

    #[inline]
    fn gate(&self) -> Result<(), Halt> {
        match self.to_skip.get() {
            skip @ 1.. if !self.in_space => self.to_skip.set(skip - 1),
            _ => self.look_up(),
        }
        if self.over.get() {
            Err(Halt::Ended)
        } else {
            Ok(())
        }
    }

    fn abandoned(&self, error: &Error) {
        self.ledger().hooks.tell(|observer| observer.failing(error));
    }

    fn rejoined(&self) {
        self.ledger().hooks.tell(|observer| observer.recovered());
    }
}
