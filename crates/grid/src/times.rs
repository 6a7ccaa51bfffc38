//! The times of the finest level.

use std::sync::Arc;

use crate::Error;

/// The most time steps that a grid may have.
pub const MAX_STEPS: usize = u32::MAX as usize;

/// Finite, increasing times: at least two.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeGrid(Times);

#[derive(Clone, Debug, PartialEq)]
enum Times {
    Uniform {
        /// The time of the point `offset` steps before point 0.
        start: f64,
        offset: usize,
        stop: f64,
        dt: f64,
        steps: usize,
    },
    Listed(Arc<[f64]>),
}

fn check_steps(steps: usize) -> Result<(), Error> {
    match steps {
        0 => Err(Error::NoStep),
        1..=MAX_STEPS => Ok(()),
        _ => Err(Error::TooManySteps { steps }),
    }
}

impl TimeGrid {
    /// `steps` equal steps from `start` to `stop`.
    pub fn uniform(start: f64, stop: f64, steps: usize) -> Result<Self, Error> {
        check_steps(steps)?;
        if !(stop > start && (stop - start).is_finite()) {
            return Err(Error::NotForward { start, stop });
        }
        let (dt, time) = ((stop - start) / steps as f64, start.abs().max(stop.abs()));
        if dt <= 4.0 * f64::EPSILON * time || !dt.is_normal() {
            return Err(Error::StepTooShort { dt, time });
        }
        Ok(Self(Times::Uniform {
            start,
            offset: 0,
            stop,
            dt,
            steps,
        }))
    }

    /// The given times.
    pub fn listed(times: impl Into<Arc<[f64]>>) -> Result<Self, Error> {
        let times = times.into();
        check_steps(times.len().saturating_sub(1))?;
        if let Some(index) = times.iter().position(|time| !time.is_finite()) {
            return Err(Error::NotFinite {
                index,
                time: times[index],
            });
        }
        if let Some(i) = times.windows(2).position(|pair| pair[1] <= pair[0]) {
            return Err(Error::NotIncreasing {
                index: i + 1,
                time: times[i + 1],
                before: times[i],
            });
        }
        let (start, stop) = (times[0], times[times.len() - 1]);
        if !(stop - start).is_finite() {
            return Err(Error::NotForward { start, stop });
        }
        Ok(Self(Times::Listed(times)))
    }

    /// The points from `first` to `last`, whose times and steps keep their bits.
    pub(crate) fn part(&self, first: usize, last: usize) -> Self {
        Self(match self.0 {
            Times::Uniform {
                start, offset, dt, ..
            } => Times::Uniform {
                start,
                offset: offset + first,
                stop: self.time(last),
                dt,
                steps: last - first,
            },
            Times::Listed(ref times) => Times::Listed(times[first..=last].into()),
        })
    }

    /// The number of steps, one less than the points.
    #[inline]
    pub fn steps(&self) -> usize {
        match &self.0 {
            Times::Uniform { steps, .. } => *steps,
            Times::Listed(times) => times.len() - 1,
        }
    }

    /// The times, unless the grid was made by [`TimeGrid::uniform`].
    pub fn list(&self) -> Option<&[f64]> {
        match &self.0 {
            Times::Uniform { .. } => None,
            Times::Listed(times) => Some(times),
        }
    }

    /// The time of a point.
    #[inline]
    pub fn time(&self, point: usize) -> f64 {
        match &self.0 {
            Times::Uniform { stop, steps, .. } if point == *steps => *stop,
            Times::Uniform {
                start, offset, dt, ..
            } => start + f64::from((offset + point) as u32) * dt,
            Times::Listed(times) => times[point],
        }
    }

    /// The time from one point to a later one. On a uniform grid its bits depend only on their
    /// distance.
    #[inline]
    pub fn dt(&self, from: usize, to: usize) -> f64 {
        match &self.0 {
            Times::Uniform { dt, .. } => f64::from((to - from) as u32) * dt,
            Times::Listed(times) => times[to] - times[from],
        }
    }

    /// Fills `times` and `dts`, which has one value less, for the steps that follow `first`.
    #[inline]
    pub fn fill(&self, first: usize, times: &mut [f64], dts: &mut [f64]) {
        let last = first + dts.len();
        match &self.0 {
            Times::Uniform {
                start, offset, dt, ..
            } => {
                let base = f64::from((offset + first) as u32);
                for (time, i) in times.iter_mut().zip(0i32..) {
                    *time = start + (base + f64::from(i)) * dt;
                }
                times[dts.len()] = self.time(last);
                dts.fill(*dt);
            }
            Times::Listed(all) => {
                times.copy_from_slice(&all[first..=last]);
                for (dt, pair) in dts.iter_mut().zip(times.windows(2)) {
                    *dt = pair[1] - pair[0];
                }
            }
        }
    }
}
