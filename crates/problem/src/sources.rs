//! This crate's own text, which `atmgrit new` copies beside a Rust plugin.

/// Each file's path within `src`, and its text.
pub const FILES: &[(&str, &str)] = &[
    ("components.rs", include_str!("components.rs")),
    ("error.rs", include_str!("error.rs")),
    ("fields.rs", include_str!("fields.rs")),
    ("integrator.rs", include_str!("integrator.rs")),
    ("keys.rs", include_str!("keys.rs")),
    ("lib.rs", include_str!("lib.rs")),
    ("mesh.rs", include_str!("mesh.rs")),
    ("problem.rs", include_str!("problem.rs")),
    ("sources.rs", include_str!("sources.rs")),
    ("step.rs", include_str!("step.rs")),
    ("times.rs", include_str!("times.rs")),
];
