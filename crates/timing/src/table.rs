//! Time and steps by level and phase.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Recording, WAIT};

/// The order of a cycle. Other phases follow, by name.
const ORDER: [&str; 13] = [
    "purity",
    "order",
    "guess",
    "stepping",
    "f-relax",
    "c-relax",
    "restrict",
    "secants",
    "coarsest",
    "correct",
    "residual",
    "estimate",
    "checkpoint",
];

/// A figure over all ranks. A rank that has none counts as zero.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spread {
    /// The smallest.
    pub min: f64,
    /// The mean.
    pub mean: f64,
    /// The largest.
    pub max: f64,
}

impl Spread {
    fn over(ranks: usize, values: impl ExactSizeIterator<Item = f64> + Clone) -> Self {
        let idle = if values.len() < ranks {
            0.0
        } else {
            f64::INFINITY
        };
        Self {
            min: values.clone().fold(idle, f64::min),
            mean: values.clone().sum::<f64>() / ranks as f64,
            max: values.fold(0.0, f64::max),
        }
    }
}

/// One phase on one level.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// The level; 0 is the finest.
    pub level: usize,
    /// The phase's name.
    pub phase: String,
    /// A rank's time.
    pub seconds: Spread,
    /// A rank's steps.
    pub steps: Spread,
    /// The steps of all ranks.
    pub total_steps: u64,
}

/// Time and steps by level and phase. `Display` lays it out for a terminal.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Table {
    /// Work, without the waiting inside it: by level, then in the order of a cycle.
    pub work: Vec<Row>,
    /// Waiting by level, under the phase [`WAIT`].
    pub waiting: Vec<Row>,
}

impl Table {
    pub(crate) fn new(ranks: usize, recordings: &[Recording]) -> Self {
        let mut cells = BTreeMap::<_, BTreeMap<u64, (u64, u64)>>::new();
        for recording in recordings {
            for total in &recording.totals {
                let phase = recording.name(total.phase);
                let place = ORDER.iter().position(|known| *known == phase);
                let by_rank = cells.entry((total.level, place.unwrap_or(ORDER.len()), phase));
                let (nanoseconds, steps) = by_rank.or_default().entry(recording.rank).or_default();
                *nanoseconds = nanoseconds.saturating_add(total.nanoseconds);
                *steps = steps.saturating_add(total.steps);
            }
        }
        let rows = cells.into_iter().map(|((level, _, phase), by_rank)| Row {
            level: level as usize,
            phase: phase.to_owned(),
            seconds: Spread::over(ranks, by_rank.values().map(|sums| sums.0 as f64 / 1e9)),
            steps: Spread::over(ranks, by_rank.values().map(|sums| sums.1 as f64)),
            total_steps: by_rank
                .values()
                .fold(0, |all, sums| sums.1.saturating_add(all)),
        });
        let (waiting, work) = rows.partition(|row| row.phase == WAIT);
        Self { work, waiting }
    }

    /// A rank's mean seconds in each phase of `level`, waiting included as [`WAIT`].
    pub fn seconds_by_phase(&self, level: usize) -> BTreeMap<String, f64> {
        let rows = self
            .work
            .iter()
            .chain(&self.waiting)
            .filter(|row| row.level == level);
        rows.map(|row| (row.phase.clone(), row.seconds.mean))
            .collect()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "{:17}{:>30}{:>30}{:>12}",
            "", "time on a rank", "steps on a rank", "steps"
        )?;
        write!(out, "level  phase     ")?;
        for heading in ["min", "mean", "max", "min", "mean", "max"] {
            write!(out, "{heading:>10}")?;
        }
        write!(out, "{:>12}", "in all")?;
        for row in self.work.iter().chain(&self.waiting) {
            write!(out, "\n{:>5}  {:<10}", row.level, row.phase)?;
            for seconds in [row.seconds.min, row.seconds.mean, row.seconds.max] {
                write!(out, " {:>9}", format_seconds(seconds))?;
            }
            if row.total_steps > 0 {
                let Spread { min, mean, max } = row.steps;
                let decimals = usize::from(mean.fract() != 0.0 && mean < 100.0);
                write!(
                    out,
                    " {min:>9} {mean:>9.decimals$} {max:>9} {:>11}",
                    row.total_steps
                )?;
            }
        }
        Ok(())
    }
}

/// A duration to three digits in a fitting unit, such as `12.5 ms`.
pub fn format_seconds(seconds: f64) -> String {
    let (value, unit) = match seconds {
        0.0 => return "0".to_owned(),
        ..0.9995e-3 => (seconds * 1e6, "µs"),
        ..0.9995 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    let decimals = usize::from(value < 9.995) + usize::from(value < 99.95);
    format!("{value:.decimals$} {unit}")
}
