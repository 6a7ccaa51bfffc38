//! The Gray-Scott plugin as a shared library.

atmgrit_plugin::export!(atmgrit_gray_scott::PLUGIN);
