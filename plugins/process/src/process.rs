//! The integrator behind the `process` plugin.

use atmgrit_problem::{
    Components, Error, ErrorKind, Fields, Integrator, Key, Kind, Problem, Setup, Step, Steps, Value,
};

use crate::connection::Connection;
use crate::launch::Launch;
use crate::prepared;
use crate::reply::Description;
use crate::request::Request;

/// `process`: the steps of a program that runs beside each rank, once for each level.
#[derive(Debug)]
pub struct Process {
    launch: Launch,
    connection: Connection,
    description: Description,
    fields: Option<Fields>,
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
            self.connection = connection.adopted();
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

    fn components(&mut self) -> Result<Option<Components>, Error> {
        let Some(outline) = self.description.components.clone() else {
            return Ok(None);
        };
        let mut parts: Vec<_> = outline.lengths().map(|length| vec![0.0; length]).collect();
        let mut room: Vec<_> = parts.iter_mut().map(Vec::as_mut_slice).collect();
        self.call(Request::Components, &|| false, &mut room)?;
        outline.filled(parts).map(Some)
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

    fn wrap(&mut self, last: &[f64], first: &mut [f64]) -> Result<(), Error> {
        match self.ask(Request::Wrap { last }, first) {
            Err(error) if error.kind() == ErrorKind::Unsupported => first.copy_from_slice(last),
            outcome => outcome?,
        }
        Ok(())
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
    const LISTS_IN_TABLES: bool = true;
    const SLOW_START: bool = true;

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

    fn prepare(setup: &Setup) {
        prepared::begin(setup);
    }

    fn is_ready(level: usize) -> bool {
        prepared::is_ready(level)
    }

    fn discard() {
        prepared::discard();
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let launch = Launch::new(setup)?;
        let (connection, description) =
            prepared::take(setup).unwrap_or_else(|| launch.open(&|| false))?;
        let mut process = Self {
            launch,
            connection: connection.adopted(),
            description,
            fields: None,
        };
        process.fields = process.declared_fields()?;
        Ok(process)
    }
}
