//! Point 0, and first iterates that need no steps.

use atmgrit_problem::Layout;

use super::Executor;
use crate::anderson::Anderson;
use crate::error::{Halt, agree};
use crate::{Error, Guess, Stored, Trajectory};

/// Where the first C-points come from.
pub(crate) enum Source<'a> {
    Method,
    Caller(&'a Trajectory<'a>),
    Checkpoint(&'a mut dyn Stored),
}

/// Each value changes by up to this fraction, which makes a step round anew.
const NUDGE: f64 = 4.0 * f64::EPSILON;

/// A `state` at a `point` with other last bits.
pub(crate) fn nudged(state: &[f64], point: usize, layout: &Layout) -> Vec<f64> {
    // A small whole number may be a flag or a count.
    let nudge = |(&value, index): (&f64, usize)| match value == f64::from(value as i16) {
        true => value,
        false => value * (1.0 + NUDGE * (2.0 * random(0, point, index) - 1.0)),
    };
    state.iter().zip(layout.indices()).map(nudge).collect()
}

/// The finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
fn mix(mut bits: u64) -> u64 {
    bits = bits.wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// Uniform in `[0, 1)`, and a function of its arguments alone, so of no rank.
fn random(seed: u64, point: usize, index: usize) -> f64 {
    let bits = mix(mix(mix(seed) ^ point as u64) ^ index as u64);
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

impl Executor<'_, '_> {
    /// Makes `origin` point 0 of the level `top`, and its restrictions that of the coarser ones.
    pub fn set_origin(&mut self, top: usize, mut origin: Vec<f64>) -> Result<(), Halt> {
        for level in top..self.schedule.hierarchy.levels() {
            if level > top {
                let mut coarse = vec![0.0; self.levels.steppers[level].size];
                self.levels.restrict(level - 1, &origin, &mut coarse)?;
                origin = coarse;
            }
            if self.schedule.stored(level).start == 1 {
                self.u[self.schedule.slot(level)]
                    .get_mut(0)
                    .copy_from_slice(&origin);
            }
        }
        self.origin = origin;
        Ok(())
    }

    pub(super) fn load(&mut self) -> Result<(), Halt> {
        let (hierarchy, method) = (self.schedule.hierarchy, self.schedule.method);
        let u = &mut self.u[self.schedule.slot(0)];
        let outcome = self.schedule.stored(0).try_for_each(|j| {
            let (point, state) = (hierarchy.c_point(0, j), u.get_mut(j));
            match (&mut self.source, method.initial_guess) {
                (Source::Checkpoint(stored), _) => stored.read(point, state)?,
                (Source::Caller(trajectory), _) => {
                    trajectory(point, hierarchy.time(0, point), state)
                }
                (Source::Method, Guess::Zero) => state.fill(0.0),
                (Source::Method, Guess::Random) => {
                    for (value, index) in state.iter_mut().zip(self.levels.layout.indices()) {
                        *value = random(method.seed, point, index);
                    }
                }
                (Source::Method, _) => state.copy_from_slice(&self.levels.initial[0]),
            }
            match crate::vector::is_finite(state) {
                true => Ok(()),
                false => Err(format!(
                    "the initial guess at time {} is not finite",
                    hierarchy.time(0, point)
                )
                .into()),
            }
        });
        let outcome = outcome.and_then(|()| match &mut self.source {
            Source::Checkpoint(stored) if method.periodic => {
                if self.schedule.rank == 0 {
                    let (words, states) = stored.extra()?;
                    self.anderson = Anderson::restored(&words, states);
                }
                Ok(())
            }
            Source::Checkpoint(stored) => {
                let point = |j| hierarchy.fine_point(hierarchy.coarsest(), j);
                let layout = self.levels.coarsest_layout();
                self.secants.load(&mut **stored, point, layout.runs())
            }
            _ => Ok(()),
        });
        Ok(agree(self.levels.space, outcome.map_err(Error::Hook))?)
    }
}
