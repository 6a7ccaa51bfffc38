//! Ends a failed run whose other ranks are stuck in a step that cannot be cancelled.

use std::sync::mpsc::{RecvTimeoutError, Sender, TryRecvError, channel};
use std::time::Duration;

use crate::error::{Error, exit_code};
use crate::{crash, ending};

const PATIENCE: Duration = Duration::from_secs(3);

/// Dropping it calls it off.
#[derive(Default)]
pub(crate) struct Watchdog {
    leash: Option<Sender<()>>,
}

impl Watchdog {
    pub fn call_off(&mut self) {
        self.leash = None;
    }

    /// Unless called off soon, reports `error` and ends the run's processes.
    /// Only a program that holds a [`CrashGuard`](crash::CrashGuard) is ever ended.
    pub fn start(&mut self, error: &atmgrit_cycles::Error) {
        if self.leash.is_some() || !crash::is_guarded() {
            return;
        }
        let failure = Error::with_code(exit_code(error), error);
        let (leash, called_off) = channel();
        self.leash = Some(leash);
        // Without a thread the run still ends, once the other ranks' steps do.
        let _ = std::thread::Builder::new().spawn(move || {
            let patience = PATIENCE.saturating_sub(ending::turn_delay());
            if called_off.recv_timeout(patience) == Err(RecvTimeoutError::Timeout) {
                let _turn = ending::await_turn();
                if called_off.try_recv() == Err(TryRecvError::Empty) {
                    crash::end(&failure);
                }
            }
        });
    }
}
