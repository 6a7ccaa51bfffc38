//! How a level makes its step out of the integrator's steps.

/// The times of one step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    /// The time that it starts from.
    pub start: f64,
    /// The time that it ends at.
    pub stop: f64,
    /// Its length, which on a uniform grid has the same bits in every step.
    pub dt: f64,
}

/// How a level makes one step. The solver, the planner, the check and the timings all ask this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StepRule {
    parts: usize,
}

impl StepRule {
    /// So many equal steps of the integrator, one after another; at least one.
    pub fn in_parts(parts: usize) -> Self {
        let parts = parts.max(1);
        Self { parts }
    }

    /// The integrator's steps in one step, if none fails.
    #[inline]
    pub fn cost(&self) -> usize {
        self.parts
    }

    /// The length of the integrator's steps in a step of length `dt`.
    #[inline]
    pub fn length(&self, dt: f64) -> f64 {
        dt / self.parts as f64
    }

    /// The integrator's step number `index` within `span`. The last ends exactly where `span` does.
    #[inline]
    pub fn part(&self, span: Span, index: usize) -> Span {
        let dt = self.length(span.dt);
        let time = |i: usize| match i == self.parts {
            true => span.stop,
            false => span.start + i as f64 * dt,
        };
        let (start, stop) = (time(index), time(index + 1));
        Span { start, stop, dt }
    }
}
