//! Finite element models that GetDP steps: a user's own ([`Getdp`]), and a 3 kW induction motor
//! ([`InductionMachine`]).
//!
//! The model is meshed and pre-processed once in each process. After that, one GetDP process makes
//! all the steps of a call, restarting from the solver's state. A user's model is first rehearsed, to
//! see that restarts leave its answer as it is. `getdp` and `gmsh` must be installed.
//!
//! ```
//! use atmgrit_getdp::InductionMachine;
//! use atmgrit_plugin::{Integrator, Problem, Setup, Step, Value, Values};
//!
//! let values = Values::defaults(&InductionMachine::keys()).with("mesh_size", Value::Float(3.0));
//! let mut machine = InductionMachine::create(&Setup::new(values))?;
//! let (mut from, mut to) = (vec![0.0; machine.size()], vec![0.0; machine.size()]);
//! machine.initial(0.0, &mut from)?;
//!
//! let mut observables = [0.0; 5];
//! machine.step(&mut Step::new(0.0, 1e-3, 1e-3).observing(&mut observables), &from, &mut to)?;
//! let [joule_losses, _torque, ia, ib, _ic] = observables;
//! assert!(joule_losses > 0.0 && ia > 0.0 && ib < 0.0);
//! # Ok::<(), atmgrit_plugin::Error>(())
//! ```
#![forbid(unsafe_code)]

mod clock;
mod driver;
mod files;
mod folder;
mod getdp;
mod harvest;
mod machine;
mod model;
mod overwrites;
mod parameters;
mod prepare;
mod prepared;
mod pro;
mod programs;
mod rehearsal;
mod runner;
mod sources;
mod survey;
mod transcript;

pub use getdp::Getdp;
pub use machine::InductionMachine;

/// The entry table of both problems.
pub static PLUGIN: atmgrit_plugin::Table = atmgrit_plugin::table![Getdp, InductionMachine];
