//! What bounds a wait for a program.

use std::time::{Duration, Instant};

/// A time limit, a question whether to go on, and a reader of output, each optional. One watch
/// can span several calls, which then share its time limit.
#[derive(Default)]
pub struct Watch<'a> {
    limit: Option<(Instant, Duration)>,
    cancelled: Option<&'a dyn Fn() -> bool>,
    reader: Option<&'a mut dyn FnMut(&str)>,
}

impl<'a> Watch<'a> {
    /// Waits for as long as it takes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Kills the program if it is still awaited `limit` from now.
    #[must_use]
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.limit = Some((Instant::now(), limit));
        self
    }

    /// Kills the program once `cancelled` says so. It is asked every few milliseconds, on the
    /// waiting thread.
    #[must_use]
    pub fn cancelled_by(mut self, cancelled: &'a dyn Fn() -> bool) -> Self {
        self.cancelled = Some(cancelled);
        self
    }

    /// Hands every line of standard output and error to `reader`, without its line break. A line
    /// of more than 16 KiB comes in pieces.
    #[must_use]
    pub fn on_line(mut self, reader: &'a mut dyn FnMut(&str)) -> Self {
        self.reader = Some(reader);
        self
    }

    pub(crate) fn passed_limit(&self) -> Option<Duration> {
        let (start, limit) = self.limit?;
        (start.elapsed() > limit).then_some(limit)
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled.is_some_and(|cancelled| cancelled())
    }

    pub(crate) fn read_line(&mut self, line: &[u8]) {
        if let Some(reader) = &mut self.reader {
            reader(&String::from_utf8_lossy(line));
        }
    }
}
