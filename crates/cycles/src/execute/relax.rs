//! F- and C-relaxation.

use std::ops::Range;
use std::time::Instant;

use super::Executor;
use crate::error::Halt;
use crate::runtime::Control;
use crate::schedule::Sweep;
use crate::vector;

impl Executor<'_, '_> {
    /// Leaves each interval's result in `g`, or has `merge` make the right-hand side of it and `g`.
    pub(super) fn sweep(
        &mut self,
        sweep: &Sweep,
        control: &Control,
        merge: Option<impl Fn(&mut [f64], &[f64])>,
    ) -> Result<(), Halt> {
        self.guessed.get_or_insert_with(Instant::now);
        let (hierarchy, slot, own) = (
            self.schedule.hierarchy,
            self.schedule.slot(0),
            self.schedule.stored(0),
        );
        let (u, g, stepper) = (
            &self.u[slot],
            &mut self.g[slot],
            &mut self.levels.steppers[0],
        );
        let (ghost, width) = (
            hierarchy.c_point(0, own.start - 1),
            if sweep.last { stepper.width } else { 0 },
        );
        let rows = |first: usize, last: usize| (first - ghost) * width..(last - ghost) * width;

        let mut first = hierarchy.c_point(0, sweep.intervals.start - 1);
        for j in sweep.intervals.start..sweep.intervals.end.min(own.end) {
            let last = hierarchy.c_point(0, j);
            let result = if merge.is_some() {
                &mut self.scratch[0][0]
            } else {
                g.get_mut(j)
            };
            stepper.advance(
                (first, last),
                u.get(j - 1),
                result,
                &mut self.observables[rows(first, last)],
                control,
            )?;
            if sweep.last {
                self.residuals[j - own.start] = stepper.squared_distance(result, u.get(j));
                for (field, tally) in self.levels.fields.iter().zip(&mut self.fields) {
                    tally.add_point(
                        field.size(result, u.get(j)),
                        field.distance(result, u.get(j)),
                    );
                }
            }
            if let Some(merge) = &merge {
                merge(g.get_mut(j), &self.scratch[0][0]);
                self.secants.record(j, u.get(j - 1), g.get(j));
            }
            first = last;
        }
        if sweep.intervals.end > own.end {
            let last = hierarchy.times().steps();
            self.end.resize(stepper.size, 0.0);
            stepper.advance(
                (first, last),
                u.get(own.end - 1),
                &mut self.end,
                &mut self.observables[rows(first, last)],
                control,
            )?;
        }
        Ok(())
    }

    pub(super) fn f_relax(
        &mut self,
        level: usize,
        points: Range<usize>,
        control: &Control,
    ) -> Result<(), Halt> {
        let hierarchy = self.schedule.hierarchy;
        let (u, g, stepper) = (
            &mut self.u[level],
            &self.g[level],
            &mut self.levels.steppers[level],
        );
        let mut c_points = (hierarchy.coarse_floor(level, points.start - 1) + 1
            ..hierarchy.points(level + 1))
            .map(|j| hierarchy.c_point(level, j));
        let mut next_c_point = c_points.next();
        for i in points {
            if Some(i) == next_c_point {
                next_c_point = c_points.next();
                continue;
            }
            let (before, state) = u.step_to(i);
            stepper.step(i, before, state, control)?;
            vector::add(state, g.get(i));
        }
        Ok(())
    }

    pub(super) fn c_relax(&mut self, level: usize, control: &Control) -> Result<(), Halt> {
        let (slot, weight) = (
            self.schedule.slot(level),
            self.schedule.method.weight.on(level),
        );
        let (u, g, c_points) = (
            &mut self.u[slot],
            &self.g[slot],
            self.schedule.stored(level + 1),
        );
        if level == 0 {
            vector::blend(u.many_mut(c_points.clone()), g.many(c_points), weight);
            return Ok(());
        }
        let [new, _] = &mut self.scratch[level];
        // Backwards, so that a C-point that follows another sees its old value.
        for i in c_points
            .rev()
            .map(|j| self.schedule.hierarchy.c_point(level, j))
        {
            self.levels.steppers[level].step(i, u.get(i - 1), new, control)?;
            vector::add(new, g.get(i));
            vector::blend(u.get_mut(i), new, weight);
        }
        Ok(())
    }
}
