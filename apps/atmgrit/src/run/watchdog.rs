//! Ends a failed run whose other ranks are stuck in a step that cannot be cancelled.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use atmgrit_results::Folder;

use crate::failure::Failure;
use crate::print;

const PATIENCE: Duration = Duration::from_secs(3);
/// Where several ranks fail, the lowest gets this far ahead of the next, and so speaks alone.
const HEAD_START: Duration = Duration::from_millis(500);
const MOST_HEAD_STARTS: usize = 6;

/// Dropping it calls it off.
pub(super) struct Watchdog {
    folder: Arc<Folder>,
    rank: usize,
    leash: Option<Sender<()>>,
}

impl Watchdog {
    pub fn new(folder: Arc<Folder>, rank: usize) -> Self {
        Self {
            folder,
            rank,
            leash: None,
        }
    }

    /// Unless called off soon, reports `failure` and exits, after which a launcher ends the others.
    pub fn start(&mut self, failure: Failure) {
        if self.leash.is_some() {
            return;
        }
        let (leash, called_off) = channel();
        // Weak, since the last owner of the folder tidies it, and that must not be this thread.
        let folder = Arc::downgrade(&self.folder);
        let patience = PATIENCE + HEAD_START * self.rank.min(MOST_HEAD_STARTS) as u32;
        self.leash = Some(leash);
        // Without a thread the run still ends, once the other ranks' steps do.
        let _ = std::thread::Builder::new().spawn(move || {
            if called_off.recv_timeout(patience) == Err(RecvTimeoutError::Timeout) {
                print::failure(&failure);
                folder.upgrade().inspect(|folder| folder.discard());
                std::process::exit(failure.code.into());
            }
        });
    }
}
