//! The release's re-exports from one crate in another, which cargo-semver-checks does not see.
#![allow(unused_imports)]

mod library {
    use atmgrit::{
        Block, Coarsening, Cycle, Guess, Integrator, Iteration, Method, Norm, Outcome, PerLevel,
        Saved, State, Step, Stop, Stopped, Work, mpi, problem, theory,
    };
}

mod plugin {
    use atmgrit_plugin::{
        Error, ErrorKind, Integrator, Key, Kind, Layout, Problem, Setup, Space, Step, Steps,
        ThreadSafety, Value, Values,
    };
}

use atmgrit_comm::mpi::rsmpi;
