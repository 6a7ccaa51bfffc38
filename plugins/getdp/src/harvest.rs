//! Reading and checking what a run of GetDP has left in its folder.

use std::fs;
use std::path::Path;

use atmgrit_plugin::Error;

use crate::clock::Stretch;
use crate::files::{self, res, table};
use crate::folder::{self, SOLUTIONS};
use crate::model::{Column, Memory};
use crate::prepared::Prepared;
use crate::pro::hooks::VARIABLES;

/// The folder of a run that has reported no failure.
pub(crate) struct Harvest<'a> {
    pub prepared: &'a Prepared,
    pub memory: &'a Memory,
    pub folder: &'a Path,
    pub stretch: Stretch,
    /// GetDP's `$TimeStep` before the first step.
    pub counted: usize,
}

impl Harvest<'_> {
    pub fn read(&self, to: &mut [f64], rows: &mut [f64]) -> Result<(), Error> {
        self.state(to)?;
        self.observables(rows)
    }

    /// The state after the last step.
    pub fn state(&self, to: &mut [f64]) -> Result<(), Error> {
        let (model, stretch) = (&self.prepared.model, self.stretch);
        let (unknowns, rest) = to.split_at_mut(self.prepared.initial.len());
        let (variables, carried) = rest.split_at_mut(self.memory.variables.len());
        let rule = format!(
            "The model must step by `{}` up to `{}`, and then call SaveSolution.",
            model.step_parameter, model.stop_parameter
        );
        let path = self.folder.join(SOLUTIONS);
        if !path.exists() {
            return Err(Error::fatal(format!("GetDP has saved no solution. {rule}")));
        }
        let text = files::tail(&path, res::room(unknowns.len())).map_err(folder::failure(&path))?;
        let moment = res::last(&text, self.prepared.arithmetic, unknowns).map_err(|cause| {
            let scratch = self.folder.display();
            Error::fatal(format!(
                "GetDP's result {cause}. Is there room in {scratch}?"
            ))
        })?;
        // `SaveSolutions` numbers the solutions of its own process.
        let is_counted = [0, self.counted].map(|before| before + stretch.count);
        if !self.is_at(moment.time, stretch.stop) || !is_counted.contains(&moment.steps) {
            return Err(Error::fatal(format!(
                "GetDP's last saved solution is at time {} after {} steps, not at {} after {}. {rule}",
                moment.time,
                moment.steps.saturating_sub(self.counted),
                stretch.stop,
                stretch.count,
            )));
        }
        if !variables.is_empty() {
            let column = Column {
                file: VARIABLES.into(),
                index: None,
            };
            variables.copy_from_slice(&self.column("variables", &column, variables.len())?);
        }
        for ((name, column), value) in model.carried.iter().zip(carried) {
            *value = self.column(name, column, stretch.count)?[stretch.count - 1];
        }
        match to.iter().all(|value| value.is_finite()) {
            true => Ok(()),
            false => Err(Error::step_failed("GetDP's solution holds NaN or infinity")),
        }
    }

    /// A row for each step, if `rows` has room for any.
    pub fn observables(&self, rows: &mut [f64]) -> Result<(), Error> {
        let (count, observables) = (self.stretch.count, &self.prepared.model.observables);
        let width = rows.len() / count;
        // `Test[$TimeStep > 1]` is how many models keep the start-up out of their tables.
        let may_lack_first = self.memory.counts_steps && self.stretch.before == 0;
        for (index, (name, column)) in observables.iter().enumerate().take(width) {
            let values = self.column(name, column, count).or_else(|error| {
                let later = match count {
                    _ if !may_lack_first || error.step().is_some() => return Err(error),
                    1 if self
                        .folder
                        .join(&column.file)
                        .metadata()
                        .is_ok_and(|file| file.len() > 0) =>
                    {
                        return Err(error);
                    }
                    1 => Vec::new(),
                    _ => self.column(name, column, count - 1).map_err(|_| error)?,
                };
                Ok([vec![0.0], later].concat())
            })?;
            for (row, value) in rows.chunks_mut(width).zip(values) {
                row[index] = value;
            }
        }
        Ok(())
    }

    /// The unknowns after each step at which they were saved.
    pub fn saved(&self) -> Vec<Option<Vec<f64>>> {
        let text = fs::read_to_string(self.folder.join(SOLUTIONS)).unwrap_or_default();
        let mut saved = vec![None; self.stretch.count];
        for block in text.split_inclusive("$EndSolution") {
            let mut unknowns = vec![0.0; self.prepared.initial.len()];
            if let Ok(moment) = res::last(block, self.prepared.arithmetic, &mut unknowns)
                && let Some(step) =
                    (0..saved.len()).find(|&i| self.is_at(moment.time, self.stretch.step(i).stop))
            {
                saved[step] = Some(unknowns);
            }
        }
        saved
    }

    fn is_at(&self, time: f64, wanted: f64) -> bool {
        (time - wanted).abs() <= self.stretch.dt.abs() / 100.0
    }

    fn column(&self, name: &str, column: &Column, rows: usize) -> Result<Vec<f64>, Error> {
        let file = column.file.display();
        let values = files::tail(&self.folder.join(&column.file), table::room(rows))
            .map_err(|error| {
                format!("cannot be read ({error}). The model must write it by that relative path")
            })
            .and_then(|text| table::column(&text, column.index, rows))
            .map_err(|cause| Error::fatal(format!("{file}, the table of `{name}`, {cause}")))?;
        match values.iter().position(|value| !value.is_finite()) {
            Some(step) => Err(
                Error::step_failed(format!("GetDP's `{name}` is NaN or infinite")).at_step(step),
            ),
            None => Ok(values),
        }
    }
}
