//! End-to-end tests, through the command and `mpirun`. Those that need MPI or PETSc are built with
//! the feature of that name.

mod acceleration;
mod adaptors;
mod auto;
mod check;
mod chunks;
mod command;
mod earlier;
mod failures;
mod getdp;
mod gray_scott;
mod harness;
mod input;
mod launchers;
mod models;
mod periodic;
mod plan;
mod reference;
mod released;
mod report;
mod resume;
mod slow_start;
mod stopping;
mod templates;
mod trace;
mod tutorial;
