//! Stepping a prepared model: one GetDP process for each run of equal steps.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use atmgrit_child::{Program, Scratch};
use atmgrit_plugin::{Error, ErrorKind, Setup, Step, Steps};

use crate::files::{self, res, table};
use crate::folder::{self, MESH, SOLUTIONS, UNKNOWNS};
use crate::model::{Column, Model};
use crate::parameters::Parameters;
use crate::prepare::Prepared;
use crate::programs;
use crate::transcript::Transcript;

/// `TimeLoopTheta` goes on while the time is below this share of its end.
const LOOP_END: f64 = 0.999_999;

/// One rank's and level's means of running a model.
#[derive(Debug)]
pub(crate) struct Driver {
    prepared: Arc<Prepared>,
    /// Made when it is first needed: many instances never step.
    scratch: Option<Scratch>,
    linear_solver: Option<String>,
    petsc_options: Vec<String>,
    time_limit: f64,
}

/// The equal steps of one process.
struct Stretch<'a> {
    start: f64,
    stop: f64,
    dt: f64,
    count: usize,
    cancelled: &'a dyn Fn() -> bool,
}

impl Driver {
    pub fn new(model: Model, setup: &Setup) -> Result<Self, Error> {
        // GetDP adds the step to the time, and divides differences of states by it.
        setup.require_distinct_times()?;
        let linear_solver = setup.values.text("linear_solver")?;
        Ok(Self {
            linear_solver: (linear_solver != "default").then(|| linear_solver.into()),
            petsc_options: setup.arguments.clone(),
            time_limit: setup.values.positive("time_limit")?,
            prepared: Prepared::shared(model, setup)?,
            scratch: None,
        })
    }

    /// The initial values of GetDP's unknowns, with which the state begins.
    pub fn initial(&self) -> &[f64] {
        &self.prepared.initial
    }

    pub fn size(&self) -> usize {
        self.initial().len() + self.prepared.model.carried.len()
    }

    pub fn observables(&self) -> Vec<String> {
        let observables = &self.prepared.model.observables;
        observables.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let mut rows = vec![0.0; step.observables.len()];
        let stretch = Stretch {
            start: step.start,
            stop: step.stop,
            dt: step.dt,
            count: 1,
            cancelled: &|| step.cancelled(),
        };
        self.advance(&stretch, from, to, &mut rows)?;
        step.observables.copy_from_slice(&rows);
        Ok(())
    }

    pub fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let mut rows = vec![0.0; steps.observables.len()];
        let width = rows.len() / steps.count();
        let (mut state, mut first) = (from.to_vec(), 0);
        for equal in steps.dts.chunk_by(|a, b| a == b) {
            let end = first + equal.len();
            let stretch = Stretch {
                start: steps.times[first],
                stop: steps.times[end],
                dt: equal[0],
                count: equal.len(),
                cancelled: &|| steps.cancelled(),
            };
            let own_rows = &mut rows[first * width..end * width];
            self.advance(&stretch, &state, to, own_rows)
                .map_err(|error| {
                    let step = first + error.step().unwrap_or(0).min(equal.len() - 1);
                    error.at_step(step)
                })?;
            state.copy_from_slice(to);
            first = end;
        }
        steps.observables.copy_from_slice(&rows);
        Ok(())
    }

    /// Makes the steps, and makes them again with the retry's parameters if they fail.
    fn advance(
        &mut self,
        stretch: &Stretch,
        from: &[f64],
        to: &mut [f64],
        rows: &mut [f64],
    ) -> Result<(), Error> {
        if !from.iter().all(|value| value.is_finite()) {
            // GetDP would call the result converged.
            return Err(Error::step_failed(
                "the state to step from holds NaN or infinity",
            ));
        }
        let prepared = self.prepared.clone();
        let retry = &prepared.model.retry_parameters;
        match self.attempt(stretch, &Parameters::default(), from, to, rows) {
            Err(error) if error.kind() == ErrorKind::StepFailed && !retry.is_empty() => {
                tracing::info!(start = stretch.start, "trying again with damping: {error}");
                self.attempt(stretch, retry, from, to, rows)
            }
            outcome => outcome,
        }
    }

    fn attempt(
        &mut self,
        stretch: &Stretch,
        changes: &Parameters,
        from: &[f64],
        to: &mut [f64],
        rows: &mut [f64],
    ) -> Result<(), Error> {
        let _span = atmgrit_plugin::span("getdp");
        // Half a step short, so that rounding adds no step and drops none.
        let end = (stretch.stop - stretch.dt / 2.0) / LOOP_END;
        let (folder, getdp) = self.restart(stretch.start, end, stretch.dt, from)?;
        let getdp = getdp.args(changes.arguments());
        let seconds = self.time_limit * stretch.count as f64;
        let transcript = programs::run(&getdp, seconds, stretch.cancelled)?;
        if let Some(solver) = self.linear_solver.take_if(|_| transcript.solver_missing) {
            tracing::info!("this GetDP lacks {solver}, so its default solver serves");
            return self.attempt(stretch, changes, from, to, rows);
        }
        let again = if changes.is_empty() {
            ""
        } else {
            ", also when tried again with damping"
        };
        let outcome = if transcript.diverged {
            Err(Error::step_failed(format!("GetDP's solve failed{again}")))
        } else if transcript.failed {
            Err(Error::fatal("GetDP failed"))
        } else {
            self.read(&folder, stretch, to, rows)
        };
        outcome.map_err(|error| quoting(&error, &transcript))
    }

    /// A fresh folder that holds `state`, and GetDP set to go on from there.
    fn restart(
        &mut self,
        time: f64,
        end: f64,
        dt: f64,
        state: &[f64],
    ) -> Result<(PathBuf, Program), Error> {
        let prepared = &*self.prepared;
        let scratch = match &mut self.scratch {
            Some(scratch) => scratch,
            none => none.insert(Scratch::new()?),
        };
        let folder = prepared.sources.fresh_folder(
            scratch.path(),
            prepared.scratch.path(),
            &[MESH, UNKNOWNS],
        )?;
        let (unknowns, carried) = state.split_at(prepared.initial.len());
        let start = res::start(time, unknowns, prepared.arithmetic);
        folder::write(&folder.join(SOLUTIONS), start)?;

        let model = &prepared.model;
        let mut parameters = Parameters::default()
            .with(&model.stop_parameter, end)
            .with(&model.step_parameter, dt);
        for ((name, _), &value) in model.carried.iter().zip(carried) {
            parameters = parameters.with(name, value);
        }
        // Below verbosity 3 some versions keep a Newton failure to themselves.
        let mut getdp = programs::within(&prepared.getdp, &folder)
            .args(["-restart", "-res", SOLUTIONS, "-v", "3"])
            .args(parameters.arguments());
        if let Some(solver) = &self.linear_solver {
            getdp = getdp
                .args(["-ksp_type", "preonly", "-pc_type", "lu"])
                .args(["-pc_factor_mat_solver_type", solver]);
        }
        Ok((folder, getdp.args(&self.petsc_options)))
    }

    /// Reads and checks what a run has left in `folder`.
    fn read(
        &self,
        folder: &Path,
        stretch: &Stretch,
        to: &mut [f64],
        rows: &mut [f64],
    ) -> Result<(), Error> {
        let Prepared {
            model,
            arithmetic,
            initial,
            ..
        } = &*self.prepared;
        let (unknowns, carried) = to.split_at_mut(initial.len());
        let path = folder.join(SOLUTIONS);
        let text = files::tail(&path, res::room(unknowns.len())).map_err(folder::failure(&path))?;
        let moment = res::last(&text, *arithmetic, unknowns).map_err(|cause| {
            let scratch = folder.display();
            Error::fatal(format!(
                "GetDP's result {cause}. Is there room in {scratch}?"
            ))
        })?;
        let on_time = (moment.time - stretch.stop).abs() <= stretch.dt.abs() / 100.0;
        if !on_time || moment.steps != stretch.count {
            return Err(Error::fatal(format!(
                "GetDP's last saved solution is at time {} after {} steps, not at {} after {}. \
                 The model must step by `{}` up to `{}`, and then call SaveSolution.",
                moment.time,
                moment.steps,
                stretch.stop,
                stretch.count,
                model.step_parameter,
                model.stop_parameter,
            )));
        }
        if !unknowns.iter().all(|value| value.is_finite()) {
            return Err(Error::step_failed("GetDP's solution holds NaN or infinity"));
        }
        for ((name, column), value) in model.carried.iter().zip(carried) {
            *value = read_column(folder, name, column, stretch.count)?[stretch.count - 1];
        }
        let width = rows.len() / stretch.count;
        for (index, (name, column)) in model.observables.iter().enumerate().take(width) {
            let values = read_column(folder, name, column, stretch.count)?;
            for (row, value) in rows.chunks_mut(width).zip(values) {
                row[index] = value;
            }
        }
        Ok(())
    }

    /// Writes the views of the model's post-operation for the fields to one `.pos` file.
    pub fn export(&mut self, time: f64, state: &[f64], stem: &Path) -> Result<(), Error> {
        let Some(operation) = self.prepared.model.fields.clone() else {
            let advice = "name the PostOperation that writes the fields";
            return Err(Error::invalid("fields", format!("is missing: {advice}")));
        };
        // A run without a step, so that the model can first move its mesh to that time.
        let (folder, getdp) = self.restart(time, time - time.abs() - 1.0, 1.0, state)?;
        let getdp = getdp.args(["-pos", &operation]);
        let transcript = programs::run(&getdp, self.time_limit, &|| false)?;
        let views = folder::views(&folder).map_err(folder::failure(&folder))?;
        if transcript.failed || views.is_empty() {
            let message =
                format!("GetDP's PostOperation `{operation}` failed or wrote no .pos file");
            return Err(Error::fatal(transcript.quote(message)));
        }
        let mut path = stem.as_os_str().to_owned();
        path.push(".pos");
        join(&views, path.as_ref()).map_err(|error| {
            let _ = fs::remove_file(&path);
            Error::fatal(format!("cannot write {}: {error}", path.display()))
        })
    }
}

fn quoting(error: &Error, transcript: &Transcript) -> Error {
    let quoted = Error::new(error.kind(), transcript.quote(error.message()));
    let reported = transcript
        .step
        .filter(|_| transcript.diverged || transcript.failed);
    match error.step().or(reported) {
        Some(step) => quoted.at_step(step),
        None => quoted,
    }
}

fn read_column(
    folder: &Path,
    name: &str,
    column: &Column,
    steps: usize,
) -> Result<Vec<f64>, Error> {
    let file = column.file.display();
    let values = files::tail(&folder.join(&column.file), table::room(steps))
        .map_err(|error| {
            format!("cannot be read ({error}). The model must write it by that relative path")
        })
        .and_then(|text| table::column(&text, column.index, steps))
        .map_err(|cause| Error::fatal(format!("{file}, the table of `{name}`, {cause}")))?;
    match values.iter().position(|value| !value.is_finite()) {
        Some(step) => {
            Err(Error::step_failed(format!("GetDP's `{name}` is NaN or infinite")).at_step(step))
        }
        None => Ok(values),
    }
}

fn join(parts: &[PathBuf], whole: &Path) -> io::Result<()> {
    let mut whole = File::create(whole)?;
    for part in parts {
        io::copy(&mut File::open(part)?, &mut whole)?;
    }
    Ok(())
}
