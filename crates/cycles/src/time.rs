//! The settings that change what is solved for in time: chunks, and a periodic solution.

use atmgrit_grid::{Coarsening, Hierarchy};

use crate::method::refuse;
use crate::{Method, MethodError, Stop};

/// The most chunks of a run, since each checkpoint holds the history of all so far.
pub const MAX_CHUNKS: usize = 10_000;

impl Method {
    /// The hierarchy that it solves on: a periodic solve [closes](Hierarchy::closed) the given one.
    pub fn fit(&self, hierarchy: Hierarchy) -> Hierarchy {
        match self.periodic {
            true => hierarchy.closed(),
            false => hierarchy,
        }
    }

    /// The factor of each level that [`fit`](Self::fit) was given; `None` for an uneven one.
    pub fn factors(&self, hierarchy: &Hierarchy) -> Vec<Option<usize>> {
        let factor = |(level, entry): (usize, &Coarsening)| match entry {
            Coarsening::Factor(factor) => Some(*factor),
            Coarsening::Keep(keep) if self.periodic && level == 0 => {
                let steps = hierarchy.times().steps();
                let even = (0..steps).step_by(keep[1]).chain([steps]);
                keep.iter().copied().eq(even).then_some(keep[1])
            }
            _ => None,
        };
        let entries = hierarchy.coarsening().iter().enumerate();
        entries.map(factor).collect()
    }

    /// The method of each of its chunks, as a solve of its own. Their errors add up, so each has its
    /// share of the limits.
    pub fn in_chunk(&self) -> Self {
        let (mut method, count) = (self.clone(), self.chunks as f64);
        if std::mem::replace(&mut method.chunks, 1) > 1 {
            method.max_error = Some(self.guard() / count);
            method.tolerance /= if self.stop == Stop::Error { count } else { 1.0 };
        }
        method
    }

    pub(crate) fn validate_time(&self, hierarchy: &Hierarchy) -> Result<(), MethodError> {
        let (chunks, steps) = (self.chunks, hierarchy.points(hierarchy.coarsest()) - 1);
        let coarse = hierarchy.levels() > 1;
        let (key, fault) = match () {
            () if !(1..=MAX_CHUNKS).contains(&chunks) => {
                ("time.chunks", format!("must be from 1 to {MAX_CHUNKS}, not {chunks}"))
            }
            () if chunks > 1 && self.periodic => (
                "time.chunks",
                "cannot be used with time.periodic: a period's start depends on its end, so it is solved as a whole".into(),
            ),
            () if chunks > steps => (
                "time.chunks",
                format!(
                    "= {chunks} leaves a chunk without a step on level {}, which has {steps}. Use at most that many{}",
                    hierarchy.coarsest(),
                    if coarse { ", or coarsen less" } else { "" }
                ),
            ),
            () if !(self.periodic && coarse) => return Ok(()),
            () if self.window.is_some() => (
                "solver.window",
                "cannot be used with time.periodic, whose coarse problem spans the whole period. Set it to \"none\"".into(),
            ),
            () if self.secants > 0 => (
                "solver.secants",
                "cannot be used with time.periodic, which learns from its own marches. Set it to 0".into(),
            ),
            () if hierarchy.is_open() => (
                "solver.coarsening",
                "must keep the last point of level 0 in a periodic solve".into(),
            ),
            () => return Ok(()),
        };
        refuse(key, fault)
    }
}
