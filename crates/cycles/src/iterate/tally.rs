//! A rank's contribution to the stopping test.

use atmgrit_comm::all_reduce;

use super::Iterations;
use crate::runtime::Control;
use crate::states::States;
use crate::stop::{FieldTally, Tally};
use crate::{Error, Stop, spans};

impl Iterations<'_, '_> {
    /// This rank's part of the residual, and of the change since the iterate before.
    pub(super) fn tally(&mut self, c_points: &States, control: &Control) -> Result<Tally, Error> {
        let _span = spans::task(0, "residual", self.number);
        let (hierarchy, method, own) = (
            self.schedule.hierarchy,
            self.schedule.method,
            self.schedule.stored(0),
        );
        let levels = &mut *self.executor.levels;
        let space = levels.space;
        let over_space = |squares: Vec<f64>| all_reduce(space, squares, |a, b| a + b);

        let mut tally = Tally::new(method);
        let fresh = vec![FieldTally::default(); levels.fields.len()];
        tally.fields = std::mem::replace(&mut self.executor.fields, fresh);
        for (field, tally) in levels.fields.iter().zip(&mut tally.fields) {
            tally.size = tally.size.max(field.least);
        }
        FieldTally::over_space(&mut tally.fields, space)?;
        self.executor.residuals = over_space(std::mem::take(&mut self.executor.residuals))?;
        self.executor
            .residuals
            .iter()
            .for_each(|&square| tally.residual.add_squared(square));

        if method.stop == Stop::RelativeResidual {
            let zero = vec![0.0; levels.steppers[0].size];
            let size = |j| levels.steppers[0].squared_distance(c_points.get(j), &zero);
            over_space(own.clone().map(size).collect())?
                .into_iter()
                .for_each(|square| tally.extra.add_squared(square));
        }

        let ledger = control.ledger();
        let Some(before) = self
            .number
            .checked_sub(1)
            .and_then(|number| ledger.kept.get(number))
        else {
            return Ok(tally);
        };
        if method.stop == Stop::Jump {
            let jump =
                |j| levels.steppers[0].squared_distance(c_points.get(j), before.c_points.get(j));
            over_space(own.map(jump).collect())?
                .into_iter()
                .for_each(|square| tally.extra.add_squared(square));
        } else if let Some(column) = levels.watched(method)? {
            let first = hierarchy.c_point(0, own.start - 1) + 1;
            for index in
                own.map(|j| (hierarchy.c_point(0, j) - first) * levels.observables.len() + column)
            {
                let (new, old) = (self.executor.observables[index], before.observables[index]);
                tally.extra.add_squared(if new == old {
                    0.0
                } else {
                    ((new - old) / new).powi(2)
                });
            }
        }
        Ok(tally)
    }
}
