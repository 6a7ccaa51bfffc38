//! A parsed run file: values that remember where they were written.

use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Origin, shown};
use crate::spelling::fold;
use crate::typed::mend;

#[derive(Clone, Debug)]
pub(crate) enum Data {
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(String),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub data: Data,
    pub origin: Origin,
    /// The spelling of a key's value that is not in quotes, for a key that wants text: `1.50`.
    pub written: Option<Box<str>>,
}

impl Node {
    pub(crate) fn new(data: Data, origin: Origin) -> Self {
        Self {
            data,
            origin,
            written: None,
        }
    }

    /// Parses a document. `origin` gives the place of each line.
    pub(crate) fn parse(text: &str, origin: &dyn Fn(usize) -> Origin) -> Result<Self, Error> {
        let text = mend(text).map_err(|(line, cause)| origin(line).refuse("", cause))?;
        let document = Document {
            line_ends: text.match_indices('\n').map(|(at, _)| at).collect(),
            text: &text,
            origin,
        };
        let table = DeTable::parse(&text).map_err(|error| document.syntax_error(&error))?;
        Ok(Self::new(document.table(table.get_ref(), "")?, origin(1)))
    }

    /// Parses the text of the file `name`.
    pub(crate) fn parse_file(name: &str, text: &str) -> Result<Self, Error> {
        let name: Arc<str> = name.into();
        let root = Self::parse(text, &|line| Origin::Line(name.clone(), line))?;
        Ok(Self::new(root.data, Origin::File(name)))
    }

    pub(crate) fn entries(&self) -> &[(String, Node)] {
        match &self.data {
            Data::Table(entries) => entries,
            _ => &[],
        }
    }

    /// The entry of a table under a declared name, however it is spelt.
    pub(crate) fn get(&self, name: &str) -> Option<&Node> {
        let name = fold(name);
        let (_, node) = self.entries().iter().find(|(key, _)| fold(key) == name)?;
        Some(node)
    }

    /// The tables and keys with their places, but without the entries of lists, which may be many.
    pub(crate) fn outline(&self) -> Self {
        let entries = self.entries().iter();
        let entries = entries.map(|(name, node)| (name.clone(), node.outline()));
        Self::new(Data::Table(entries.collect()), self.origin.clone())
    }

    /// Where `key`, such as `solver.coarsening[1]`, was written; or else the table that lacks it.
    /// The flag says which.
    pub(crate) fn locate(&self, key: &str) -> (&Origin, bool) {
        let mut node = self;
        for part in key.split(['.', '[']) {
            let index = part.strip_suffix(']').and_then(|index| index.parse().ok());
            let next = match (&node.data, index) {
                (Data::List(items), Some(index)) => items.get::<usize>(index),
                (_, Some(_)) => Some(node),
                _ => node.get(part),
            };
            match next {
                Some(next) => node = next,
                None => return (&node.origin, false),
            }
        }
        (&node.origin, true)
    }
}

/// `table.name`, or `name` at the top.
pub(crate) fn dotted(table: &str, name: &str) -> String {
    match table {
        "" => name.into(),
        _ => format!("{table}.{name}"),
    }
}

struct Document<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
    origin: &'a dyn Fn(usize) -> Origin,
}

impl Document<'_> {
    fn line(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end < offset) + 1
    }

    fn table(&self, table: &DeTable, path: &str) -> Result<Data, Error> {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        let entries = entries.into_iter().map(|(key, value)| {
            let name = key.get_ref().to_string();
            let mut node = self.node(value, &dotted(path, &shown(&name)), key.span().start)?;
            if matches!(node.data, Data::Bool(_) | Data::Integer(_) | Data::Float(_)) {
                node.written = self.text.get(value.span()).map(Into::into);
            }
            Ok((name, node))
        });
        entries.collect::<Result<_, _>>().map(Data::Table)
    }

    fn node(&self, value: &Spanned<DeValue>, key: &str, offset: usize) -> Result<Node, Error> {
        let origin = (self.origin)(self.line(offset));
        let data = match value.get_ref() {
            DeValue::Boolean(value) => Data::Bool(*value),
            DeValue::String(text) => Data::Text(text.to_string()),
            DeValue::Datetime(date) => Data::Text(date.to_string()),
            DeValue::Integer(digits) => i64::from_str_radix(digits.as_str(), digits.radix())
                .map(Data::Integer)
                .map_err(|_| origin.refuse(key, "the number is too large for a whole number"))?,
            DeValue::Float(digits) => Data::Float(digits.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Table(table) => self.table(table, key)?,
            DeValue::Array(items) => Data::List(
                (items.iter())
                    .map(|item| self.node(item, key, item.span().start))
                    .collect::<Result<_, _>>()?,
            ),
        };
        Ok(Node::new(data, origin))
    }

    fn syntax_error(&self, error: &toml::de::Error) -> Error {
        let offset = error.span().map_or(0, |span| span.start);
        let number = self.line(offset);
        let line = self.text.lines().nth(number - 1).unwrap_or("").trim();
        let (key, value) = line.split_once('=').unwrap_or(("", ""));
        let value = value.split('#').next().unwrap_or("").trim();
        let digits = |text: &str| text.starts_with(|letter: char| letter.is_ascii_digit());
        let advice = if value.starts_with('"') && value.contains('\\') {
            " Write a path with / between its folders."
        } else if digits(value.trim_start_matches('-')) && value.contains(',') {
            " Write a number with a decimal point and no commas, and a list in brackets."
        } else if !key.is_empty() && value.is_empty() {
            " Give a value, or remove the line."
        } else {
            ""
        };
        let message = error.message().trim_end();
        let cause = format!("{message}, in `{}`.{advice}", shown(line));
        (self.origin)(number).refuse(key.trim(), cause)
    }
}
