//! The solver's calls, as runs of GetDP: one process for each run of equal steps.

use std::path::Path;

use atmgrit_plugin::{Error, Fields, Setup, Step, Steps, Times};

use crate::clock::{Clock, SAME_TIME, Stretch};
use crate::model::Model;
use crate::runner::{March, Runner};
use crate::{prepare, rehearsal};

/// One instance of a problem.
#[derive(Debug)]
pub(crate) struct Driver {
    runner: Runner,
    clock: Clock,
    /// The start of the model's own loop, if that is not 0. Until then its state stays.
    held_until: Option<f64>,
}

impl Driver {
    /// With `checks`, it refuses a user's model whose result a restart would change.
    pub fn new(model: Model, setup: &Setup, checks: bool) -> Result<Self, Error> {
        // GetDP adds the step to the time, and divides differences of states by it.
        setup.require_distinct_times()?;
        let prepared = prepare::shared(model, setup)?;
        let mut driver = Self {
            clock: prepared.clock(),
            held_until: prepared.own_start(),
            runner: Runner::new(prepared, setup)?,
        };
        driver.check_start()?;
        driver.runner.memory = rehearsal::memory(&mut driver.runner, checks)?;
        Ok(driver)
    }

    fn times(&self) -> Option<&Times> {
        self.runner.prepared.model.times.as_ref()
    }

    /// A refusal that names the loop and its start.
    fn refuse_start(&self, fault: &str) -> Error {
        let prepared = &self.runner.prepared;
        let (head, start) = (prepared.quote_loop(), self.held_until.unwrap_or(0.0));
        let advice = format!("Set `start = {start:?}`, or change the loop's start.");
        let message = format!("{head} starts at {start}, {fault}. {advice}");
        Error::invalid(Times::KEY, message)
    }

    fn check_start(&self) -> Result<(), Error> {
        let (Some(own), Some(times)) = (self.held_until, self.times()) else {
            return Ok(());
        };
        let dt = (times.stop() - times.start()) / times.steps() as f64;
        let nearest = match times.list() {
            Some(list) => list[position(list, own, dt).min(times.steps())],
            None => times.start() + ((own - times.start()) / dt).round().max(0.0) * dt,
        };
        if own >= times.stop() - SAME_TIME * dt {
            Err(self.refuse_start("which leaves it no step before `stop`"))
        } else if own > times.start() && (nearest - own).abs() > SAME_TIME * dt {
            Err(self.refuse_start("which is none of the grid's times"))
        } else {
            Ok(())
        }
    }

    /// The number of GetDP's unknowns, with which the state begins.
    pub fn unknowns(&self) -> usize {
        self.runner.prepared.initial.len()
    }

    pub fn size(&self) -> usize {
        let carried = self.runner.prepared.model.carried.len();
        self.unknowns() + self.runner.memory.variables.len() + carried
    }

    /// One for each basis function, such as a potential's or a circuit's currents', and one for
    /// each value after the unknowns.
    pub fn fields(&self) -> Fields {
        let kinds = &self.runner.prepared.kinds;
        let further = kinds.iter().max().map_or(0, |last| last + 1)..;
        let labels = kinds.iter().copied().chain(further).take(self.size());
        Fields::new(labels.map(|label| label.min(Fields::MOST - 1)))
    }

    pub fn initial(&self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        state.copy_from_slice(&self.runner.initial());
        let prepared = &self.runner.prepared;
        let (Some(entry), Some(times)) = (&prepared.entry, self.times()) else {
            return Ok(());
        };
        let dt = (times.stop() - times.start()) / times.steps() as f64;
        let what = match self.held_until {
            _ if (entry.start - time).abs() <= SAME_TIME * dt => return Ok(()),
            Some(own) if own < time => {
                return Err(self.refuse_start(&format!("before the grid's first time {time}")));
            }
            Some(_) => "Until then the state stays as it is",
            None => "The model's initial state is taken as that of the grid's first time",
        };
        if prepared.warns_of_start() {
            let (head, own) = (prepared.quote_loop(), entry.start);
            tracing::warn!("{head} starts at {own}, and [time] at {time}. {what}.");
        }
        Ok(())
    }

    pub fn observables(&self) -> Vec<String> {
        let observables = &self.runner.prepared.model.observables;
        observables.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let mut rows = vec![0.0; step.observables.len()];
        let (times, cancelled) = ([step.start, step.stop], || step.cancelled());
        self.march(&times, &[step.dt], &cancelled, from, to, &mut rows)?;
        step.observables.copy_from_slice(&rows);
        Ok(())
    }

    pub fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let mut rows = vec![0.0; steps.observables.len()];
        let cancelled = || steps.cancelled();
        self.march(steps.times, steps.dts, &cancelled, from, to, &mut rows)?;
        steps.observables.copy_from_slice(&rows);
        Ok(())
    }

    fn march(
        &mut self,
        times: &[f64],
        dts: &[f64],
        cancelled: &dyn Fn() -> bool,
        from: &[f64],
        to: &mut [f64],
        rows: &mut [f64],
    ) -> Result<(), Error> {
        let width = rows.len() / dts.len();
        let (mut times, mut dts, mut first) = (times.to_vec(), dts.to_vec(), 0);
        if let Some(own) = self.held_until {
            let is_held = |&step: &usize| times[step + 1] <= own + SAME_TIME * dts[step];
            first = (0..dts.len()).take_while(is_held).count();
            // A coarse step may begin before the loop does.
            if first < dts.len() && times[first] < own - SAME_TIME * dts[first] {
                (times[first], dts[first]) = (own, times[first + 1] - own);
            }
        }
        to.copy_from_slice(from);
        for equal in dts[first..].chunk_by(|a, b| a == b) {
            let (end, state) = (first + equal.len(), to.to_vec());
            let march = March {
                stretch: self.stretch(times[first], times[end], equal[0], equal.len()),
                from: Some(&state),
                damped: false,
                is_reference: false,
                cancelled,
            };
            (self.runner)
                .advance(march, to, &mut rows[first * width..end * width])
                .map_err(|error| {
                    let step = first + error.step().unwrap_or(0).min(equal.len() - 1);
                    error.at_step(step)
                })?;
            first = end;
        }
        Ok(())
    }

    fn stretch(&self, start: f64, stop: f64, dt: f64, count: usize) -> Stretch {
        let even = self.clock.stretch(start, stop, dt, count);
        match self.times().and_then(Times::list) {
            None => even,
            Some(list) => Stretch {
                start,
                before: position(list, start, dt).saturating_sub(position(
                    list,
                    self.clock.origin,
                    dt,
                )),
                ..even
            },
        }
    }

    /// Writes the views of the model's post-operation for the fields to one `.pos` file.
    pub fn export(&mut self, time: f64, state: &[f64], stem: &Path) -> Result<(), Error> {
        let dt = self.runner.prepared.model.first_step().unwrap_or(1.0);
        let next = self.stretch(time, time + dt, dt, 1);
        self.runner.export(next, state, stem)
    }
}

/// How many of `times` are before `time`, where steps are about `dt` long.
fn position(times: &[f64], time: f64, dt: f64) -> usize {
    times.partition_point(|&other| other < time - SAME_TIME * dt)
}
