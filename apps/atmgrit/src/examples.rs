//! The example run files, and `atmgrit init`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use atmgrit::Error;

use crate::print;

pub struct Example {
    pub name: &'static str,
    /// A run file whose first line is a comment that says what it is.
    pub text: &'static str,
}

macro_rules! examples {
    ($($name:literal,)*) => {
        &[$(Example { name: $name, text: include_str!(concat!("../examples/", $name, ".toml")) }),*]
    };
}

pub static EXAMPLES: &[Example] = examples![
    "gray-scott",
    "gray-scott-extrapolated",
    "heat",
    "induction-machine",
    "induction-machine-short",
    "induction-machine-periodic",
    "dahlquist",
    "delay",
    "brusselator",
    "arenstorf",
    "heat-1d-bdf2",
    "heat-2d",
    "advection",
    "allen-cahn",
];

impl Example {
    /// The example of that name, however it is spelt, or else the first of that plugin. Failing
    /// both, a sentence with a suggestion.
    pub fn find(name: &str) -> Result<&'static Self, String> {
        let names: Vec<_> = EXAMPLES.iter().map(|example| example.name).collect();
        let named = atmgrit::runfile::choose(name, &names).map(|index| &EXAMPLES[index]);
        let plugin = format!("plugin = {name:?}");
        named.or_else(|cause| {
            EXAMPLES
                .iter()
                .find(|example| example.text.contains(&plugin))
                .ok_or(cause)
        })
    }

    pub fn about(&self) -> &'static str {
        self.text
            .lines()
            .next()
            .unwrap_or_default()
            .trim_start_matches("# ")
    }
}

pub fn init(name: &str, file: Option<PathBuf>, force: bool) -> Result<(), Error> {
    let example = Example::find(name)
        .map_err(|cause| Error::bad_input(format!("no such example: {cause}")))?;
    let path = file.unwrap_or_else(|| format!("{}.toml", example.name).into());
    if path == Path::new("-") {
        return print::out(example.text);
    }
    let file = if force {
        File::create(&path)
    } else {
        File::create_new(&path)
    };
    let path = path.display();
    file.and_then(|mut file| file.write_all(example.text.as_bytes()))
        .map_err(|cause| match cause.kind() {
            ErrorKind::AlreadyExists => {
                Error::bad_input(format!("{path} exists. Use --force to replace it."))
            }
            _ => Error::failed(format!("cannot write {path}: {cause}")),
        })?;
    print::note(format!("Wrote {path}. Run it with: atmgrit run {path}"));
    Ok(())
}
