//! Sets up the subscriber, and hands out what the ranks recorded.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tracing::Subscriber;
use tracing_subscriber::layer::SubscriberExt;

use crate::logs::{self, LogFormat, Sink};
use crate::{Error, Recording, layer};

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
    let collector = Collector {
        shared: Arc::new(Mutex::new(Shared {
            origin: Instant::now(),
            ranks: 1,
            finished: Vec::new(),
        })),
        sink: Sink::default(),
    };
    let directives = std::env::var("RUST_LOG")
        .ok()
        .filter(|text| !text.trim().is_empty())
        .or(options.log_filter);
    let subscriber = tracing_subscriber::registry()
        .with(layer::timings(collector.clone(), options.trace))
        .with(logs::layer(
            options.log_format,
            directives,
            collector.sink.clone(),
        ));
    (subscriber, collector)
}

/// The handle on a subscriber's recordings and on its log.
#[derive(Clone)]
pub struct Collector {
    shared: Arc<Mutex<Shared>>,
    sink: Sink,
}

/// A rank touches this twice in a solve: at its start and at its end.
pub(crate) struct Shared {
    pub origin: Instant,
    pub ranks: usize,
    pub finished: Vec<Recording>,
}

impl Collector {
    /// Sets the clock to zero, for a solve in which `ranks` ranks share the bounds on memory.
    ///
    /// MPI ranks call this straight after a barrier, which puts them on a common clock.
    pub fn start(&self, ranks: usize) {
        *self.shared() = Shared {
            origin: Instant::now(),
            ranks: ranks.max(1),
            finished: Vec::new(),
        };
    }

    /// The recordings of this process's ranks that have left their `rank` span.
    pub fn take(&self) -> Vec<Recording> {
        std::mem::take(&mut self.shared().finished)
    }

    /// Gives each whole log line to `write` in place of standard error, so that a progress bar can
    /// step aside for it. `write` must not log.
    pub fn log_through(&self, write: impl Fn(&[u8]) + Send + Sync + 'static) {
        self.sink.redirect(Arc::new(write));
    }

    pub(crate) fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
