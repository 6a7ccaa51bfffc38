//! The arguments of one step, and of many steps in one call.

use crate::Error;

fn never() -> bool {
    false
}

/// The arguments of one step.
#[non_exhaustive]
pub struct Step<'a> {
    /// The time of the state that the step starts from.
    pub start: f64,
    /// The time of the state that the step makes, exactly as the grid has it. Use this, not
    /// `start + dt`, which rounding can put on the other side of a switch or a table's end.
    pub stop: f64,
    /// The step's length. Use this, not `stop - start`: on a uniform grid it has the same bits in
    /// every step, so a cached factorisation hits.
    pub dt: f64,
    /// Where the step writes its observables, in the order of their names. Empty when the solver
    /// does not want them.
    pub observables: &'a mut [f64],
    cancelled: &'a dyn Fn() -> bool,
}

impl<'a> Step<'a> {
    /// A step without observables that is never cancelled.
    #[inline]
    pub fn new(start: f64, stop: f64, dt: f64) -> Self {
        Self {
            start,
            stop,
            dt,
            observables: &mut [],
            cancelled: &never,
        }
    }

    /// Asks for the observables.
    #[inline]
    #[must_use]
    pub fn observing(self, observables: &'a mut [f64]) -> Self {
        Self {
            observables,
            ..self
        }
    }

    /// Sets what [`Step::cancelled`] asks.
    #[inline]
    #[must_use]
    pub fn cancelled_by(self, cancelled: &'a dyn Fn() -> bool) -> Self {
        Self { cancelled, ..self }
    }

    /// Whether the solver no longer wants the result. A step that takes more than a moment should
    /// ask now and then, on the thread that called it, and return [`Error::cancelled`].
    #[inline]
    pub fn cancelled(&self) -> bool {
        (self.cancelled)()
    }
}

/// The arguments of one or more consecutive steps in one call.
#[non_exhaustive]
pub struct Steps<'a> {
    /// The `count + 1` times: step `i` goes from `times[i]` to `times[i + 1]`.
    pub times: &'a [f64],
    /// The `count` step lengths; see [`Step::dt`].
    pub dts: &'a [f64],
    /// A row of observables for each step, or empty when the solver does not want them.
    pub observables: &'a mut [f64],
    /// Room for one state, with any content, for the call's own use.
    pub scratch: &'a mut [f64],
    cancelled: &'a dyn Fn() -> bool,
}

impl<'a> Steps<'a> {
    /// Steps without observables that are never cancelled.
    ///
    /// # Panics
    /// Unless there is at least one step, and one more time than steps.
    #[inline]
    pub fn new(times: &'a [f64], dts: &'a [f64], scratch: &'a mut [f64]) -> Self {
        assert!(
            !dts.is_empty() && times.len() == dts.len() + 1,
            "n ≥ 1 steps have n + 1 times"
        );
        Self {
            times,
            dts,
            observables: &mut [],
            scratch,
            cancelled: &never,
        }
    }

    /// Asks for the observables of every step.
    #[inline]
    #[must_use]
    pub fn observing(self, observables: &'a mut [f64]) -> Self {
        Self {
            observables,
            ..self
        }
    }

    /// Sets what [`Steps::cancelled`] asks.
    #[inline]
    #[must_use]
    pub fn cancelled_by(self, cancelled: &'a dyn Fn() -> bool) -> Self {
        Self { cancelled, ..self }
    }

    /// The number of steps.
    #[inline]
    pub fn count(&self) -> usize {
        self.dts.len()
    }

    /// See [`Step::cancelled`].
    #[inline]
    pub fn cancelled(&self) -> bool {
        (self.cancelled)()
    }

    /// Makes the steps one at a time with `step`, leaving the last state in `to`, and ends early
    /// once cancelled.
    ///
    /// The states alternate between `to` and the scratch, so nothing is copied.
    #[inline]
    pub fn one_by_one(
        &mut self,
        from: &[f64],
        to: &mut [f64],
        mut step: impl FnMut(&mut Step, &[f64], &mut [f64]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (count, cancelled) = (self.count(), self.cancelled);
        let width = if self.observables.is_empty() {
            0
        } else {
            self.observables.len() / count
        };
        let (mut newest, mut spare) = match count % 2 {
            1 => (to, &mut *self.scratch),
            _ => (&mut *self.scratch, to),
        };
        let mut make = |i: usize, from: &[f64], to: &mut [f64]| {
            let mut arguments = Step::new(self.times[i], self.times[i + 1], self.dts[i])
                .observing(&mut self.observables[i * width..(i + 1) * width])
                .cancelled_by(self.cancelled);
            step(&mut arguments, from, to).map_err(|error| error.at_step(i))
        };
        make(0, from, newest)?;
        for i in 1..count {
            if cancelled() {
                return Err(Error::cancelled());
            }
            make(i, newest, spare)?;
            std::mem::swap(&mut newest, &mut spare);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_steps_ends_in_the_output_with_a_row_of_observables_each() {
        for count in 1..6 {
            let times: Vec<f64> = (0..=count).map(|i| i as f64).collect();
            let (dts, mut scratch, mut to) = (vec![1.0; count], [f64::NAN], [f64::NAN]);
            let mut seen = vec![0.0; count];
            Steps::new(&times, &dts, &mut scratch)
                .observing(&mut seen)
                .one_by_one(&[1.0], &mut to, |step, from, to| {
                    to[0] = 2.0 * from[0];
                    step.observables[0] = step.stop;
                    Ok(())
                })
                .unwrap();
            assert_eq!(to[0], f64::from(1 << count));
            assert_eq!(seen, times[1..]);
        }
    }

    #[test]
    fn a_failure_says_which_step_it_was() {
        let error = Steps::new(&[0.0, 1.0, 2.0, 3.0], &[1.0; 3], &mut [0.0])
            .one_by_one(&[0.0], &mut [0.0], |step, _, _| {
                if step.stop == 2.0 {
                    Err(Error::step_failed("no"))
                } else {
                    Ok(())
                }
            })
            .unwrap_err();
        assert_eq!(error.step(), Some(1));
    }
}
