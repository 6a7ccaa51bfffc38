//! Hands out what the ranks recorded.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crate::Recording;
use crate::logs::Sink;

/// The handle on a subscriber's recordings and on its log.
#[derive(Clone)]
pub struct Collector {
    shared: Arc<Mutex<Shared>>,
    sink: Sink,
}

/// A rank touches this twice in a solve: at its start and at its end.
pub(crate) struct Shared {
    pub origin: Instant,
    pub ranks: usize,
    pub finished: Vec<Recording>,
}

impl Collector {
    pub(crate) fn new(sink: Sink) -> Self {
        let shared = Arc::new(Mutex::new(Shared {
            origin: Instant::now(),
            ranks: 1,
            finished: Vec::new(),
        }));
        Self { shared, sink }
    }

    /// Sets the clock to zero, for a solve in which `ranks` ranks share the bounds on memory.
    ///
    /// MPI ranks call this straight after a barrier, which puts them on a common clock.
    pub fn start(&self, ranks: usize) {
        *self.shared() = Shared {
            origin: Instant::now(),
            ranks: ranks.max(1),
            finished: Vec::new(),
        };
    }

    /// The recordings of this process's ranks that have left their `rank` span.
    pub fn take(&self) -> Vec<Recording> {
        std::mem::take(&mut self.shared().finished)
    }

    /// Gives each whole log line to `write` in place of standard error, so that a progress bar can
    /// step aside for it. `write` must not log.
    pub fn log_through(&self, write: impl Fn(&[u8]) + Send + Sync + 'static) {
        self.sink.redirect(Arc::new(write));
    }

    pub(crate) fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
