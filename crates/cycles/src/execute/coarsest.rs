//! The coarsest solve.

use std::ops::Range;

use super::Executor;
use crate::error::Halt;
use crate::schedule::Schedule;
use crate::stop::Control;
use crate::vector;

impl Executor<'_, '_> {
    pub(super) fn march(
        &mut self,
        guess: bool,
        remember: bool,
        control: &Control,
    ) -> Result<(), Halt> {
        let level = self.schedule.hierarchy.coarsest();
        let (u, g, stepper) = (
            &mut self.u[level],
            &mut self.g[level],
            &mut self.levels.steppers[level],
        );
        for i in self.schedule.stored(level) {
            let ((before, state), g) = (u.step_to(i), g.get_mut(i));
            stepper.step(i, before, state, control)?;
            match (guess, remember) {
                (true, false) => {}
                (true, true) => vector::copy(g, state),
                (false, false) => vector::add(state, g),
                (false, true) => state
                    .iter_mut()
                    .zip(g)
                    .for_each(|(u, g)| (*u, *g) = (*u + *g, *u)),
            }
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
                    std::mem::swap(state, next);
                    if !guess {
                        vector::add(
                            state,
                            if i < first {
                                self.halo_g.get(i)
                            } else {
                                g.get(i)
                            },
                        );
                    }
                }
                if i >= kept.start {
                    vector::copy(u.get_mut(i), state);
                }
            }
        }
        Ok(())
    }
}
