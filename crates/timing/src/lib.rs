//! Where the time of a solve goes: a `tracing` layer over the solver's spans, and what is made of it.
//!
//! Each rank records into memory of its own thread. Afterwards the [`Recording`]s come together as
//! [`Timings`], which give the [`Table`] by level and phase, the [`Timeline`] that reports draw, and
//! a trace for Perfetto.
//!
//! The solver's spans have the target `atmgrit::span` and the level INFO:
//!
//! | Span | Fields | Covers |
//! |---|---|---|
//! | `rank` | `rank` | a solve, on that rank's thread |
//! | `task` | `level`, `phase`, `iteration`, `steps` | work |
//! | `wait` | `level`, `iteration` | waiting for another rank; not work, even inside a task |
//!
//! Any other span is taken to be a plugin's, and is enabled only for a trace.
//!
//! ```
//! use atmgrit_timing::{Options, Timings};
//! use tracing::info_span;
//!
//! let collector = atmgrit_timing::install(Options::default())?;
//! collector.start(1);
//! info_span!(target: "atmgrit::span", "rank", rank = 0).in_scope(|| {
//!     info_span!(target: "atmgrit::span", "task", level = 0, phase = "f-relax", iteration = 1, steps = 63)
//!         .in_scope(|| ());
//! });
//! let table = Timings::new(1, collector.take()).table();
//! assert_eq!(table.work[0].total_steps, 63);
//! # Ok::<(), atmgrit_timing::Error>(())
//! ```
#![forbid(unsafe_code)]

mod collector;
mod fields;
mod layer;
mod logs;
mod recorder;
mod recording;
mod segments;
mod subscriber;
mod table;
mod timeline;
mod timings;
mod trace;

pub use collector::Collector;
pub use logs::LogFormat;
pub use recording::Recording;
pub use segments::Segment;
pub use subscriber::{Options, install, subscriber};
pub use table::{Row, Spread, Table, format_seconds};
pub use timeline::{Timeline, Track};
pub use timings::Timings;

/// The phase under which waiting is listed.
pub const WAIT: &str = "wait";

/// Why timings could not be collected or read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// [`install`] was called in a process that has a subscriber.
    #[error("this process already has a tracing subscriber, so timings cannot be collected")]
    AlreadyInstalled,
    /// Bytes from another rank are not a recording.
    #[error("a rank's timings are unreadable: do all ranks run the same build of atmgrit?")]
    Recording,
    /// A stored timeline is not well formed.
    #[error("the timeline is damaged: {0}")]
    Damaged(String),
    /// A stored timeline has a version that this build does not know.
    #[error("the timeline has format {0}, which this atmgrit cannot read: use a newer version")]
    Format(u64),
}
