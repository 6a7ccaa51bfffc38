//! Measures more of the newest kept iterate, and leaves the rank able to go on from it.
//!
//! None of this changes an iterate, or counts as work of the solve.

use atmgrit_comm::all_reduce;

use super::{Held, Iterations};
use crate::error::Halt;
use crate::runtime::{Control, Ledger};
use crate::stop::{Depth, FieldTally};
use crate::{Error, vector};

impl Iterations<'_, '_> {
    /// Drops the work since the iterate that the solve paused at.
    pub(super) fn go_back(&mut self, ledger: &mut Ledger) {
        let number = ledger.history.len();
        // The ranks must agree on whether Parareal's march is made, and some may be past it.
        if self.number > number || matches!(self.held, Held::March { .. }) {
            self.held = Held::Nothing;
        }
        self.number = number;
        ledger.kept.drop_after(number);
        let (levels, needed) = (&mut *self.executor.levels, &ledger.kept.newest().work);
        let done = levels.work();
        self.dropped += (done.iter().zip(needed))
            .map(|(done, needed)| done.steps - needed.steps)
            .sum::<u64>();
        levels.set_work(needed);
        self.executor.fields.fill(FieldTally::default());
    }

    /// Completes the iterate's tally down to `depth`.
    pub(super) fn measure(&mut self, depth: Depth, control: &Control) -> Result<(), Halt> {
        let mut tally = control.ledger().kept.newest().tally.clone();
        let work = self.executor.levels.work();
        let outcome = match depth {
            Depth::Noise => {
                control.ledger().kept.copy(self.executor.c_points(), false);
                self.executor
                    .note_noise(self.number, &mut tally.fields, control)
            }
            _ => self.correct(&mut tally.fields, control),
        };
        self.executor.levels.set_work(&work);
        outcome?;
        FieldTally::over_space(&mut tally.fields, self.executor.levels.space)?;
        tally.depth = depth;
        if let Held::March { failure, .. } = &mut self.held {
            let ghost = self
                .executor
                .c_points()
                .get(self.schedule.stored(0).start - 1);
            let lost = vec![(!vector::is_finite(ghost)).into()];
            if all_reduce(self.executor.levels.space, lost, f64::max)?[0] > 0.0 {
                // The march failed on an earlier rank, which will end the solve.
                *failure = Some(Halt::Ended);
            } else if tally.fields.iter().any(|it| it.correction.is_infinite()) {
                let iteration = self.number + 1;
                failure.get_or_insert_with(|| Error::Diverged { iteration }.into());
            }
        }
        control.ledger().kept.newest().tally = tally;
        Ok(())
    }

    fn correct(&mut self, fields: &mut [FieldTally], control: &Control) -> Result<(), Halt> {
        self.copy_iterate(control);
        self.restore_sweep(control)?;
        self.held = Held::Nothing;
        let (executor, number) = (&mut self.executor, self.number);
        let (failure, doubts) = match self.schedule.method.periodic {
            true => executor.correct_periodically(&self.phases, fields, number, control)?,
            false => (
                executor.run_tolerantly(&self.correction, number, control)?,
                Vec::new(),
            ),
        };
        let kept = &mut control.ledger().kept;
        executor.note_correction(&kept.newest().c_points, fields);
        (fields.iter_mut().zip(doubts))
            .for_each(|(field, doubt)| field.correction = field.correction.max(doubt));
        if self.schedule.begins_with_correction() {
            let work = executor.levels.work();
            self.held = Held::March { work, failure };
        }
        if self.schedule.method.is_shadow {
            kept.newest().corrected = Some(executor.c_points().clone());
        }
        Ok(())
    }

    pub(super) fn copy_iterate(&mut self, control: &Control) {
        let overwritten = self.schedule.is_parareal() && matches!(self.held, Held::Sweep);
        let kept = &mut control.ledger().kept;
        kept.copy(self.executor.c_points(), overwritten);
        self.executor.secants.restore(&kept.newest().samples);
        self.executor.anderson = kept.newest().anderson.clone();
    }

    /// Gives the executor back what the iterate's last sweep left. It has the iterate's C-points.
    pub(super) fn restore_sweep(&mut self, control: &Control) -> Result<(), Halt> {
        if matches!(self.held, Held::Sweep) {
            return Ok(());
        }
        if let Some(swept) = &control.ledger().kept.newest().swept {
            self.executor.swept().copy_from(swept, true);
            self.held = Held::Sweep;
            return Ok(());
        }
        let work = self.executor.levels.work();
        let outcome = self
            .executor
            .run(&self.schedule.sweep_again(), self.number, control);
        self.executor.levels.set_work(&work);
        outcome.map(|()| self.held = Held::Sweep)
    }
}
