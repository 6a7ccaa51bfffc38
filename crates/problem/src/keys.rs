//! The keys that a problem declares, and the values that it gets for them.

use std::path::{Path, PathBuf};

use crate::Error;

/// The type of a key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// `true` or `false`.
    Bool,
    /// A whole number.
    Integer,
    /// A finite number.
    Float,
    /// Text, passed on exactly as written.
    Text,
    /// One of these words; the problem gets the declared spelling.
    Choice(Vec<String>),
    /// A file or folder; the problem gets it resolved against the run file's folder.
    Path,
    /// A list of texts, passed on exactly as written.
    List,
    /// A table of booleans, numbers and texts, whose names are passed on exactly as written.
    Table,
}

/// The value of a key.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Of a [`Kind::Bool`].
    Bool(bool),
    /// Of a [`Kind::Integer`].
    Integer(i64),
    /// Of a [`Kind::Float`].
    Float(f64),
    /// Of a [`Kind::Text`] or [`Kind::Choice`].
    Text(String),
    /// Of a [`Kind::Path`].
    Path(PathBuf),
    /// Of a [`Kind::List`].
    List(Vec<String>),
    /// Of a [`Kind::Table`].
    Table(Vec<(String, Value)>),
    /// A list in a table, for a problem with [`LISTS_IN_TABLES`](crate::Problem::LISTS_IN_TABLES):
    /// booleans, numbers, texts and further such lists.
    Array(Vec<Value>),
}

/// A key of the run file's `[problem]` table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Key {
    /// Its name, in lower case with underscores.
    pub name: String,
    /// Its type.
    pub kind: Kind,
    /// Its value when the run file gives none; without one the key is then absent.
    pub default: Option<Value>,
    /// One line for the user.
    pub about: String,
    /// Whether it has no effect on the result, so that a resumed run may change it.
    pub is_incidental: bool,
}

impl Key {
    /// A key without a default.
    pub fn new(name: &str, kind: Kind, about: &str) -> Self {
        Self {
            name: name.into(),
            kind,
            default: None,
            about: about.into(),
            is_incidental: false,
        }
    }

    /// The key with a default.
    #[must_use]
    pub fn or(self, default: Value) -> Self {
        Self {
            default: Some(default),
            ..self
        }
    }

    /// The key marked as having no effect on the result, as a time limit has none.
    #[must_use]
    pub fn incidental(self) -> Self {
        Self {
            is_incidental: true,
            ..self
        }
    }

    /// A switch with a default.
    pub fn bool(name: &str, default: bool, about: &str) -> Self {
        Self::new(name, Kind::Bool, about).or(Value::Bool(default))
    }

    /// A whole number with a default.
    pub fn integer(name: &str, default: i64, about: &str) -> Self {
        Self::new(name, Kind::Integer, about).or(Value::Integer(default))
    }

    /// A number with a default.
    pub fn float(name: &str, default: f64, about: &str) -> Self {
        Self::new(name, Kind::Float, about).or(Value::Float(default))
    }

    /// A text with a default.
    pub fn text(name: &str, default: &str, about: &str) -> Self {
        Self::new(name, Kind::Text, about).or(Value::Text(default.into()))
    }

    /// One of `choices`, with a default.
    pub fn choice(name: &str, default: &str, choices: &[&str], about: &str) -> Self {
        let choices = choices.iter().map(|&choice| choice.into()).collect();
        Self::new(name, Kind::Choice(choices), about).or(Value::Text(default.into()))
    }
}

/// The values of a problem's keys on one level. A getter fails, naming the key, if it is absent or
/// of another type.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Values(Vec<(String, Value)>);

impl Values {
    /// The defaults of `keys`.
    pub fn defaults(keys: &[Key]) -> Self {
        Self(
            keys.iter()
                .filter_map(|key| Some((key.name.clone(), key.default.clone()?)))
                .collect(),
        )
    }

    /// Sets or replaces a value.
    pub fn set(&mut self, name: &str, value: Value) {
        match self.0.iter_mut().find(|(known, _)| known == name) {
            Some((_, old)) => *old = value,
            None => self.0.push((name.into(), value)),
        }
    }

    /// The values with one set or replaced.
    #[must_use]
    pub fn with(mut self, name: &str, value: Value) -> Self {
        self.set(name, value);
        self
    }

    /// A value, if the key has one.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.iter()
            .find(|(known, _)| *known == name)
            .map(|(_, value)| value)
    }

    /// Every name and value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    fn refuse(&self, name: &str, wanted: &str) -> Error {
        match self.get(name) {
            Some(_) => Error::invalid(name, format!("must be {wanted}")),
            None => Error::invalid(name, format!("is missing: give {wanted}")),
        }
    }

    /// A switch.
    pub fn bool(&self, name: &str) -> Result<bool, Error> {
        match self.get(name) {
            Some(&Value::Bool(value)) => Ok(value),
            _ => Err(self.refuse(name, "true or false")),
        }
    }

    /// A whole number.
    pub fn integer(&self, name: &str) -> Result<i64, Error> {
        match self.get(name) {
            Some(&Value::Integer(value)) => Ok(value),
            _ => Err(self.refuse(name, "a whole number")),
        }
    }

    /// A whole number within `range`.
    pub fn count(
        &self,
        name: &str,
        range: std::ops::RangeInclusive<usize>,
    ) -> Result<usize, Error> {
        let value = self.integer(name)?;
        usize::try_from(value)
            .ok()
            .filter(|count| range.contains(count))
            .ok_or_else(|| {
                Error::invalid(
                    name,
                    format!(
                        "must be from {} to {}, not {value}",
                        range.start(),
                        range.end()
                    ),
                )
            })
    }

    /// A number.
    pub fn float(&self, name: &str) -> Result<f64, Error> {
        match self.get(name) {
            Some(&Value::Float(value)) => Ok(value),
            Some(&Value::Integer(value)) => Ok(value as f64),
            _ => Err(self.refuse(name, "a number")),
        }
    }

    /// A number above 0.
    pub fn positive(&self, name: &str) -> Result<f64, Error> {
        match self.float(name)? {
            value if value > 0.0 => Ok(value),
            value => Err(Error::invalid(
                name,
                format!("must be above 0, not {value}"),
            )),
        }
    }

    /// A number that is 0 or more.
    pub fn non_negative(&self, name: &str) -> Result<f64, Error> {
        match self.float(name)? {
            value if value >= 0.0 => Ok(value),
            value => Err(Error::invalid(
                name,
                format!("must be 0 or more, not {value}"),
            )),
        }
    }

    /// A text or a choice.
    pub fn text(&self, name: &str) -> Result<&str, Error> {
        match self.get(name) {
            Some(Value::Text(value)) => Ok(value),
            _ => Err(self.refuse(name, "a text")),
        }
    }

    /// A path.
    pub fn path(&self, name: &str) -> Result<&Path, Error> {
        match self.get(name) {
            Some(Value::Path(value)) => Ok(value),
            _ => Err(self.refuse(name, "a path")),
        }
    }

    /// A list of texts.
    pub fn list(&self, name: &str) -> Result<&[String], Error> {
        match self.get(name) {
            Some(Value::List(value)) => Ok(value),
            _ => Err(self.refuse(name, "a list of texts")),
        }
    }

    /// A table.
    pub fn table(&self, name: &str) -> Result<&[(String, Value)], Error> {
        match self.get(name) {
            Some(Value::Table(value)) => Ok(value),
            _ => Err(self.refuse(name, "a table")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_value_names_its_key_and_the_cause() {
        let keys = [
            Key::integer("points", -3, ""),
            Key::new("model", Kind::Path, ""),
        ];
        let values = Values::defaults(&keys);
        let message = |error: Error| error.to_string();
        assert_eq!(
            message(values.count("points", 1..=9).unwrap_err()),
            "points: must be from 1 to 9, not -3"
        );
        assert_eq!(
            message(values.path("model").unwrap_err()),
            "model: is missing: give a path"
        );
        assert_eq!(
            values
                .with("points", Value::Integer(9))
                .count("points", 1..=9),
            Ok(9)
        );
    }
}
