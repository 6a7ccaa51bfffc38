//! The recordings of all ranks.

use std::io::{self, Write};

use crate::{Recording, Table, Timeline, trace};

/// The recordings of all ranks of a solve, and the ways to show them.
#[derive(Debug, Clone)]
pub struct Timings {
    ranks: usize,
    recordings: Vec<Recording>,
}

impl Timings {
    /// Joins the recordings of a solve on `ranks` ranks. A rank without one did nothing; several
    /// of one rank add up.
    pub fn new(ranks: usize, mut recordings: Vec<Recording>) -> Self {
        recordings.sort_by_key(|recording| (recording.rank, recording.end));
        Self {
            ranks: ranks.max(1),
            recordings,
        }
    }

    /// Time and steps by level and phase.
    pub fn table(&self) -> Table {
        Table::new(self.ranks, &self.recordings)
    }

    /// What each rank did when.
    pub fn timeline(&self) -> Timeline {
        Timeline::new(self.ranks, &self.recordings)
    }

    /// Writes the contents of `trace.json`, and warns if spans had to be left out. The tracks are
    /// empty unless [`Options::trace`](crate::Options::trace) was set.
    pub fn write_trace(&self, out: impl Write) -> io::Result<()> {
        trace::write(self.ranks, &self.recordings, io::BufWriter::new(out))
    }
}
