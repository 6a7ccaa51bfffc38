//! The times of a run, as an instance learns them.

use std::sync::Arc;

/// The time grid of level 0: increasing times, at least two.
#[derive(Clone, Debug, PartialEq)]
pub struct Times {
    start: f64,
    stop: f64,
    steps: usize,
    listed: Option<Arc<[f64]>>,
}

impl Times {
    /// What [`Error::invalid`](crate::Error::invalid) takes as the key to refuse the times.
    pub const KEY: &'static str = "[time]";

    /// `steps` equal steps from `start` to `stop`.
    ///
    /// # Panics
    /// If there is no step.
    pub fn uniform(start: f64, stop: f64, steps: usize) -> Self {
        assert!(steps > 0, "a time grid has at least one step");
        Self {
            start,
            stop,
            steps,
            listed: None,
        }
    }

    /// The given times.
    ///
    /// # Panics
    /// If there are fewer than two.
    pub fn listed(times: impl Into<Arc<[f64]>>) -> Self {
        let times = times.into();
        assert!(times.len() > 1, "a time grid has at least one step");
        Self {
            start: times[0],
            stop: times[times.len() - 1],
            steps: times.len() - 1,
            listed: Some(times),
        }
    }

    /// The first time.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// The last time.
    pub fn stop(&self) -> f64 {
        self.stop
    }

    /// The number of steps.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The times, unless the grid is uniform.
    pub fn list(&self) -> Option<&[f64]> {
        self.listed.as_deref()
    }

    /// Names the first two times that differ only by rounding, and says what to do, if there are
    /// any. Merging two grids leaves such pairs.
    pub fn near_equal(&self) -> Option<String> {
        let times = self.list()?;
        let mut found = (0..self.steps).filter(|&step| is_rounding(times, step));
        let first = found.next()?;
        let (a, b) = (times[first], times[first + 1]);
        let (others, each) = match found.count() {
            0 => (String::new(), "the two"),
            1 => (", as does one more pair".into(), "each pair"),
            more => (format!(", as do {more} more pairs"), "each pair"),
        };
        Some(format!(
            "the times {a:?} and {b:?} (numbers {} and {}) differ only by rounding{others}. \
             Keep one of {each}.",
            first + 1,
            first + 2
        ))
    }
}

/// Whether a step is as short as the rounding of its times, and far shorter than one beside it.
/// Times that were summed up or printed with fewer digits are further apart than the last bits,
/// and then need a larger contrast.
fn is_rounding(times: &[f64], step: usize) -> bool {
    let around = &times[step.saturating_sub(1)..times.len().min(step + 3)];
    let size = around[0].abs().max(around[around.len() - 1].abs());
    let lengths = around.windows(2).map(|pair| pair[1] - pair[0]);
    let longest = lengths.fold(0.0, f64::max);
    let gap = times[step + 1] - times[step];
    (gap <= 8.0 * f64::EPSILON * size && gap <= 1e-2 * longest)
        || (gap <= 1e-11 * size && gap <= 1e-6 * longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_is_told_from_short_steps_in_any_unit() {
        let rounded: [&[f64]; 5] = [
            &[0.0, 0.3, 0.1 + 0.2, 0.4],
            &[-0.1, 0.0, 5.6e-17, 0.1],
            &[0.0, 0.9999999999999, 1.0],
            &[0.333333333333, 1.0 / 3.0, 0.5],
            &[1.7e9, 1.7e9 + 2.4e-7, 1.7e9 + 1e-3],
        ];
        let meant: [&[f64]; 4] = [
            &[0.0, 1e-20, 1e-18, 1e-16, 1e-12, 1e-8, 1e-4, 1.0],
            &[0.0, 1.0, 1.0 + 1e-9, 2.0],
            &[1.7e9, 1.7e9 + 1.0, 1.7e9 + 1.001, 1.7e9 + 2.0],
            &[1.7e9, 1.7e9 + 1e-6, 1.7e9 + 2e-6],
        ];
        for unit in [-100, 0, 100].map(|power| 2f64.powi(power)) {
            let is_found = |times: &[f64]| {
                let scaled: Vec<f64> = times.iter().map(|time| time * unit).collect();
                Times::listed(scaled).near_equal().is_some()
            };
            assert_eq!(rounded.map(is_found), [true; 5]);
            assert_eq!(meant.map(is_found), [false; 4]);
        }
        assert_eq!(
            Times::listed(rounded[0]).near_equal().unwrap(),
            "the times 0.3 and 0.30000000000000004 (numbers 2 and 3) differ only by rounding. \
             Keep one of the two."
        );
    }
}
