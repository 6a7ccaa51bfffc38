//! What one rank recorded, in a form that can travel to another.

use serde::{Deserialize, Serialize};

use crate::{Error, Segment};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    Work,
    Wait,
    Plugin,
}

/// The sums for one phase on one level.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Total {
    pub level: u32,
    pub phase: u16,
    pub nanoseconds: u64,
    pub steps: u64,
}

/// A span of the trace. Unlike segments, spans nest.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Span {
    pub kind: Kind,
    pub name: u16,
    pub level: u32,
    pub iteration: u32,
    pub start: u64,
    pub end: u64,
    pub steps: u64,
}

/// One rank's time in one solve. Its size is bounded, however long the solve.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Recording {
    pub(crate) rank: u64,
    /// When the rank finished. All times are nanoseconds on the common clock.
    pub(crate) end: u64,
    /// What `phase` and `name` index.
    pub(crate) names: Vec<String>,
    pub(crate) totals: Vec<Total>,
    pub(crate) segments: Vec<Segment>,
    pub(crate) merged: bool,
    pub(crate) spans: Vec<Span>,
    pub(crate) dropped_spans: u64,
}

impl Recording {
    /// The bytes to send to the rank that writes the results. They are not a stored format: only
    /// the same build can read them.
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_allocvec(self).expect("numbers, strings and vectors always serialise")
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        postcard::from_bytes(bytes).map_err(|_| Error::Recording)
    }

    pub(crate) fn name(&self, index: u16) -> &str {
        self.names
            .get(usize::from(index))
            .map_or("?", String::as_str)
    }
}
