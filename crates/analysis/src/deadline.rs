//! A limit on a search that a busy machine does not cut short.

use std::time::Instant;

/// However little of it the thread gets to use, the wall time is at most so many times the limit.
const PATIENCE: f64 = 4.0;

/// The seconds that this thread has been running for, where the system tells.
fn running_seconds() -> Option<f64> {
    let text = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    let nanoseconds: f64 = text.split(' ').next()?.parse().ok()?;
    (nanoseconds > 0.0).then_some(1e-9 * nanoseconds)
}

#[derive(Clone, Copy)]
pub(crate) struct Deadline {
    seconds: f64,
    began: Instant,
    running: Option<f64>,
}

impl Deadline {
    /// After so many seconds of this thread's work.
    pub(crate) fn after(seconds: f64) -> Self {
        Self {
            seconds,
            began: Instant::now(),
            running: running_seconds(),
        }
    }

    /// No later than after so many seconds.
    pub(crate) fn within(mut self, seconds: f64) -> Self {
        self.seconds = self.seconds.min(seconds);
        self
    }

    pub(crate) fn has_passed(&self) -> bool {
        let waited = self.began.elapsed().as_secs_f64();
        let worked = || Some(running_seconds()? - self.running?);
        waited > PATIENCE * self.seconds
            || waited > self.seconds && worked().is_none_or(|it| it > self.seconds)
    }
}
