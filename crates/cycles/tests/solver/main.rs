//! The solver against its definition, on random hierarchies and any number of ranks.

mod cases;
mod definition;
mod failures;
mod model;
mod properties;
mod resume;
mod space;
mod stopping;
mod transcribed;
mod work;
