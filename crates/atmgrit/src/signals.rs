//! The signals that ask a run to keep its last whole iteration and stop.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;

use crate::error::Error;

/// Catches SIGINT, SIGTERM and SIGUSR1 for the rest of the process, and gives the flag that they
/// set, for [`Solver::interrupt`](crate::Solver::interrupt). It stays set until you clear it. A
/// second SIGINT ends the process.
pub fn catch_signals() -> Result<&'static AtomicBool, Error> {
    static FLAG: LazyLock<std::io::Result<Arc<AtomicBool>>> = LazyLock::new(|| {
        let [interrupt, pressed, ignored] = [(); 3].map(|()| Arc::new(AtomicBool::new(false)));
        // A second Ctrl-C does not wait for a step that cannot be cancelled.
        flag::register_conditional_default(SIGINT, pressed.clone())?;
        flag::register(SIGINT, pressed)?;
        for signal in [SIGINT, SIGTERM, SIGUSR1] {
            flag::register(signal, interrupt.clone())?;
        }
        // A limit on the size of files is then an error of the write, like a full disk.
        flag::register(SIGXFSZ, ignored)?;
        Ok(interrupt)
    });
    (FLAG.as_deref()).map_err(|cause| Error::failed(format!("cannot catch signals: {cause}")))
}
