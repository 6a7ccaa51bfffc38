//! The `process` plugin as a shared library.

atmgrit_plugin::export!(atmgrit_process::PLUGIN);
