//! A comparison with another process, the only way to see what a plugin sets once for a process.

use std::hash::{DefaultHasher, Hasher};

use atmgrit_grid::Hierarchy;
use atmgrit_problem::Integrator;

use crate::probe::{self, Clock, When};
use crate::report::{Pass, Report, Test};

/// A hash of the initial value and a few steps on each level, for [`Report::compare_processes`].
///
/// It begins where [`check`](crate::check) does not: on the coarsest level, with a step size that
/// no level has. Only hashes from the same program can be compared.
pub fn fingerprint<I: Integrator, E>(
    hierarchy: &Hierarchy,
    substeps: &[usize],
    create: impl Fn(usize) -> Result<I, E>,
) -> u64 {
    let mut hasher = DefaultHasher::new();
    let mut add = |state: &[f64]| state.iter().for_each(|it| hasher.write_u64(it.to_bits()));
    // What fails adds nothing. The check itself says why.
    for level in (0..hierarchy.levels()).rev() {
        let first = Clock::new(hierarchy, level, substeps).step(0);
        let Ok(mut instance) = create(level) else {
            continue;
        };
        let Ok(initial) = probe::initial(&mut instance, first.start, 0.0) else {
            continue;
        };
        add(&initial);
        let dt = 0.371 * first.dt;
        let stop = first.start + dt;
        if let Ok(Ok(made)) = probe::step(&mut instance, When { stop, dt, ..first }, &initial) {
            add(&made.state);
        }
    }
    hasher.finish()
}

impl Report {
    /// Adds the test "another process": `here` is this process's [`fingerprint`] after the check,
    /// and `fresh` that of a process that has done nothing else.
    pub fn compare_processes(&mut self, here: u64, fresh: u64) {
        let verdict = match here == fresh {
            true => Ok(Pass::Ok("the same bits on every level".into())),
            false => Err(String::from(
                "a process that begins with other steps gets other results. Something is set once \
                 for the process, such as a static factorisation for the first dt or a seed from \
                 the clock: keep it in the instance, keyed by all that it depends on.",
            )
            .into()),
        };
        self.add(0, Test::Processes, verdict);
    }
}
