//! The time and the number of a step, as GetDP alone would have them.

/// Two times are the same if they are within this share of a step.
pub(crate) const SAME_TIME: f64 = 1e-6;
/// GetDP counts steps in an `int`.
const MOST_STEPS: usize = 1 << 30;

/// Equal steps, which one process makes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stretch {
    pub start: f64,
    pub stop: f64,
    pub dt: f64,
    pub count: usize,
    /// The steps that GetDP alone would have made before.
    pub before: usize,
}

impl Stretch {
    /// Its step with this index.
    pub fn step(&self, index: usize) -> Self {
        let start = (0..index).fold(self.start, |time, _| time + self.dt);
        Self {
            start,
            stop: start + self.dt,
            count: 1,
            before: self.before + index,
            ..*self
        }
    }
}

/// The times of a loop that begins at `origin`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub origin: f64,
    /// Whether a stretch starts at the sum of the steps before it, and not at the grid's time.
    /// GetDP adds up its steps, and the rounding decides when a source switches.
    pub adds_up: bool,
}

impl Clock {
    /// `count` steps from `start`, as part of a loop with steps of `dt` throughout.
    pub fn stretch(&self, start: f64, stop: f64, dt: f64, count: usize) -> Stretch {
        let before = (((start - self.origin) / dt).round() as usize).min(MOST_STEPS);
        let is_on_step = (self.origin + before as f64 * dt - start).abs() <= SAME_TIME * dt;
        let sum = (self.adds_up && is_on_step)
            .then(|| (0..before).fold(self.origin, |time, _| time + dt))
            .filter(|sum| (sum - start).abs() <= 1e-3 * dt);
        Stretch {
            start: sum.unwrap_or(start),
            stop,
            dt,
            count,
            before,
        }
    }
}
