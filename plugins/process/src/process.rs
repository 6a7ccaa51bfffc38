//! The integrator behind the `process` plugin.

use std::env;
use std::time::Duration;

use atmgrit_child::Program;
use atmgrit_problem::{Error, Fields, Integrator, Key, Kind, Problem, Setup, Step, Steps, Value};

use crate::connection::Connection;
use crate::reply::Description;
use crate::request::Request;

/// What a program gets unless the user has set it. A rank has one core, and what Python prints
/// should be seen at once, and also when it then crashes.
const DEFAULT_VARIABLES: [(&str, &str); 2] = [("OMP_NUM_THREADS", "1"), ("PYTHONUNBUFFERED", "1")];

/// `process`: the steps of a program that runs beside each rank, once for each level.
#[derive(Debug)]
pub struct Process {
    launch: Launch,
    connection: Connection,
    description: Description,
    fields: Option<Fields>,
}

/// What it takes to start the program, which happens again after a cancelled call.
#[derive(Debug)]
struct Launch {
    program: Program,
    name: String,
    limit_per_step: Duration,
    level: usize,
    parameters: Vec<(String, Value)>,
    /// For a program that needs distinct times to send back.
    near_equal_times: Option<Error>,
}

impl Launch {
    fn new(setup: &Setup) -> Result<Self, Error> {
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

    fn open(&self, cancelled: &dyn Fn() -> bool) -> Result<(Connection, Description), Error> {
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

impl Process {
    fn call(
        &mut self,
        request: Request,
        cancelled: &dyn Fn() -> bool,
        parts: &mut [&mut [f64]],
    ) -> Result<(), Error> {
        if !self.connection.is_open() {
            let (connection, description) = self.launch.open(cancelled)?;
            if description != self.description {
                let name = &self.launch.name;
                let message = format!("{name} changed its shape or observables during the run");
                return Err(Error::fatal(message));
            }
            self.connection = connection;
        }
        self.connection.call(request, cancelled, parts)
    }

    fn ask(&mut self, request: Request, result: &mut [f64]) -> Result<(), Error> {
        self.call(request, &|| false, &mut [result])
    }

    fn declared_fields(&mut self) -> Result<Option<Fields>, Error> {
        let count = self.description.fields;
        if count == 0 {
            return Ok(None);
        }
        let (mut labels, mut scales) = (vec![0.0; self.size()], vec![0.0; count]);
        self.call(Request::Fields, &|| false, &mut [&mut labels, &mut scales])?;
        let is_field = |label: f64| label.fract() == 0.0 && (0.0..count as f64).contains(&label);
        if let Some(label) = labels.iter().find(|&&label| !is_field(label)) {
            let name = &self.launch.name;
            return Err(Error::fatal(format!(
                "{name} puts a value in field {label}, but has the fields 0 to {}",
                count - 1
            )));
        }
        let labels = labels.into_iter().map(|label| label as usize);
        Ok(Some(Fields::new(labels).with_scales(scales)))
    }
}

impl Integrator for Process {
    fn size(&self) -> usize {
        self.description.shape.iter().product()
    }

    fn shape(&self) -> Vec<usize> {
        self.description.shape.clone()
    }

    fn fields(&self) -> Option<Fields> {
        self.fields.clone()
    }

    fn observables(&self) -> Vec<String> {
        self.description.observables.clone()
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        self.ask(Request::Initial { time }, state)
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let (times, dts) = ([step.start, step.stop], [step.dt]);
        let observables = std::mem::take(&mut step.observables);
        let request = Request::Steps {
            times: &times,
            dts: &dts,
            observing: !observables.is_empty(),
            from,
        };
        let result = self.call(request, &|| step.cancelled(), &mut [to, observables]);
        step.observables = observables;
        result
    }

    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let observables = std::mem::take(&mut steps.observables);
        let request = Request::Steps {
            times: steps.times,
            dts: steps.dts,
            observing: !observables.is_empty(),
            from,
        };
        let result = self.call(request, &|| steps.cancelled(), &mut [to, observables]);
        steps.observables = observables;
        result
    }

    fn initial_observables(
        &mut self,
        time: f64,
        state: &[f64],
        observables: &mut [f64],
    ) -> Result<(), Error> {
        if observables.is_empty() {
            return Ok(());
        }
        self.ask(Request::Observe { time, state }, observables)
    }

    fn restrict(
        &mut self,
        fine: &[f64],
        coarse_shape: &[usize],
        coarse: &mut [f64],
    ) -> Result<(), Error> {
        self.ask(Request::Restrict { coarse_shape, fine }, coarse)
    }

    fn interpolate(
        &mut self,
        coarse: &[f64],
        coarse_shape: &[usize],
        fine: &mut [f64],
    ) -> Result<(), Error> {
        let request = Request::Interpolate {
            coarse_shape,
            coarse,
        };
        self.ask(request, fine)
    }
}

impl Problem for Process {
    const NAME: &'static str = "process";
    const ABOUT: &'static str = "Your own program, in Python or any language, over pipes";

    fn keys() -> Vec<Key> {
        vec![
            Key::new("command", Kind::List, "the program and its arguments"),
            Key::new("folder", Kind::Path, "the program's working folder")
                .or(Value::Path(".".into())),
            Key::new("parameters", Kind::Table, "values for the program")
                .or(Value::Table(Vec::new())),
            Key::float(
                "time_limit",
                3600.0,
                "seconds for its start, and for each step",
            )
            .incidental(),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let launch = Launch::new(setup)?;
        let (connection, description) = launch.open(&|| false)?;
        let mut process = Self {
            launch,
            connection,
            description,
            fields: None,
        };
        process.fields = process.declared_fields()?;
        Ok(process)
    }
}
