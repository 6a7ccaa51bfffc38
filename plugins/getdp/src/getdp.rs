//! The problem `getdp`: a user's own model.

use std::path::{self, Component, Path};

use atmgrit_plugin::{
    Error, Fields, Integrator, Key, Kind, Problem, Setup, Step, Steps, Value, Values,
};

use crate::driver::Driver;
use crate::model::{Column, Model, Source};
use crate::parameters::{Parameters, check_name};
use crate::programs;

/// A transient GetDP model. The state is the vector of its unknowns, in GetDP's order, and then
/// the run-time variables that a step leaves for the next.
#[derive(Debug)]
pub struct Getdp(Driver);

impl Problem for Getdp {
    const NAME: &'static str = "getdp";
    const ABOUT: &'static str = "your own transient finite element model, stepped by GetDP";

    fn keys() -> Vec<Key> {
        let table = |name, about| Key::new(name, Kind::Table, about).or(Value::Table(Vec::new()));
        let mut keys = vec![
            Key::new("model", Kind::Path, "the .pro file"),
            Key::new("mesh", Kind::Path, "a .msh file, or a .geo file to mesh"),
            Key::new(
                "data",
                Kind::List,
                "files that the model reads, other than by Include, from its folder",
            )
            .or(Value::List(Vec::new())),
            Key::text(
                "resolution",
                "Analysis",
                "the Resolution with the time loop",
            ),
            Key::text(
                "stop_parameter",
                "timemax",
                "the constant that ends the time loop",
            ),
            Key::text(
                "step_parameter",
                "dtime",
                "the constant that is the time step",
            ),
            table("parameters", "further constants, for GetDP and Gmsh"),
            table(
                "retry_parameters",
                "constants that damp Newton's method, for a second attempt",
            ),
            table(
                "observables",
                "for each name, a table that the model writes: \"file\" or \"file:column\"",
            ),
            Key::new(
                "fields",
                Kind::Text,
                "the PostOperation that writes the fields as .pos files",
            ),
            Key::bool(
                "check_restart",
                true,
                "refuse a model whose result changes when GetDP is restarted",
            )
            .incidental(),
        ];
        keys.extend(programs::keys("default", false));
        keys
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let values = &setup.values;
        let name = |key| {
            let name = values.text(key)?;
            check_name(key, name).map(|()| name.to_string())
        };
        let (stop_parameter, step_parameter) = (name("stop_parameter")?, name("step_parameter")?);
        if stop_parameter == step_parameter {
            return Err(Error::invalid(
                "step_parameter",
                "must differ from `stop_parameter`",
            ));
        }
        let parameters = |key| {
            let parameters = Parameters::from_table(key, values.table(key)?)?;
            let names = [&stop_parameter, &step_parameter];
            if let Some((name, _)) = parameters.iter().find(|(name, _)| names.contains(&name)) {
                return Err(Error::invalid(
                    key,
                    format!("`{name}` follows from [time]: leave it out"),
                ));
            }
            Ok(parameters)
        };
        let model = Model {
            definition: source(values, "model")?,
            mesh: source(values, "mesh")?,
            data: values.list("data")?.to_vec(),
            resolution: name("resolution")?,
            parameters: parameters("parameters")?,
            retry_parameters: parameters("retry_parameters")?,
            observables: values
                .table("observables")?
                .iter()
                .map(observable)
                .collect::<Result<_, _>>()?,
            carried: Vec::new(),
            fields: values.get("fields").map(|_| name("fields")).transpose()?,
            row_entries: None,
            times: setup.times.clone(),
            stop_parameter,
            step_parameter,
        };
        // A coarse level only has to come close.
        let checks = setup.level == 0 && values.get("check_restart") != Some(&Value::Bool(false));
        Driver::new(model, setup, checks).map(Self)
    }
}

fn source(values: &Values, key: &str) -> Result<Source, Error> {
    let path = values.path(key)?;
    let refuse =
        |cause: String| Error::invalid(key, format!("cannot read {}: {cause}", path.display()));
    match path.metadata() {
        Ok(kind) if !kind.is_file() => Err(refuse("it is not a file".into())),
        _ => std::fs::File::open(path)
            .and_then(|_| path::absolute(path))
            .map(Source::File)
            .map_err(|error| refuse(error.to_string())),
    }
}

fn observable((name, value): &(String, Value)) -> Result<(String, Column), Error> {
    let refuse = |cause| Err(Error::invalid("observables", format!("`{name}` {cause}")));
    let Value::Text(text) = value else {
        return refuse("must be a text: \"file\" or \"file:column\"");
    };
    let (file, index) = match text.rsplit_once(':') {
        None => (text.as_str(), None),
        Some((file, number)) => match number.trim().parse::<usize>() {
            Ok(number @ 1..) => (file, Some(number - 1)),
            _ => return refuse("needs a column after its colon, counted from 1"),
        },
    };
    let stays_inside = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    if file.is_empty() || !Path::new(file).components().all(stays_inside) {
        return refuse(
            "needs a relative path without `..`, since each rank runs the model in a folder of its own",
        );
    }
    Ok((
        name.clone(),
        Column {
            file: file.into(),
            index,
        },
    ))
}

impl Integrator for Getdp {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        self.0.initial(time, state)
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.0.step(step, from, to)
    }

    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.0.steps(steps, from, to)
    }

    fn fields(&self) -> Option<Fields> {
        Some(self.0.fields())
    }

    fn observables(&self) -> Vec<String> {
        self.0.observables()
    }

    fn export(&mut self, time: f64, state: &[f64], stem: &Path) -> Result<(), Error> {
        self.0.export(time, state, stem)
    }
}
