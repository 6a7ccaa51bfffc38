//! The messages of the stopping test: tallies up a tree to the last rank, news down again.
//!
//! These are plain messages, not a non-blocking reduction, which Open MPI moves on by only one
//! round for each poll. The tree is flat for the same reason: a rank passes things on only
//! between steps.

use std::collections::BTreeMap;

use atmgrit_comm::{Channel, Communicator, Error};

use super::news::News;
use crate::Method;
use crate::schedule::{Schedule, reduction};
use crate::stop::{End, Judge, Tally};

pub(super) struct Tree<'a> {
    comm: &'a dyn Communicator,
    method: &'a Method,
    root: usize,
    parent: Option<usize>,
    children: Vec<usize>,
    judge: Judge<'a>,
    /// By iteration, how many tallies have come from this rank and its children, and their total.
    pending: BTreeMap<usize, (usize, Tally)>,
    news: Vec<News>,
    ended: bool,
    asked_to_end: bool,
}

impl<'a> Tree<'a> {
    /// The place of this rank among those of `comm` that own points.
    pub fn new(comm: &'a dyn Communicator, schedule: Schedule<'a>, judge: Judge<'a>) -> Self {
        let (active, method) = (schedule.partition.active(), schedule.method);
        Self {
            root: active - 1,
            parent: reduction::parent(comm.rank(), active),
            children: reduction::children(comm.rank(), active),
            judge,
            pending: BTreeMap::new(),
            news: Vec::new(),
            ended: false,
            asked_to_end: false,
            comm,
            method,
        }
    }

    /// Adds a tally of this rank or a child.
    pub fn report(&mut self, iteration: usize, tally: &[f64]) {
        let (count, total) = self
            .pending
            .entry(iteration)
            .or_insert_with(|| (0, Tally::new(self.method)));
        *count += 1;
        total.add_words(tally);
    }

    /// Asks the root to end the solve. Only the root does, so that all ranks end with the same
    /// iteration.
    pub fn ask_to_end(&mut self, end: End) -> Result<(), Error> {
        if self.parent.is_none() {
            self.announce(News::ended(end))
        } else if std::mem::replace(&mut self.asked_to_end, true) {
            Ok(())
        } else {
            self.comm
                .send(self.root, Channel::Control, vec![end.word()])
        }
    }

    fn announce(&mut self, news: News) -> Result<(), Error> {
        if self.ended {
            return Ok(());
        }
        self.ended = news.end.is_some();
        self.news.push(news);
        self.children
            .iter()
            .try_for_each(|&child| self.comm.send(child, Channel::Control, news.words().into()))
    }

    /// Moves messages on, and returns the news for this rank. The root asks `due` about checkpoints.
    pub fn poll(&mut self, mut due: impl FnMut() -> bool) -> Result<Vec<News>, Error> {
        let mut request = None;
        while let Some((rank, message)) = self.comm.try_receive_any(Channel::Control)? {
            // The three kinds of message differ in length.
            match *message.as_slice() {
                [end] => request = request.or(Some(End::from_word(end))),
                [iteration, ref tally @ ..] if Tally::fits(tally) => {
                    self.report(iteration as usize, tally)
                }
                ref words => {
                    let words = words.try_into().map_err(|_| Error::OutOfStep { rank })?;
                    self.announce(News::from_words(words))?
                }
            }
        }
        while let Some(entry) = self
            .pending
            .first_entry()
            .filter(|entry| entry.get().0 > self.children.len())
        {
            let (number, (_, tally)) = entry.remove_entry();
            if let Some(parent) = self.parent {
                self.comm.send(
                    parent,
                    Channel::Control,
                    [number as f64].into_iter().chain(tally.words()).collect(),
                )?;
                continue;
            }
            let (iteration, end) = self.judge.judge(number, &tally);
            let mut news = end.map_or_else(
                || News {
                    judged: None,
                    checkpoint: number > 0 && due(),
                    end,
                },
                News::ended,
            );
            news.judged = Some(iteration);
            self.announce(news)?;
        }
        if let Some(end) = request {
            self.announce(News::ended(end))?;
        }
        Ok(std::mem::take(&mut self.news))
    }
}
