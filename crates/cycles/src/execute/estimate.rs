//! What the error estimate measures of an iterate: its next correction, and its rounding noise.

use super::Executor;
use super::guess::nudged;
use crate::error::Halt;
use crate::runtime::Control;
use crate::schedule::{ESTIMATE, Task};
use crate::states::States;
use crate::stop::FieldTally;
use crate::{spans, vector};

impl Executor<'_, '_> {
    /// Runs tasks whose coarse steps may fail, and returns the first that did.
    pub fn run_tolerantly(
        &mut self,
        tasks: &[Task],
        iteration: usize,
        control: &Control,
    ) -> Result<Option<Halt>, Halt> {
        self.levels
            .steppers
            .iter_mut()
            .for_each(|stepper| stepper.tolerant = true);
        let outcome = self.run(tasks, iteration, control);
        let mut first = None;
        for stepper in &mut self.levels.steppers {
            stepper.tolerant = false;
            first = first.or(stepper.tolerated.take());
        }
        outcome.map(|()| first)
    }

    /// Notes how far the C-points have moved from those of an `iterate`.
    pub fn note_correction(&self, iterate: &States, tallies: &mut [FieldTally]) {
        let corrected = &self.u[self.schedule.slot(0)];
        let is_finite = vector::is_finite(corrected.many(self.schedule.stored(0)));
        for (field, tally) in self.levels.fields.iter().zip(tallies) {
            let moved = |j| field.distance(corrected.get(j), iterate.get(j));
            tally.correction = match is_finite {
                true => self.schedule.stored(0).map(moved).fold(0.0, f64::max),
                false => f64::INFINITY,
            };
        }
    }

    /// Notes how much the intervals' results change when the last bits of their starts do.
    pub fn note_noise(
        &mut self,
        iteration: usize,
        tallies: &mut [FieldTally],
        control: &Control,
    ) -> Result<(), Halt> {
        let _span = spans::task(0, ESTIMATE, iteration);
        let hierarchy = self.schedule.hierarchy;
        let (u, levels) = (&self.u[self.schedule.slot(0)], &mut *self.levels);
        let [plain, moved] = &mut self.scratch[0];
        control.begin_task();
        for j in self.schedule.stored(0) {
            let points = (hierarchy.c_point(0, j - 1), hierarchy.c_point(0, j));
            let nudged = nudged(u.get(j - 1), j, &levels.layout);
            levels.steppers[0].advance(points, u.get(j - 1), plain, &mut [], control)?;
            match levels.steppers[0].advance(points, &nudged, moved, &mut [], control) {
                // The state may lie on the edge of those that the step accepts.
                Err(Halt::Failed(error)) if matches!(*error, crate::Error::Step { .. }) => continue,
                outcome => outcome?,
            }
            for (field, tally) in levels.fields.iter().zip(&mut *tallies) {
                tally.noise = tally.noise.max(field.distance(plain, moved));
            }
        }
        Ok(())
    }
}
