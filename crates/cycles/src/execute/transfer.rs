//! The full approximation scheme between two levels.
//!
//! The restricted states `v` are never stored. The finer level does not change while the coarser
//! one is solved, so correction restricts them again; without a transfer in space it needs none.

use std::ops::Range;

use super::Executor;
use crate::error::Halt;
use crate::runtime::Control;
use crate::schedule::Schedule;
use crate::states::States;
use crate::vector;

/// Each of the rank's C-points of `level`: where that level stores it, and where the next does.
fn c_points(schedule: Schedule, level: usize) -> impl Iterator<Item = (usize, usize)> {
    schedule.stored(level + 1).map(move |j| {
        (
            if level == 0 {
                j
            } else {
                schedule.hierarchy.c_point(level, j)
            },
            j,
        )
    })
}

fn two_levels<T>(all: &mut [T], level: usize) -> (&mut T, &mut T) {
    let (finer, coarser) = all.split_at_mut(level + 1);
    (&mut finer[level], &mut coarser[0])
}

impl Executor<'_, '_> {
    pub(super) fn restrict(&mut self, level: usize, control: &Control) -> Result<(), Halt> {
        let (u, coarse_u): (&mut States, _) = two_levels(&mut self.u, level);
        let (g, coarse_g) = two_levels(&mut self.g, level);
        let [stepped, _] = &mut self.scratch[level];
        let transfers = self.schedule.transfers(level);
        for (i, j) in c_points(self.schedule, level) {
            if level == 0 {
                vector::copy(stepped, g.get(i));
            } else {
                self.levels.steppers[level].step(i, u.get(i - 1), stepped, control)?;
                vector::add(stepped, g.get(i));
            }
            if transfers {
                vector::subtract(stepped, u.get(i));
                self.levels.restrict(level, u.get(i), coarse_u.get_mut(j))?;
                self.levels.restrict(level, stepped, coarse_g.get_mut(j))?;
                vector::add(coarse_g.get_mut(j), coarse_u.get(j));
            } else {
                vector::copy(coarse_u.get_mut(j), u.get(i));
                vector::copy(coarse_g.get_mut(j), stepped);
            }
        }
        Ok(())
    }

    /// `g[j] = v[j] + r[j] − Φ(v[j−1])`
    pub(super) fn right_hand_side(
        &mut self,
        level: usize,
        points: Range<usize>,
        for_windows: bool,
        control: &Control,
    ) -> Result<(), Halt> {
        let (u, g, [stepped, _]) = (
            &mut self.u[level],
            &mut self.g[level],
            &mut self.scratch[level],
        );
        // Backwards, so that `v[j]` has been used when it is replaced.
        for j in points.rev() {
            self.levels.steppers[level].step(j, u.get(j - 1), stepped, control)?;
            if for_windows {
                vector::copy(u.get_mut(j), g.get(j));
            }
            vector::subtract(g.get_mut(j), stepped);
            if level == self.schedule.hierarchy.coarsest() {
                self.secants.record(j, u.get(j - 1), g.get(j));
            }
        }
        Ok(())
    }

    /// Adds the interpolated `u − v` to the C-points.
    pub(super) fn correct(&mut self, level: usize) -> Result<(), Halt> {
        if !self.schedule.transfers(level) {
            return self.interpolate(level);
        }
        let (u, coarse_u) = two_levels(&mut self.u, level);
        let ([correction, _], [error, _]) = two_levels(&mut self.scratch, level);
        for (i, j) in c_points(self.schedule, level) {
            self.levels.restrict(level, u.get(i), error)?;
            vector::subtract_from(error, coarse_u.get(j));
            self.levels.interpolate(level, error, correction)?;
            vector::add(u.get_mut(i), correction);
        }
        Ok(())
    }

    pub(super) fn interpolate(&mut self, level: usize) -> Result<(), Halt> {
        let (u, coarse_u) = two_levels(&mut self.u, level);
        for (i, j) in c_points(self.schedule, level) {
            self.levels
                .interpolate(level, coarse_u.get(j), u.get_mut(i))?;
        }
        Ok(())
    }
}
