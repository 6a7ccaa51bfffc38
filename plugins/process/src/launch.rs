//! How a level's program is started.

use std::env;
use std::time::Duration;

use atmgrit_child::Program;
use atmgrit_problem::{Error, Setup, Value};

use crate::connection::Connection;
use crate::reply::Description;
use crate::request::Request;

/// What a program gets unless the user has set it. A rank has one core, and what Python prints
/// should be seen at once, and also when it then crashes.
const DEFAULT_VARIABLES: [(&str, &str); 2] = [("OMP_NUM_THREADS", "1"), ("PYTHONUNBUFFERED", "1")];

/// What it takes to start the program, which happens again after a cancelled call.
#[derive(Debug)]
pub(crate) struct Launch {
    program: Program,
    pub(crate) name: String,
    limit_per_step: Duration,
    level: usize,
    parameters: Vec<(String, Value)>,
    /// For a program that needs distinct times to send back.
    near_equal_times: Option<Error>,
}

impl Launch {
    pub(crate) fn new(setup: &Setup) -> Result<Self, Error> {
        let values = &setup.values;
        let command = values.list("command")?;
        let Some((first, arguments)) = command.split_first() else {
            let message =
                r#"is empty: give a program and its arguments, as ["python3", "step.py"]"#;
            return Err(Error::invalid("command", message));
        };
        let folder = values.path("folder")?;
        if !folder.is_dir() {
            let message = format!("{} is no folder", folder.display());
            return Err(Error::invalid("folder", message));
        }
        let program = Program::find(first, folder).map_err(|error| {
            let advice = match first.contains(' ') {
                true => ". No shell is involved: make each argument an entry of the list",
                false => "",
            };
            Error::invalid("command", format!("{error}{advice}"))
        })?;
        let name = format!("`{}`", command.join(" "));
        let mut program = program.named(&name).args(arguments).folder(folder);
        for (variable, value) in DEFAULT_VARIABLES {
            if env::var_os(variable).is_none() {
                program = program.env(variable, value);
            }
        }
        let seconds = values.positive("time_limit")?;
        Ok(Self {
            program,
            name,
            limit_per_step: Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX),
            level: setup.level,
            parameters: values.table("parameters")?.to_vec(),
            near_equal_times: setup.require_distinct_times().err(),
        })
    }

    pub(crate) fn open(
        &self,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<(Connection, Description), Error> {
        let setup = Request::Setup {
            level: self.level,
            parameters: &self.parameters,
            near_equal_times: self.near_equal_times.as_ref().map(Error::message),
        };
        let limit = self.limit_per_step;
        Connection::open(&self.program, &self.name, limit, setup, cancelled).map_err(|error| {
            let refusal = self.near_equal_times.clone();
            (refusal.filter(|refusal| refusal.message() == error.message())).unwrap_or(error)
        })
    }
}
