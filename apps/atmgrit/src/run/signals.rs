//! The signals that ask a run to keep its last whole iteration and stop.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;

use crate::failure::Failure;

/// Returns the flag that they set.
pub(super) fn catch() -> Result<Arc<AtomicBool>, Failure> {
    let [interrupt, pressed, ignored] = [(); 3].map(|()| Arc::new(AtomicBool::new(false)));
    let register = || -> std::io::Result<()> {
        // A second Ctrl-C does not wait for a step that cannot be cancelled.
        flag::register_conditional_default(SIGINT, pressed.clone())?;
        flag::register(SIGINT, pressed)?;
        for signal in [SIGINT, SIGTERM, SIGUSR1] {
            flag::register(signal, interrupt.clone())?;
        }
        // A limit on the size of files is then an error of the write, like a full disk.
        flag::register(SIGXFSZ, ignored).map(drop)
    };
    register().map_err(|cause| Failure::failed(format!("cannot catch signals: {cause}")))?;
    Ok(interrupt)
}
