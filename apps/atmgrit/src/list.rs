//! `atmgrit list`.

use std::path::Path;

use atmgrit::Error;
use atmgrit::plugin::{Factory, Plugin};
use atmgrit::problem::{Key, Kind, Value};

use crate::examples::EXAMPLES;
use crate::{plugins, print};

pub fn list(plugin: Option<&str>) -> Result<(), Error> {
    let text = plugins::with(|registry| match plugin {
        Some(path) if Path::new(path).is_file() => Ok(Plugin::load(Path::new(path))?
            .problems()
            .iter()
            .map(keys)
            .collect()),
        Some(name) => Ok(keys(&registry.resolve(name, None, Path::new("."))?)),
        None => Ok(format!(
            "Plugins (`atmgrit list NAME` shows the keys of one):\n{}\nExamples (`atmgrit run NAME`, or `atmgrit init NAME` to edit one):\n{}",
            columns(
                registry
                    .bundled()
                    .iter()
                    .map(|problem| (problem.name().into(), problem.about().into()))
            ),
            columns(
                EXAMPLES
                    .iter()
                    .map(|example| (example.name.into(), example.about().into()))
            ),
        )),
    })?;
    print::out(text)
}

fn columns(rows: impl Iterator<Item = (String, String)>) -> String {
    let rows: Vec<_> = rows.collect();
    let width = rows
        .iter()
        .map(|(left, _)| left.chars().count())
        .max()
        .unwrap_or(0);
    rows.iter()
        .map(|(left, right)| format!("  {left:width$}  {right}\n"))
        .collect()
}

fn keys(problem: &Factory) -> String {
    format!(
        "{}: {}\n{}",
        problem.name(),
        problem.about(),
        columns(problem.keys().into_iter().map(describe))
    )
}

fn describe(key: Key) -> (String, String) {
    let default = match &key.default {
        Some(Value::Bool(value)) => format!(" = {value}"),
        Some(Value::Integer(value)) => format!(" = {value}"),
        Some(Value::Float(value)) => format!(" = {value:?}"),
        Some(Value::Text(value)) => format!(" = {value:?}"),
        Some(Value::Path(value)) => format!(" = {value:?}"),
        Some(Value::List(value)) => format!(" = {value:?}"),
        _ => String::new(),
    };
    let choices = match &key.kind {
        Kind::Choice(choices) => format!(" ({})", choices.join(", ")),
        _ => String::new(),
    };
    (key.name + &default, key.about + &choices)
}
