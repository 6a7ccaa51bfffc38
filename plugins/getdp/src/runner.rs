//! One GetDP process: starting it from a state, and reading what it leaves.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use atmgrit_child::{Program, Scratch};
use atmgrit_plugin::{Error, ErrorKind, Setup};

use crate::clock::{SAME_TIME, Stretch};
use crate::files::res::{self, Moment};
use crate::folder::{self, MESH, START, UNKNOWNS};
use crate::harvest::Harvest;
use crate::model::Memory;
use crate::parameters::Parameters;
use crate::prepared::Prepared;
use crate::pro::hooks::Hooks;
use crate::programs;
use crate::transcript::Transcript;

/// `TimeLoopTheta` goes on while the time is below this share of its end.
const LOOP_END: f64 = 0.999_999;

/// One rank's and level's means of running a model.
#[derive(Debug)]
pub(crate) struct Runner {
    pub prepared: Arc<Prepared>,
    pub memory: Memory,
    /// Seconds for each step.
    pub time_limit: f64,
    /// Made when it is first needed: many instances never step.
    scratch: Option<Scratch>,
    linear_solver: Option<String>,
    petsc_options: Vec<String>,
}

/// What one process is to do.
#[derive(Clone, Copy)]
pub(crate) struct March<'a> {
    pub stretch: Stretch,
    /// The state to restart from. Without one, the model runs from its own start.
    pub from: Option<&'a [f64]>,
    /// With the parameters of a second attempt.
    pub damped: bool,
    /// Whether restarts are to be compared with it. It then saves every step, and has an end that
    /// none of them has, which shows a model that reads its end.
    pub is_reference: bool,
    pub cancelled: &'a dyn Fn() -> bool,
}

impl Runner {
    pub fn new(prepared: Arc<Prepared>, setup: &Setup) -> Result<Self, Error> {
        let linear_solver = setup.values.text("linear_solver")?;
        Ok(Self {
            prepared,
            memory: Memory::default(),
            time_limit: setup.values.positive("time_limit")?,
            scratch: None,
            linear_solver: (linear_solver != "default").then(|| linear_solver.into()),
            petsc_options: setup.arguments.clone(),
        })
    }

    /// The state in which the model's loop begins, with 0 for what the model itself carries.
    pub fn initial(&self) -> Vec<f64> {
        let mut state = self.prepared.initial.clone();
        state.extend(self.memory.variables.iter().map(|(_, value)| value));
        state.extend(self.prepared.model.carried.iter().map(|_| 0.0));
        state
    }

    /// Runs GetDP, and lets `read` take what it has left.
    pub fn run<T>(
        &mut self,
        march: March,
        read: impl FnOnce(Harvest) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let _span = atmgrit_plugin::span("getdp");
        if !march.from.into_iter().flatten().all(|x| x.is_finite()) {
            // GetDP would call the result converged.
            return Err(Error::step_failed(
                "the state to step from holds NaN or infinity",
            ));
        }
        let (folder, getdp) = self.command(&march)?;
        let seconds = self.time_limit * march.stretch.count as f64;
        let transcript = programs::run(&getdp, seconds, march.cancelled)?;
        if let Some(solver) = self.linear_solver.take_if(|_| transcript.solver_missing) {
            tracing::info!("this GetDP lacks {solver}, so its default solver serves");
            return self.run(march, read);
        }
        let counted = self.counted(&march);
        let outcome = if transcript.diverged {
            let again = match march.damped {
                true => ", also when tried again with damping",
                false => "",
            };
            Err(Error::step_failed(format!("GetDP's solve failed{again}")))
        } else if transcript.failed {
            Err(Error::fatal("GetDP failed"))
        } else {
            read(Harvest {
                prepared: &self.prepared,
                memory: &self.memory,
                folder: &folder,
                stretch: march.stretch,
                counted,
            })
        };
        outcome.map_err(|error| quoting(&error, &transcript, counted))
    }

    /// Makes the steps, and makes them again with the retry's parameters if they fail.
    pub fn advance(&mut self, march: March, to: &mut [f64], rows: &mut [f64]) -> Result<(), Error> {
        let can_retry = !self.prepared.model.retry_parameters.is_empty();
        match self.run(march, |harvest| harvest.read(to, rows)) {
            Err(error) if error.kind() == ErrorKind::StepFailed && can_retry => {
                let (start, damped) = (march.stretch.start, true);
                tracing::info!(start, "trying again with damping: {error}");
                self.run(March { damped, ..march }, |harvest| harvest.read(to, rows))
            }
            outcome => outcome,
        }
    }

    /// GetDP's `$TimeStep` before the first step of `march`.
    fn counted(&self, march: &March) -> usize {
        let own = self.prepared.entry.as_ref();
        let own = own.map_or(0, |entry| entry.moment.steps);
        match self.memory.counts_steps || march.from.is_none() {
            true => own + march.stretch.before,
            false => 0,
        }
    }

    /// A fresh folder, and GetDP set to make `march` there.
    fn command(&mut self, march: &March) -> Result<(PathBuf, Program), Error> {
        let steps = self.counted(march);
        let prepared = &*self.prepared;
        let (model, entry) = (&prepared.model, prepared.entry.as_ref());
        let scratch = match &mut self.scratch {
            Some(scratch) => scratch,
            none => none.insert(Scratch::new()?),
        };
        // A run from the model's own start numbers the unknowns anew.
        let shared = &[MESH, UNKNOWNS][..1 + usize::from(march.from.is_some())];
        let folder =
            (prepared.sources).fresh_folder(scratch.path(), prepared.scratch.path(), shared)?;

        let Stretch {
            start, stop, dt, ..
        } = march.stretch;
        // Part of a step short, so that rounding adds no step and drops none.
        let short = if march.is_reference { 0.25 } else { 0.5 };
        let end = (stop - dt * short) / LOOP_END;
        let names = self.memory.variables.iter().map(|(name, _)| name.as_str());
        let mut hooks = Hooks::march(end, names.clone(), march.is_reference);
        let mut parameters = Parameters::default().with(&model.step_parameter, dt);
        // The hooks end the loop, and leave the model its own end time.
        if let Some(end) = entry.map_or(Some(end), |_| model.stop()) {
            parameters = parameters.with(&model.stop_parameter, end);
        }
        let mut getdp = programs::within(&prepared.getdp, &folder);
        if let Some(state) = march.from {
            let (unknowns, rest) = state.split_at(prepared.initial.len());
            let (variables, carried) = rest.split_at(names.len());
            // A loop that starts later than 0 finds a solution of an earlier time.
            let first = entry.filter(|entry| (entry.start - start).abs() <= SAME_TIME * dt);
            let first = first.filter(|entry| entry.start != entry.moment.time);
            let time = first.map_or(start, |entry| entry.moment.time);
            let text = res::start(Moment { time, steps }, unknowns, prepared.arithmetic);
            folder::write(&folder.join(START), text)?;
            hooks = hooks.restarting(start, names.zip(variables));
            for ((name, _), &value) in model.carried.iter().zip(carried) {
                parameters = parameters.with(name, value);
            }
            getdp = getdp.args(["-restart", "-res", START]);
        } else {
            getdp = getdp.args(["-solve", &model.resolution]);
        }
        if entry.is_some() {
            folder::write_main(&folder, &hooks.code(), "")?;
        }
        // Below verbosity 3 some versions keep a Newton failure to themselves.
        getdp = getdp.args(["-v", "3"]).args(parameters.arguments());
        if let Some(solver) = &self.linear_solver {
            getdp = getdp.args(programs::solver_options(solver));
        }
        if let Some(entries) = model.row_entries {
            getdp = getdp.args(["-petsc_prealloc", &entries.to_string()]);
        }
        getdp = getdp.args(&self.petsc_options);
        if march.damped {
            getdp = getdp.args(model.retry_parameters.arguments());
        }
        Ok((folder, getdp))
    }

    /// Writes the views of the model's post-operation for the fields to one `.pos` file. Of `next`
    /// only the start counts, to which `state` belongs.
    pub fn export(&mut self, next: Stretch, state: &[f64], stem: &Path) -> Result<(), Error> {
        let Some(operation) = self.prepared.model.fields.clone() else {
            let advice = "name the PostOperation that writes the fields";
            return Err(Error::invalid("fields", format!("is missing: {advice}")));
        };
        // A run without a step, so that the model can first move its mesh to that time.
        let stop = next.start - next.start.abs() - next.dt;
        let (folder, getdp) = self.command(&March {
            stretch: Stretch { stop, ..next },
            from: Some(state),
            damped: false,
            is_reference: false,
            cancelled: &|| false,
        })?;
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

fn quoting(error: &Error, transcript: &Transcript, counted: usize) -> Error {
    let message = transcript.quote(error.message());
    let quoted = match error.key() {
        Some(key) => Error::invalid(key, message),
        None => Error::new(error.kind(), message),
    };
    let reported = (transcript.step)
        .filter(|_| transcript.diverged || transcript.failed)
        .map(|step| step.saturating_sub(counted));
    match error.step().or(reported) {
        Some(step) => quoted.at_step(step),
        None => quoted,
    }
}

fn join(parts: &[PathBuf], whole: &Path) -> io::Result<()> {
    let mut whole = File::create(whole)?;
    for part in parts {
        io::copy(&mut File::open(part)?, &mut whole)?;
    }
    Ok(())
}
