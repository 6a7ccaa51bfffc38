//! `[problem]`: which plugin, and the values of its keys.

use std::path::{Path, PathBuf};

use atmgrit_problem::{Key, Kind, Value, Values};

use crate::error::Error;
use crate::field::Field;
use crate::spelling::{advice, choose, number};
use crate::tree::Data;
use crate::vocabulary::PROBLEM;

/// Which plugin a run file asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plugin {
    /// `problem.plugin` as written. Match a name with [`choose`](crate::choose).
    pub plugin: String,
    /// The absolute path of the library, if `plugin` is a path and not a name.
    pub path: Option<PathBuf>,
    /// `problem.name`: which of the library's problems.
    pub name: Option<String>,
}

pub(crate) fn table<'a>(root: &Field<'a>) -> Result<Field<'a>, Error> {
    let advice = "Add a [problem] table with a line such as plugin = \"heat-1d\".";
    (root.get("problem")).ok_or_else(|| root.missing("problem", advice))
}

pub(crate) fn plugin(problem: &Field, folder: &Path) -> Result<Plugin, Error> {
    let entries = problem.entries()?;
    let Some(field) = problem.get("plugin") else {
        let misspelt = |name: &str| advice(name, &["plugin"]).starts_with("Did");
        return Err(match entries.iter().find(|(name, _)| misspelt(name)) {
            Some((_, field)) => field.refuse("unknown key. Did you mean `plugin`?"),
            None => problem.missing("plugin", "`atmgrit list` shows the plugins."),
        });
    };
    let plugin = field.text()?;
    let library = [".so", ".dylib", ".dll"].map(|end| plugin.ends_with(end));
    let is_path = plugin.contains(['/', '\\']) || library.contains(&true);
    Ok(Plugin {
        plugin: plugin.into(),
        path: is_path.then(|| field.path(folder)).transpose()?,
        name: problem.read("name", Field::text)?.map(Into::into),
    })
}

/// The values of `[problem]`, over the defaults.
pub(crate) fn values(problem: &Field, keys: &[Key], folder: &Path) -> Result<Values, Error> {
    let mut values = Values::defaults(keys);
    for key in keys {
        if let Some(Value::Path(path)) = &key.default {
            values.set(&key.name, Value::Path(folder.join(path)));
        }
    }
    for (key, value) in given(problem, keys, PROBLEM, folder)? {
        values.set(&key.name, value);
    }
    Ok(values)
}

/// The values of `[level.N.problem]`, over those of `[problem]`. Tables are merged name by name.
pub(crate) fn level_values(
    problem: &Field,
    keys: &[Key],
    mut values: Values,
    folder: &Path,
) -> Result<Values, Error> {
    if let Some(field) = problem.get("plugin") {
        return Err(field.refuse("all levels use the plugin of [problem]. Remove this key."));
    }
    for (key, mut value) in given(problem, keys, &[], folder)? {
        if let (Value::Table(own), Some(Value::Table(shared))) = (&mut value, values.get(&key.name))
        {
            let lacks = |name: &String| own.iter().all(|(known, _)| known != name);
            let kept: Vec<_> = shared
                .iter()
                .filter(|(name, _)| lacks(name))
                .cloned()
                .collect();
            own.extend(kept);
            own.sort_by(|(one, _), (other, _)| one.cmp(other));
        }
        values.set(&key.name, value);
    }
    Ok(values)
}

/// The values that `table` gives, in the order of `keys`.
fn given<'k>(
    table: &Field,
    keys: &'k [Key],
    reserved: &[&str],
    folder: &Path,
) -> Result<Vec<(&'k Key, Value)>, Error> {
    let names = keys.iter().map(|key| key.name.as_str());
    let known: Vec<&str> = reserved.iter().copied().chain(names).collect();
    table.expect_keys(&known)?;
    let entries = table.entries()?;
    let mut given = Vec::new();
    for (key, index) in keys.iter().zip(reserved.len()..) {
        let names_it = |(name, _): &&(&str, Field)| choose(name, &known) == Ok(index);
        if let Some((_, field)) = entries.iter().find(names_it) {
            given.push((key, value(field, &key.kind, folder)?));
        }
    }
    Ok(given)
}

fn value(field: &Field, kind: &Kind, folder: &Path) -> Result<Value, Error> {
    Ok(match kind {
        Kind::Bool => Value::Bool(field.bool()?),
        Kind::Integer => Value::Integer(field.integer()?),
        Kind::Float => Value::Float(field.float()?),
        Kind::Text => Value::Text(field.text()?.into()),
        Kind::Choice(choices) => Value::Text(choices[field.choice(choices)?].clone()),
        Kind::Path => Value::Path(field.path(folder)?),
        Kind::List => Value::List(texts(field)?),
        Kind::Table => {
            let entries = field.entries()?;
            let entries =
                (entries.iter()).map(|(name, field)| Ok((name.to_string(), entry(field)?)));
            let mut entries: Vec<_> = entries.collect::<Result<_, Error>>()?;
            // The order of a table's entries means nothing, so it must change nothing.
            entries.sort_by(|(one, _), (other, _)| one.cmp(other));
            Value::Table(entries)
        }
        _ => return Err(field.refuse("has a type that this version cannot read")),
    })
}

fn texts(field: &Field) -> Result<Vec<String>, Error> {
    // What a shell leaves of `--set problem.command=["python3","step.py"]`.
    let unquoted = match &field.node.data {
        Data::Text(text) if field.node.origin.is_set() => text.strip_prefix('['),
        _ => None,
    };
    match unquoted.and_then(|text| text.strip_suffix(']')) {
        Some(list) if list.contains(['"', '\'']) => Err(field.must_be("a list of texts in quotes")),
        Some(list) => Ok(list.split(',').map(|text| text.trim().into()).collect()),
        None => field.list(|item| item.text().map(Into::into)),
    }
}

/// A value in a plugin's table.
fn entry(field: &Field) -> Result<Value, Error> {
    match &field.node.data {
        Data::Bool(value) => Ok(Value::Bool(*value)),
        Data::Integer(value) => Ok(Value::Integer(*value)),
        Data::Float(_) => field.float().map(Value::Float),
        // `--set` takes what is not TOML as text, but these were meant as numbers.
        Data::Text(text) if field.node.origin.is_set() && is_mistyped_number(text) => {
            Err(field.must_be("a number such as 0.5, or a text"))
        }
        Data::Text(_) => Ok(Value::Text(field.text()?.into())),
        Data::List(_) => field.list(entry).map(Value::Array),
        _ => Err(field.must_be("true, false, a number, a text or a list")),
    }
}

fn is_mistyped_number(text: &str) -> bool {
    text.contains(',') && number(&text.replace(',', ".")).is_some()
}
