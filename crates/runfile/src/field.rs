//! Typed reading of one key or table, with errors that say where it was written.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crate::error::{Error, shown};
use crate::overrides::bare_list;
use crate::spelling::{choose, fold, number};
use crate::tree::{Data, Node, dotted};
use crate::vocabulary;

/// A value and its dotted key.
#[derive(Clone)]
pub(crate) struct Field<'a> {
    pub node: &'a Node,
    pub key: String,
}

impl<'a> Field<'a> {
    pub(crate) fn root(node: &'a Node) -> Self {
        let key = String::new();
        Self { node, key }
    }

    pub(crate) fn refuse(&self, cause: impl Display) -> Error {
        self.node.origin.refuse(&self.key, cause)
    }

    /// Refuses this table for lack of the key `name`.
    pub(crate) fn missing(&self, name: &str, advice: &str) -> Error {
        let cause = format!("is missing. {advice}");
        self.node.origin.refuse(&dotted(&self.key, name), cause)
    }

    pub(crate) fn must_be(&self, wanted: &str) -> Error {
        let found = match (&self.node.written, &self.node.data) {
            (Some(written), _) => shown(written),
            (_, Data::Bool(value)) => value.to_string(),
            (_, Data::Integer(value)) => value.to_string(),
            (_, Data::Float(value)) => format!("{value:?}"),
            (_, Data::Text(text)) => format!("\"{}\"", shown(text)),
            (_, Data::List(_)) => "a list".into(),
            (_, Data::Table(_)) => "a table".into(),
        };
        self.refuse(format!("must be {wanted}, not {found}"))
    }

    /// The entries of a table, under their names as written.
    pub(crate) fn entries(&self) -> Result<Vec<(&'a str, Field<'a>)>, Error> {
        let Data::Table(entries) = &self.node.data else {
            return Err(self.must_be("a table"));
        };
        let field = |(name, node): &'a (String, Node)| {
            let key = dotted(&self.key, name);
            (name.as_str(), Field { node, key })
        };
        Ok(entries.iter().map(field).collect())
    }

    /// Checks that this is a table with none but `known` keys, each of them once.
    pub(crate) fn expect_keys(&self, known: &[&str]) -> Result<(), Error> {
        let mut seen: Vec<Option<Field>> = vec![None; known.len()];
        for (name, field) in self.entries()? {
            let Ok(index) = choose(name, known) else {
                return Err(field.refuse(vocabulary::unknown_key(&self.key, name, known)));
            };
            if let Some(first) = &seen[index] {
                let (key, origin) = (shown(&first.key), &first.node.origin);
                let cause = format!("is given twice, also as `{key}` ({origin}). Remove one.");
                return Err(field.refuse(cause));
            }
            seen[index] = Some(field);
        }
        Ok(())
    }

    pub(crate) fn get(&self, name: &str) -> Option<Field<'a>> {
        let (node, key) = (self.node.get(name)?, dotted(&self.key, name));
        Some(Field { node, key })
    }

    /// Reads the key `name` of this table, if it is there.
    pub(crate) fn read<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Field<'a>) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.get(name).as_ref().map(read).transpose()
    }

    /// Whether the value is this word, however it is spelt.
    pub(crate) fn is(&self, word: &str) -> bool {
        matches!(&self.node.data, Data::Text(text) if fold(text) == fold(word))
    }

    pub(crate) fn is_list(&self) -> bool {
        matches!(self.node.data, Data::List(_)) || bare_list(self.node).is_some()
    }

    /// Reads each entry of a list. A lone value is a list of one.
    pub(crate) fn list<T>(
        &self,
        mut read: impl FnMut(&Field) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let bare = bare_list(self.node);
        let Data::List(items) = &bare.as_ref().unwrap_or(self.node).data else {
            return Ok(vec![read(self)?]);
        };
        let field = |(index, node)| Field {
            node,
            key: format!("{}[{index}]", self.key),
        };
        let items = items.iter().enumerate();
        items.map(|item| read(&field(item))).collect()
    }

    pub(crate) fn bool(&self) -> Result<bool, Error> {
        match self.node.data {
            Data::Bool(value) => Ok(value),
            _ if self.is("true") => Ok(true),
            _ if self.is("false") => Ok(false),
            _ => Err(self.must_be("true or false")),
        }
    }

    pub(crate) fn float(&self) -> Result<f64, Error> {
        match &self.node.data {
            Data::Integer(value) => Ok(*value as f64),
            Data::Float(value) if value.is_finite() => Ok(*value),
            Data::Float(_) => Err(self.must_be("a finite number")),
            Data::Text(text) => number(text).ok_or_else(|| self.must_be("a number")),
            _ => Err(self.must_be("a number")),
        }
    }

    /// A number, or `inf` for no limit.
    pub(crate) fn limit(&self) -> Result<f64, Error> {
        match &self.node.data {
            Data::Float(f64::INFINITY) => Ok(f64::INFINITY),
            _ if self.is("inf") => Ok(f64::INFINITY),
            _ => self.float().map_err(|_| self.must_be("a number, or inf")),
        }
    }

    pub(crate) fn integer(&self) -> Result<i64, Error> {
        const EXACT: f64 = (1u64 << 53) as f64;
        let spelling = match &self.node.data {
            Data::Integer(value) => return Ok(*value),
            Data::Text(text) => text.trim(),
            _ => self.node.written.as_deref().unwrap_or(""),
        };
        if let Ok(value) = spelling.parse() {
            return Ok(value);
        }
        // In much of the world 16.000 is sixteen thousand.
        if let Some((thousands @ 1..1000, "000")) = (spelling.split_once('.'))
            .and_then(|(whole, fraction)| Some((whole.parse::<u32>().ok()?, fraction)))
        {
            let cause = format!("{spelling} is ambiguous. Write {thousands} or {thousands}000.");
            return Err(self.refuse(cause));
        }
        match self.float() {
            Ok(value) if value.abs() >= EXACT => Err(self.must_be("a whole number below 9e15")),
            Ok(value) if value.fract() == 0.0 => Ok(value as i64),
            _ => Err(self.must_be("a whole number")),
        }
    }

    /// A whole number that is `least` or more.
    pub(crate) fn count(&self, least: usize) -> Result<usize, Error> {
        let count = usize::try_from(self.integer()?).ok();
        count
            .filter(|&count| count >= least)
            .ok_or_else(|| self.must_be(&format!("at least {least}")))
    }

    /// Whether the value is text that is not a number.
    pub(crate) fn is_word(&self) -> bool {
        matches!(&self.node.data, Data::Text(text) if number(text).is_none())
    }

    /// Text exactly as written.
    pub(crate) fn text(&self) -> Result<&'a str, Error> {
        match (&self.node.data, &self.node.written) {
            (Data::Text(text), _) if text.contains('\0') => {
                Err(self.refuse("must not hold a NUL character"))
            }
            (Data::Text(text), _) => Ok(text),
            (_, Some(written)) => Ok(written),
            _ => Err(self.must_be("a text in quotes")),
        }
    }

    /// The index of the choice.
    pub(crate) fn choice(&self, known: &[impl AsRef<str>]) -> Result<usize, Error> {
        choose(self.text()?, known).map_err(|cause| self.refuse(cause))
    }

    pub(crate) fn one_of<T: Clone>(&self, choices: &[(&str, T)]) -> Result<T, Error> {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        Ok(choices[self.choice(&names)?].1.clone())
    }

    /// An absolute path. In a file it starts from `folder`; in a `--set`, also from the working
    /// directory, which is where the shell completes names.
    pub(crate) fn path(&self, folder: &Path) -> Result<PathBuf, Error> {
        let text = self.text()?;
        if text.is_empty() {
            return Err(self.must_be("a path"));
        }
        let beside = match (text.strip_prefix("~/"), std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ => folder.join(text),
        };
        if self.node.origin.is_set() {
            match (Path::new(text).canonicalize(), beside.canonicalize()) {
                (Ok(here), Ok(there)) if here != there => {
                    let (here, there) = (here.display(), there.display());
                    let cause = format!("could be {here} or {there}. Give the whole path.");
                    return Err(self.refuse(cause));
                }
                (Ok(here), Err(_)) => return Ok(std::path::absolute(text).unwrap_or(here)),
                _ => {}
            }
        }
        if !beside.exists() && text.contains(|letter: char| letter == '\\' || letter.is_control()) {
            let cause = format!("there is no `{}`. Write / between folders.", shown(text));
            return Err(self.refuse(cause));
        }
        Ok(beside.components().collect())
    }
}
