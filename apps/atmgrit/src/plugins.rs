//! The plugins that are linked into the command, and those that it loads.

use atmgrit_plugin::{Registry, Table};

use crate::crash;
use crate::failure::Failure;

static BUNDLED: &[&Table] = &[
    &atmgrit_models::PLUGIN,
    &atmgrit_gray_scott::PLUGIN,
    &atmgrit_getdp::PLUGIN,
    &atmgrit_process::PLUGIN,
];

/// Runs `work` with the plugins, and shuts them down after it. No instance may outlive `work`.
pub fn with<T>(work: impl FnOnce(&mut Registry) -> Result<T, Failure>) -> Result<T, Failure> {
    let _crashes = crash::Guard::new();
    let mut registry = Registry::new(BUNDLED)?;
    let outcome = work(&mut registry);
    registry.shut_down();
    outcome
}
