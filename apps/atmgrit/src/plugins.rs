//! The plugins that are linked into the command.

use atmgrit::plugin::{Registry, Table};
use atmgrit::{CrashGuard, Error};

use crate::print;

static BUNDLED: &[&Table] = &[
    &atmgrit_models::PLUGIN,
    &atmgrit_gray_scott::PLUGIN,
    &atmgrit_getdp::PLUGIN,
    &atmgrit_process::PLUGIN,
];

/// Runs `work` with the plugins, and shuts them down after it. No instance may outlive `work`.
pub fn with<T>(work: impl FnOnce(&mut Registry) -> Result<T, Error>) -> Result<T, Error> {
    let _crashes = CrashGuard::new(print::failure);
    let mut registry = Registry::new(BUNDLED)?;
    let outcome = work(&mut registry);
    registry.shut_down();
    outcome
}
