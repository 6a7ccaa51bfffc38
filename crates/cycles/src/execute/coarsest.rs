//! The coarsest solve.

use std::ops::Range;

use super::Executor;
use crate::error::Halt;
use crate::runtime::Control;
use crate::schedule::Schedule;
use crate::vector;

impl Executor<'_, '_> {
    /// Steps through `level`, and gives `finish` each step's result and that point's `g`.
    pub(super) fn march(
        &mut self,
        level: usize,
        control: &Control,
        finish: impl Fn(&mut [f64], &mut [f64]),
    ) -> Result<(), Halt> {
        for i in self.schedule.stored(level) {
            let (before, state) = self.u[level].step_to(i);
            self.levels.steppers[level].step(i, before, state, control)?;
            finish(state, self.g[level].get_mut(i));
            self.secants
                .correct(i, before, state, self.levels.metric())?;
        }
        Ok(())
    }

    /// Works in place: `u` holds the start values `v + r`, and no march needs a later point's.
    pub(super) fn windows(
        &mut self,
        points: Range<usize>,
        guess: bool,
        control: &Control,
    ) -> Result<(), Halt> {
        let Some(windows) = self.schedule.windows else {
            return Ok(());
        };
        let level = self.schedule.hierarchy.coarsest();
        let first = self.schedule.stored(level).start;
        let (u, g, [state, next]) = (&mut self.u[level], &self.g[level], &mut self.scratch[level]);
        for (start, kept) in Schedule::marches(windows, points) {
            vector::copy(
                state,
                match start {
                    _ if guess || start == 0 => &self.origin,
                    _ if start < first => self.halo_starts.get(windows.block_of(kept.start)),
                    _ => u.get(start),
                },
            );
            for i in start..kept.end {
                if i > start {
                    self.levels.steppers[level].step(i, state, next, control)?;
                    if !guess {
                        vector::add(next, if i < first { &self.halo_g } else { g }.get(i));
                        self.secants.correct(i, state, next, self.levels.metric())?;
                    }
                    std::mem::swap(state, next);
                }
                if i >= kept.start {
                    vector::copy(u.get_mut(i), state);
                }
            }
        }
        Ok(())
    }
}
