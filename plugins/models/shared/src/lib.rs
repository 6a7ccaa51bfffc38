//! The `models` plugin as a shared library.

atmgrit_plugin::export!(atmgrit_models::PLUGIN);
