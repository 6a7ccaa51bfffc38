//! What a run is of, in the form that `run.toml` and the checkpoints record.

use atmgrit_cycles::Saved;
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{Integrator, Key, Kind};
use atmgrit_runfile::Run;

use crate::error::Error;
use crate::output::Output;
use crate::solver::Solver;

#[derive(Clone)]
pub(crate) struct Source {
    pub run: Run,
    /// The keys of `[problem]`.
    pub keys: Vec<Key>,
    /// The plugin's arguments, after `--`.
    pub arguments: Vec<String>,
    /// Whether a person wrote it as a run file, whose spelling is forgiven.
    pub is_file: bool,
}

impl Source {
    /// For the caller's own integrators.
    pub fn of_program(solver: &Solver, hierarchy: &Hierarchy) -> Self {
        let values = solver.output.as_ref().map(|it| it.parameters.clone());
        let values = values.unwrap_or_default();
        let keys = values
            .iter()
            .map(|(name, _)| Key::new(name, Kind::Text, ""));
        Self {
            keys: keys.collect(),
            run: Run::new(
                &solver.name,
                values,
                hierarchy.clone(),
                solver.method.clone(),
            ),
            arguments: Vec::new(),
            is_file: false,
        }
    }

    /// Takes what the program has set for the output folder.
    pub fn save(&mut self, states: Saved, given: &Output) -> Result<(), Error> {
        let (run, mut output) = (&mut self.run, atmgrit_runfile::Output::default());
        output.states = states;
        output.vtk = given.vtk.unwrap_or(run.output().vtk);
        output.fields = given.fields.unwrap_or(run.output().fields);
        let seconds = given.checkpoint_seconds.unwrap_or(run.checkpoint_seconds());
        Ok(run.set_output(output, seconds)?)
    }

    pub fn resolve_observable(&mut self, fine: &dyn Integrator) -> Result<(), Error> {
        if self.is_file {
            self.run.resolve_observable(&fine.observables())?;
        }
        Ok(())
    }
}
