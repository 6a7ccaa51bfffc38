//! Everything that the driver has to know of a model.

use std::path::PathBuf;

use atmgrit_plugin::Times;

use crate::parameters::Parameters;

/// A model's file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    /// The user's, by its absolute path.
    File(PathBuf),
    /// One of ours.
    Embedded {
        name: &'static str,
        text: &'static str,
    },
}

/// A column of a table that the model writes, with a row for each step.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Column {
    pub file: PathBuf,
    /// Counted from 0; without it, the last.
    pub index: Option<usize>,
}

/// A model, with one set of parameters.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Model {
    /// The `.pro` file.
    pub definition: Source,
    /// A `.msh` file, or a `.geo` file to mesh.
    pub mesh: Source,
    /// Other files that the model reads, from its folder.
    pub data: Vec<String>,
    pub resolution: String,
    pub stop_parameter: String,
    pub step_parameter: String,
    /// For Gmsh and GetDP alike.
    pub parameters: Parameters,
    /// What changes for a second attempt; without any, there is none.
    pub retry_parameters: Parameters,
    pub observables: Vec<(String, Column)>,
    /// Numbers that the model takes as parameters and writes to a table. They follow GetDP's
    /// unknowns in the state.
    pub carried: Vec<(String, Column)>,
    /// The post-operation that writes the fields.
    pub fields: Option<String>,
    /// The room for a row of a matrix, if less than GetDP's 100 will do. Each assembly makes it anew.
    pub row_entries: Option<usize>,
    /// The run's, for a user's model. Ours are written for any times.
    pub times: Option<Times>,
}

impl Model {
    pub fn stop(&self) -> Option<f64> {
        self.times.as_ref().map(Times::stop)
    }

    pub fn first_step(&self) -> Option<f64> {
        self.times.as_ref().map(|times| match times.list() {
            Some(list) => list[1] - list[0],
            None => (times.stop() - times.start()) / times.steps() as f64,
        })
    }
}

/// What a restart is given, besides the unknowns and the time.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Memory {
    /// Whether `$TimeStep` goes on from the loop's start, and not from the restart.
    pub counts_steps: bool,
    /// Run-time variables with their first values. They follow GetDP's unknowns in the state.
    pub variables: Vec<(String, f64)>,
}
