//! The Fortran module with ranks in space.

use serde_json::json;

use super::{assert_ends_at, components, folder, make, passes_the_check};
use crate::harness::{Ranks, finish};

#[test]
fn a_state_is_spread_over_ranks_and_stepped_many_times_at_once() {
    let sandbox = folder("fortran", &["spread.f90"]);
    // The wrapper knows where MPI's files are, but may name a compiler that is not installed.
    let compiler = "FC=MPICH_FC=gfortran mpifort";
    make(&sandbox, &[compiler, "SOURCES=atmgrit.f90 spread.f90"]);
    let file = "problem.plugin = './libmodel.so'\ntime = { stop = 1.0, steps = 32 }\n\
                solver = { coarsening = [4], stop = 'error', tolerance = 1e-12 }";
    sandbox.write("run.toml", file);
    passes_the_check(&sandbox, "run.toml");
    let mut run = sandbox.run("run.toml", Ranks::Mpi(4), "out", &[]);
    let ended = finish(run.arg("--space-ranks=2").env("RUST_LOG", "model=debug"));
    ended.expect(0).saying(&["many steps at once"]);

    // A value's distance from its field's mean decays, and so does that between the two means.
    let (own, between) = ((32.0f64 / 33.0).powi(32), (31.0f64 / 33.0).powi(32));
    let value = |(scale, sign): (f64, f64), i| {
        19.25 + sign * 15.75 * between + scale * (f64::from(i) - 3.5) * own
    };
    let field = |which| (1..=6).map(move |i| value(which, i));
    let expected: Vec<f64> = field((1.0, -1.0)).chain(field((10.0, 1.0))).collect();
    let solved = sandbox.results("out");
    assert_ends_at(&solved, &expected, 1e-11);
    assert_eq!(components(&solved)["names"], json!(["heat", "salt"]));
}
