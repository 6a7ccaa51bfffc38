//! `atmgrit new`.

use std::path::PathBuf;

use atmgrit::Error;
use atmgrit_templates::Language;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::print;

#[derive(Args)]
pub struct Options {
    /// The folder to write it into. Nothing in it is overwritten.
    folder: PathBuf,
    /// The language of its time step, or the library that makes it.
    #[arg(long, value_parser = language(), ignore_case = true)]
    lang: Language,
}

fn language() -> impl TypedValueParser<Value = Language> {
    let all = || Language::ALL.iter().copied();
    PossibleValuesParser::new(all().map(Language::name)).try_map(move |name| {
        let found = all().find(|language| language.name().eq_ignore_ascii_case(&name));
        found.ok_or("no such language")
    })
}

pub fn new(Options { folder, lang }: &Options) -> Result<(), Error> {
    atmgrit_templates::write(folder, *lang).map_err(|error| match error {
        atmgrit_templates::Error::Exists(_) => Error::bad_input(error),
        _ => Error::failed(error),
    })?;
    print::note(format!(
        "Wrote a plugin whose model is in {}. In its folder, try:\n  \
         make\n  atmgrit check run.toml\n  atmgrit run run.toml",
        folder.join(lang.source()).display()
    ));
    Ok(())
}
