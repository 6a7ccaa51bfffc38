//! This crate's own text without the host, which `atmgrit new` copies beside a plugin.

/// Each file's path within `src`, and its text.
pub const FILES: &[(&str, &str)] = &[
    ("abi.rs", include_str!("abi.rs")),
    ("abi/abilities.rs", include_str!("abi/abilities.rs")),
    ("components.rs", include_str!("components.rs")),
    ("convert.rs", include_str!("convert.rs")),
    ("export.rs", include_str!("export.rs")),
    ("export/abilities.rs", include_str!("export/abilities.rs")),
    ("export/calls.rs", include_str!("export/calls.rs")),
    ("export/exported.rs", include_str!("export/exported.rs")),
    ("export/forward.rs", include_str!("export/forward.rs")),
    ("export/guard.rs", include_str!("export/guard.rs")),
    ("export/setup.rs", include_str!("export/setup.rs")),
    ("lib.rs", include_str!("lib.rs")),
    ("sources.rs", include_str!("sources.rs")),
];

/// The C header.
pub const HEADER: &str = include_str!("../include/atmgrit.h");
