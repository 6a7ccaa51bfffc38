//! The text of a user's model: where its time loop is, and what the loop does.
//!
//! This is no parser of GetDP's language: it takes every branch of an `If` alike. It says where to
//! put hooks and which lines to name. Whether a model can be restarted is decided by running it.

pub(crate) mod hooks;
pub(crate) mod outline;
pub(crate) mod script;
pub(crate) mod suspects;
pub(crate) mod variables;

#[cfg(test)]
mod tests;
