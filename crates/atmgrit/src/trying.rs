//! Whether this process is trying steps that no setting has asked for, so that a crash can say so.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

static RANKS: AtomicUsize = AtomicUsize::new(0);

/// While it lives, a rank probes the plugin or makes trials.
pub(crate) struct Trying(());

impl Trying {
    pub fn new() -> Self {
        RANKS.fetch_add(1, SeqCst);
        Self(())
    }
}

impl Drop for Trying {
    fn drop(&mut self) {
        RANKS.fetch_sub(1, SeqCst);
    }
}

/// A sentence for the report of a crash, with a space before it; or nothing.
#[cfg(feature = "signals")]
pub(crate) fn advice() -> &'static str {
    match RANKS.load(SeqCst) {
        0 => "",
        _ => {
            " It happened while long steps were tried, to choose a hierarchy. A run with a given \
             solver.coarsening tries none."
        }
    }
}
