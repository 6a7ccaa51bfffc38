//! The spans from which timings and traces are made.

use tracing::span::EnteredSpan;

const TARGET: &str = "atmgrit::span";

pub(crate) fn rank(rank: usize) -> EnteredSpan {
    tracing::info_span!(target: TARGET, "rank", rank).entered()
}

/// Record `steps` in it before it closes.
pub(crate) fn task(level: usize, phase: &str, iteration: usize) -> EnteredSpan {
    tracing::info_span!(target: TARGET, "task", level, phase, iteration, steps = tracing::field::Empty).entered()
}

pub(crate) fn wait(level: usize, iteration: usize) -> EnteredSpan {
    tracing::info_span!(target: TARGET, "wait", level, iteration).entered()
}
