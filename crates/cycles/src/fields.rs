//! Where each field lies in a rank's part of the state.

use std::ops::Range;

use atmgrit_comm::{Communicator, all_reduce};
use atmgrit_problem::{Fields, Integrator};

use crate::error::agree;
use crate::{Error, vector};

/// A field this much smaller than the largest may be rounding noise, or a quantity in small units.
pub(crate) const TINY: f64 = 1e-7;

pub(crate) struct Field {
    runs: Vec<Range<usize>>,
    /// The scale that the integrator declared, or 0.
    pub scale: f64,
    /// The least magnitude that its errors are relative to.
    pub least: f64,
}

impl Field {
    /// The largest magnitude in either state.
    #[inline]
    pub fn size(&self, x: &[f64], y: &[f64]) -> f64 {
        self.largest(
            x,
            y,
            |x, y| if x.abs() > y.abs() { x.abs() } else { y.abs() },
        )
    }

    /// The largest magnitude of `x - y`.
    #[inline]
    pub fn distance(&self, x: &[f64], y: &[f64]) -> f64 {
        self.largest(x, y, |x, y| (x - y).abs())
    }

    /// How many of its values the rank holds.
    pub fn count(&self) -> usize {
        self.runs.iter().map(Range::len).sum()
    }

    /// Sets the field's values in `x`.
    pub fn fill(&self, x: &mut [f64], value: f64) {
        self.runs.iter().for_each(|run| x[run.clone()].fill(value));
    }

    #[inline]
    fn largest(&self, x: &[f64], y: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
        let in_run = |run: &Range<usize>| vector::largest(&x[run.clone()], &y[run.clone()], &term);
        self.runs.iter().map(in_run).fold(0.0, f64::max)
    }
}

/// The fields of `level`. Collective over `space`, whose ranks all get as many.
pub(crate) fn fields(
    level: usize,
    integrator: &dyn Integrator,
    space: &dyn Communicator,
) -> Result<Vec<Field>, Error> {
    let declared = Fields::of(integrator);
    let fault = fault(&declared, integrator.size());
    agree(
        space,
        fault.map_or(Ok(()), |fault| Err(Error::Unfit { level, fault })),
    )?;

    let count = declared.labels().iter().max().map_or(0, |last| last + 1);
    let count = all_reduce(space, vec![count as f64], f64::max)?[0] as usize;
    let mut scales = declared.scales().to_vec();
    scales.resize(count, 0.0);
    let empty = |scale| Field {
        runs: Vec::new(),
        least: 0.0,
        scale,
    };
    let mut fields: Vec<Field> = all_reduce(space, scales, f64::max)?
        .into_iter()
        .map(empty)
        .collect();
    let mut start = 0;
    for run in declared.labels().chunk_by(|a, b| a == b) {
        fields[run[0]].runs.push(start..start + run.len());
        start += run.len();
    }
    Ok(fields)
}

fn fault(fields: &Fields, size: usize) -> Option<String> {
    let labels = fields.labels();
    if labels.len() != size {
        return Some(format!(
            "gives the fields of {} values, but has {size}",
            labels.len()
        ));
    }
    if let Some(label) = labels.iter().find(|&&label| label >= Fields::MOST) {
        return Some(format!(
            "has a field {label}, but fields count from 0 to {}",
            Fields::MOST - 1
        ));
    }
    let wrong = |scale: &&f64| !(scale.is_finite() && **scale >= 0.0);
    let scale = fields.scales().iter().find(wrong)?;
    Some(format!(
        "gives a field the scale {scale}, which is no number of 0 or more"
    ))
}
