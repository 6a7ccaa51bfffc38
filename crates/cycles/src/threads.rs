//! How many threads a solve runs on.

use atmgrit_grid::Hierarchy;
use atmgrit_problem::{Integrator, ThreadSafety};

/// The threads `asked` for, or else one a core, for integrators that are known to be thread-safe.
pub fn wanted_threads(hierarchy: &Hierarchy, asked: Option<usize>) -> usize {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    asked.unwrap_or_else(|| cores().min(hierarchy.intervals()))
}

/// The threads `asked` for, or else one a core where the integrators allow it. Thread safety belongs
/// to the configured instance, so one of each level is made and asked. `refuse` makes the error for
/// asking too much, from that number and the integrator's advice.
pub fn count_threads<I: Integrator, E>(
    hierarchy: &Hierarchy,
    asked: Option<usize>,
    create: impl Fn(usize) -> Result<I, E>,
    refuse: impl FnOnce(usize, String) -> E,
) -> Result<usize, E> {
    let threads = wanted_threads(hierarchy, asked);
    for level in (0..hierarchy.levels()).filter(|_| threads > 1) {
        if let ThreadSafety::OneThread(advice) = create(level)?.thread_safety() {
            return asked.map_or(Ok(1), |_| Err(refuse(threads, advice)));
        }
    }
    Ok(threads)
}
