//! The `process` plugin: any long-lived program as a time integrator.
//!
//! The program reads requests from one pipe and writes replies to another, in the small binary
//! protocol of `docs/process.md`. [`PYTHON_HELPER`] speaks it for a step written on NumPy arrays.
//!
//! ```
//! use atmgrit_problem::{Problem, Setup, Value, Values};
//! use atmgrit_process::Process;
//!
//! let command = Value::List(vec!["echo".into(), "no protocol here".into()]);
//! let setup = Setup::new(Values::defaults(&Process::keys()).with("command", command));
//! let error = Process::create(&setup).unwrap_err();
//! assert!(error.message().ends_with("| no protocol here"));
//! ```
#![forbid(unsafe_code)]

mod components;
mod connection;
mod launch;
mod prepared;
mod process;
mod reply;
mod request;
mod siblings;

pub use process::Process;

/// The entry table of the plugin, for a program that links it.
pub static PLUGIN: atmgrit_plugin::Table = atmgrit_plugin::table![Process];

/// The text of `atmgrit.py`, the module by which a Python script serves its time step.
pub const PYTHON_HELPER: &str = include_str!("../python/atmgrit.py");

/// A message begins with its kind or status, its request's number, and the length of the rest.
const HEADER_BYTES: usize = 24;
