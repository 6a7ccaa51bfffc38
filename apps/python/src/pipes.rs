//! Messages between forked ranks. Each has one pipe, which all others write to.
//!
//! A message goes in pieces that the system writes whole, so senders do not cut into each other. A
//! thread of the receiver empties the pipe at all times, so a send never waits for a step.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::io::{self, BufReader, PipeReader, PipeWriter, Read, Write};
use std::os::unix::process::parent_id;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use atmgrit::comm::Error;
use bytemuck::{cast_slice, cast_slice_mut};
use pyo3::prelude::*;

use crate::link::{Link, Message, Transport};
use crate::session::Session;

/// The sender, the channel, the values in this piece, and those that follow it.
type Header = [usize; 4];
const PIECE: usize = (libc::PIPE_BUF - size_of::<Header>()) / size_of::<f64>();
const LONGEST_PAUSE: Duration = Duration::from_millis(10);
const LOOK_FOR_PARENT: Duration = Duration::from_millis(100);

/// The pipes of so many ranks, made before they are forked.
#[pyclass(frozen)]
pub(crate) struct Pipes {
    all: Arc<[(PipeReader, PipeWriter)]>,
    parent: u32,
}

#[pymethods]
impl Pipes {
    #[new]
    fn new(ranks: usize) -> io::Result<Self> {
        Ok(Self {
            all: (0..ranks).map(|_| io::pipe()).collect::<Result<_, _>>()?,
            parent: std::process::id(),
        })
    }

    /// Kills this process's group once the process that made the pipes is gone. That needs no GIL.
    fn follow_parent(&self) -> io::Result<()> {
        let parent = self.parent;
        let follow = move || {
            while parent_id() == parent {
                thread::sleep(LOOK_FOR_PARENT);
            }
            // SAFETY: no memory is involved. A rank leads a group of its own.
            unsafe { libc::killpg(libc::getpid(), libc::SIGKILL) };
        };
        thread::Builder::new().spawn(follow).map(drop)
    }
}

impl Pipes {
    /// A rank's link. It serves one solve, since its thread reads until the process ends.
    pub fn link(&self, rank: usize, session: Arc<Session>) -> io::Result<Link<Piped>> {
        let (all, (sender, arrived)) = (self.all.clone(), mpsc::channel());
        thread::Builder::new().spawn(move || collect(&all[rank].0, all.len(), &sender))?;
        let piped = Piped {
            all: self.all.clone(),
            next: None.into(),
            rank,
            arrived,
            session,
        };
        Ok(Link::new(piped, rank, self.all.len()))
    }
}

/// Puts the pieces together.
fn collect(pipe: &PipeReader, ranks: usize, whole: &Sender<Message>) -> io::Result<()> {
    let mut pipe = BufReader::with_capacity(1 << 16, pipe);
    let mut begun = vec![Vec::new(); ranks];
    loop {
        let mut header = Header::default();
        pipe.read_exact(cast_slice_mut(&mut header))?;
        let [rank, channel, count, rest] = header;
        let values = &mut begun[rank];
        let start = values.len();
        values.reserve_exact(count + rest);
        values.resize(start + count, 0.0);
        pipe.read_exact(cast_slice_mut(&mut values[start..]))?;
        if rest == 0 {
            let values = std::mem::take(values);
            let _ = whole.send(Message {
                rank,
                channel,
                values,
            });
        }
    }
}

pub(crate) struct Piped {
    all: Arc<[(PipeReader, PipeWriter)]>,
    rank: usize,
    arrived: Receiver<Message>,
    /// The message that ended a pause.
    next: Cell<Option<Message>>,
    session: Arc<Session>,
}

impl Transport for Piped {
    fn send(&self, message: Message) -> Result<(), Error> {
        let (mut pipe, mut rest) = (&self.all[message.rank].1, &message.values[..]);
        let mut bytes = Vec::new();
        loop {
            let piece;
            (piece, rest) = rest.split_at(rest.len().min(PIECE));
            let header: Header = [self.rank, message.channel, piece.len(), rest.len()];
            bytes.clear();
            bytes.extend_from_slice(cast_slice(&header));
            bytes.extend_from_slice(cast_slice(piece));
            (pipe.write_all(&bytes)).map_err(|_| Error::Left { rank: message.rank })?;
            if rest.is_empty() {
                return Ok(());
            }
        }
    }

    fn receive(&self) -> Result<Option<Message>, Error> {
        Ok(self.next.take().or_else(|| self.arrived.try_recv().ok()))
    }

    fn pause(&self, _: Duration) {
        let next = self.next.take();
        self.next
            .set(next.or_else(|| self.arrived.recv_timeout(LONGEST_PAUSE).ok()));
        Python::attach(|py| self.session.goes_on(py));
    }

    /// The barrier's last message has come through the same pipe, after all earlier ones.
    fn settle(&self) -> Result<(), Error> {
        Ok(())
    }
}
