//! Watches over a run on a communicator of its own, and ends all ranks with one message.
//!
//! A launcher would end them too, but Slurm does so by SIGTERM, which a run takes as a request for a
//! checkpoint, and by SIGKILL half a minute later.

use std::sync::{Arc, OnceLock};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::roll_call::{Activity, Doing, Finding, RollCall};
use super::traffic::Traffic;
use crate::collective::{pack, unpack};
use crate::{Channel, Error};

/// How long a rank waits for the first to report its failure, and that one for all to hear of it.
const PATIENCE: Duration = Duration::from_secs(2);
/// How long a rank that is told to end goes on polling, so that its reply leaves.
const LINGER: Duration = Duration::from_millis(200);
/// The exit code of a run that has passed its limit.
const FAILED: u8 = 1;

/// What a [supervised](super::Mpi::supervise) process is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice<'a> {
    /// Who holds the run up, and who waits. One process gets it, to warn the user.
    Stalled(&'a str),
    /// The same, once it has lasted for the limit. One process gets it, and then all get `End`.
    PastLimit(&'a str),
    /// What the first [`Alarm`] was raised with. One process gets it, and then all get `End`.
    Failed(u8, &'a str),
    /// The process has to exit now, with this code.
    End(u8),
}

/// Ends all ranks from any thread, whatever they are doing.
#[derive(Clone, Debug, Default)]
pub struct Alarm(Arc<OnceLock<(u8, String)>>);

impl Alarm {
    /// Returns at once. [`Notice::End`] follows within a few seconds, unless the progress thread is
    /// stuck or the group has been closed.
    pub fn raise(&self, code: u8, text: &str) {
        self.0.get_or_init(|| (code, text.into()));
    }
}

enum Message {
    Ask,
    Answer(Doing),
    Failure(u8, String),
    End(u8),
    Ending,
}

impl Message {
    fn send(&self, traffic: &mut Traffic, to: usize) -> Result<(), Error> {
        let words = match self {
            Self::Ask => vec![0.0],
            Self::Answer(Doing::Working(seconds)) => vec![1.0, *seconds],
            Self::Answer(Doing::Waiting(None)) => vec![2.0],
            Self::Answer(Doing::Waiting(Some(rank))) => vec![2.0, *rank as f64],
            Self::Failure(code, text) => {
                [vec![3.0, (*code).into()], pack(text.as_bytes())].concat()
            }
            Self::End(code) => vec![4.0, (*code).into()],
            Self::Ending => vec![5.0],
        };
        traffic.send(to, Channel::Control, words)
    }

    fn receive(traffic: &mut Traffic) -> Result<Option<(usize, Self)>, Error> {
        if traffic.inbox.is_empty(Channel::Control) {
            traffic.advance()?;
        }
        let Some((rank, words)) = traffic.inbox.pop_any(Channel::Control, |_| true) else {
            return Ok(None);
        };
        let message = match words[..] {
            [0.0] => Self::Ask,
            [1.0, seconds] => Self::Answer(Doing::Working(seconds)),
            [2.0] => Self::Answer(Doing::Waiting(None)),
            [2.0, rank] => Self::Answer(Doing::Waiting(Some(rank as usize))),
            [3.0, code, ref text @ ..] => {
                let text = unpack(text).unwrap_or_default().concat();
                Self::Failure(code as u8, String::from_utf8_lossy(&text).into())
            }
            [4.0, code] => Self::End(code as u8),
            [5.0] => Self::Ending,
            _ => return Err(Error::OutOfStep { rank }),
        };
        Ok(Some((rank, message)))
    }
}

pub struct Supervisor {
    /// The index of its own group.
    pub group: usize,
    pub alarm: Alarm,
    rank: usize,
    size: usize,
    roll: RollCall,
    hear: Box<dyn Fn(Notice) + Send>,
    /// The seconds for which it has had its turns. A suspended job's do not count.
    clock: f64,
    last_turn: Instant,
    /// The rank's count of calls, and the clock when that last changed.
    seen: (u64, f64),
    /// When the alarm was passed on to the first rank.
    raised: Option<Instant>,
    has_ended: bool,
}

impl Supervisor {
    pub fn new(
        group: usize,
        [rank, size]: [usize; 2],
        roll: RollCall,
        hear: Box<dyn Fn(Notice) + Send>,
    ) -> Self {
        Self {
            group,
            alarm: Alarm::default(),
            rank,
            size,
            roll,
            hear,
            clock: 0.0,
            last_turn: Instant::now(),
            seen: (0, 0.0),
            raised: None,
            has_ended: false,
        }
    }

    pub fn turn(&mut self, traffic: &mut Traffic, activity: &Activity) -> Result<(), Error> {
        let since = std::mem::replace(&mut self.last_turn, Instant::now()).elapsed();
        self.clock += since.as_secs_f64().min(self.roll.period());
        if self.seen.0 != activity.calls {
            self.seen = (activity.calls, self.clock);
        }
        let doing = activity.doing(self.clock - self.seen.1);
        while !self.has_ended
            && let Some((from, message)) = Message::receive(traffic)?
        {
            match message {
                Message::Ask => {
                    self.roll.asked_by(from, self.clock);
                    Message::Answer(doing).send(traffic, from)?;
                }
                Message::Answer(doing) => self.roll.answered(from, doing),
                Message::Failure(code, text) => {
                    self.end(traffic, code, Notice::Failed(code, &text))
                }
                Message::End(code) => self.follow(traffic, from, code),
                Message::Ending => {}
            }
        }
        if self.has_ended {
            return Ok(());
        }
        if let Some((code, text)) = self.alarm.clone().0.get() {
            match self.raised {
                None if self.rank > 0 => {
                    self.raised = Some(Instant::now());
                    Message::Failure(*code, text.clone()).send(traffic, 0)?;
                }
                Some(raised) if raised.elapsed() < PATIENCE => {}
                _ => self.end(traffic, *code, Notice::Failed(*code, text)),
            }
            return Ok(());
        }
        let (finding, to_ask) = self.roll.call(self.clock, doing).unwrap_or_default();
        match finding {
            Some(Finding::Stalled(text)) => (self.hear)(Notice::Stalled(&text)),
            Some(Finding::PastLimit(text)) => self.end(traffic, FAILED, Notice::PastLimit(&text)),
            None => {}
        }
        (to_ask.into_iter()).try_for_each(|rank| Message::Ask.send(traffic, rank))
    }

    /// Gives the reason and ends all ranks. Those that cannot be reached are left to the launcher.
    fn end(&mut self, traffic: &mut Traffic, code: u8, reason: Notice) {
        (self.hear)(reason);
        let others = (0..self.size).filter(|&rank| rank != self.rank);
        let told = others.filter(|&rank| Message::End(code).send(traffic, rank).is_ok());
        let replies = told.count();
        self.leave(traffic, code, replies, PATIENCE);
    }

    fn follow(&mut self, traffic: &mut Traffic, leader: usize, code: u8) {
        let _ = Message::Ending.send(traffic, leader);
        self.leave(traffic, code, usize::MAX, LINGER);
    }

    /// A send may be complete and still in this process, so only a reply shows that it has left.
    fn leave(&mut self, traffic: &mut Traffic, code: u8, mut replies: usize, longest: Duration) {
        let start = Instant::now();
        while replies > 0 && start.elapsed() < longest {
            match Message::receive(traffic) {
                Ok(Some((_, Message::Ending | Message::End(_)))) => replies -= 1,
                Ok(Some(_)) => {}
                _ => sleep(Duration::from_millis(1)),
            }
        }
        // MPI would complain of each rank that went while another was still polling.
        sleep(LINGER);
        self.has_ended = true;
        (self.hear)(Notice::End(code));
    }
}
