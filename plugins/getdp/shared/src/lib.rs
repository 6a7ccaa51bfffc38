//! The `getdp` and `induction-machine` problems as a shared library.
atmgrit_plugin::export!(atmgrit_getdp::PLUGIN);
