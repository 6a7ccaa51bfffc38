//! The longest chain of steps in the solver's schedule.

use std::collections::{HashMap, VecDeque};

use atmgrit_cycles::Method;
use atmgrit_cycles::schedule::{Effect, Schedule, Spaces, Start};
use atmgrit_grid::Hierarchy;

/// The time of so many iterations, where one of the integrator's steps takes `cost(level)`, with
/// free messages and no stopping test.
pub fn critical_path(
    (hierarchy, method): (&Hierarchy, &Method),
    ranks: usize,
    iterations: usize,
    cost: impl Fn(usize) -> f64,
) -> f64 {
    let (spaces, mut sent) = (Spaces::default(), HashMap::<_, VecDeque<f64>>::new());
    // States only travel to later ranks, so each rank can be played to its end before the next.
    let end = |rank| {
        let schedule = Schedule::new(hierarchy, method, &spaces, rank, ranks);
        let opening = schedule.opening(Start::Guess).into_iter();
        let tasks = opening.chain((0..iterations).flat_map(|_| schedule.iteration()));
        tasks.fold(0.0, |now: f64, task| match task.effect() {
            Effect::Work { steps, .. } => now + steps as f64 * cost(task.level()),
            Effect::Send { to, .. } => {
                sent.entry((rank, to)).or_default().push_back(now);
                now
            }
            Effect::Receive { from } => now.max(
                sent.entry((from, rank))
                    .or_default()
                    .pop_front()
                    .expect("a send"),
            ),
        })
    };
    (0..ranks).map(end).fold(0.0, f64::max)
}
