//! Sets up the subscriber.

use tracing::Subscriber;
use tracing_subscriber::layer::SubscriberExt;

use crate::logs::{self, LogFormat, Sink};
use crate::{Collector, Error, layer};

/// What to log and to record.
#[derive(Debug, Clone, Default)]
pub struct Options {
    log_format: LogFormat,
    log_filter: Option<String>,
    trace: bool,
}

impl Options {
    /// How log lines are written. The default is text.
    #[must_use]
    pub fn log_format(mut self, format: LogFormat) -> Self {
        self.log_format = format;
        self
    }

    /// What to log besides warnings when `RUST_LOG` is not set, in that variable's syntax.
    #[must_use]
    pub fn log_filter(mut self, directives: &str) -> Self {
        self.log_filter = Some(directives.to_owned());
        self
    }

    /// Whether to keep single spans, plugins' too, for [`Timings::write_trace`](crate::Timings::write_trace).
    #[must_use]
    pub fn trace(mut self, trace: bool) -> Self {
        self.trace = trace;
        self
    }
}

/// Makes [`subscriber`] the subscriber of the whole process.
///
/// ```
/// atmgrit_timing::install(atmgrit_timing::Options::default().log_filter("info"))?;
/// // Without a trace or a debug log, a plugin's span is never made.
/// # if std::env::var_os("RUST_LOG").is_none() {
/// assert!(tracing::info_span!(target: "atmgrit::plugin", "plugin", name = "newton").is_disabled());
/// # }
/// # Ok::<(), atmgrit_timing::Error>(())
/// ```
pub fn install(options: Options) -> Result<Collector, Error> {
    let (subscriber, collector) = subscriber(options);
    tracing::subscriber::set_global_default(subscriber).map_err(|_| Error::AlreadyInstalled)?;
    Ok(collector)
}

/// A subscriber that logs to standard error and records timings, whatever `RUST_LOG` says.
pub fn subscriber(options: Options) -> (impl Subscriber + Send + Sync, Collector) {
    let sink = Sink::default();
    let collector = Collector::new(sink.clone());
    let directives = std::env::var("RUST_LOG")
        .ok()
        .filter(|text| !text.trim().is_empty())
        .or(options.log_filter);
    let subscriber = tracing_subscriber::registry()
        .with(layer::timings(collector.clone(), options.trace))
        .with(logs::layer(options.log_format, directives, sink));
    (subscriber, collector)
}
