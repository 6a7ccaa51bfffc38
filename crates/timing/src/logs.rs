//! Log lines on standard error.

use std::io::{self, Write};
use std::sync::{Arc, PoisonError, RwLock};

use tracing::Subscriber;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::{FilterExt, filter_fn};
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::{EnvFilter, Layer, fmt};

use crate::fields::SOLVER;

/// How log lines are written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogFormat {
    /// For people.
    #[default]
    Text,
    /// One JSON object a line.
    Json,
}

impl std::str::FromStr for LogFormat {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.to_ascii_lowercase().as_str() {
            "text" => Ok(Self::Text),
            "json" => Ok(Self::Json),
            _ => Err("use \"text\" or \"json\"".to_owned()),
        }
    }
}

type Redirect = Arc<dyn Fn(&[u8]) + Send + Sync>;

/// Where log lines go. The formatter hands over each line in one piece.
#[derive(Clone, Default)]
pub(crate) struct Sink(Arc<RwLock<Option<Redirect>>>);

impl Sink {
    pub fn redirect(&self, write: Redirect) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some(write);
    }
}

impl Write for Sink {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let redirect = self
            .0
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        match redirect {
            Some(write) => write(line),
            // A closed standard error is no reason to disturb a solve.
            None => drop(io::stderr().write_all(line)),
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn layer<S>(format: LogFormat, directives: Option<String>, sink: Sink) -> impl Layer<S>
where
    S: Subscriber + for<'a> LookupSpan<'a>,
{
    // Later directives win, so asking for one target's details keeps the others' warnings.
    let wanted = EnvFilter::builder().parse_lossy(match &directives {
        Some(directives) => format!("warn,{directives}"),
        None => "warn".to_owned(),
    });
    // Formatting a span's fields costs more than timing it: only a debug log pays for that.
    let debugging = wanted
        .max_level_hint()
        .is_none_or(|level| level >= LevelFilter::DEBUG);
    let affordable = filter_fn(move |span| {
        debugging || !span.is_span() || (span.target(), span.name()) == (SOLVER, "rank")
    })
    .with_max_level_hint(LevelFilter::TRACE);

    let lines = fmt::layer().with_writer(move || sink.clone());
    match (format, directives) {
        (LogFormat::Json, _) => lines.json().with_current_span(false).boxed(),
        (LogFormat::Text, Some(_)) => lines.with_timer(fmt::time::uptime()).boxed(),
        (LogFormat::Text, None) => lines.without_time().with_target(false).boxed(),
    }
    .with_filter(wanted.and(affordable))
}
