//! Standard output and standard error. Nothing here panics on a closed pipe.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;
use std::time::Duration;

use atmgrit::timing::{Collector, LogFormat, Options};
use atmgrit::{Error, Launcher};

static FORMAT: OnceLock<LogFormat> = OnceLock::new();

pub fn start_logging(format: LogFormat, trace: bool) -> Result<Collector, Error> {
    FORMAT.get_or_init(|| format);
    let mut options = Options::default().log_format(format).trace(trace);
    if logs_json() {
        options = options.log_filter("info");
    }
    atmgrit::timing::install(options).map_err(Error::bad_input)
}

/// Whether standard error must hold nothing but JSON.
pub fn logs_json() -> bool {
    FORMAT.get() == Some(&LogFormat::Json)
}

/// Writes `text` to standard output as it is. A reader that has left is no failure.
pub fn out(text: impl Display) -> Result<(), Error> {
    let mut out = io::stdout().lock();
    match write!(out, "{text}").and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Error::failed(format!(
            "cannot write to standard output: {cause}"
        ))),
        _ => Ok(()),
    }
}

/// A line on standard error, in one write, so that other ranks' lines do not cut into it.
fn line(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Tells the user something that is neither a result nor a fault.
pub fn note(text: impl Display) {
    if logs_json() {
        tracing::info!(target: "atmgrit", "{text}");
    } else {
        line(text);
    }
}

pub fn failure(failure: &Error) {
    if logs_json() && tracing::enabled!(target: "atmgrit", tracing::Level::ERROR) {
        tracing::error!(target: "atmgrit", exit_code = failure.exit_code(), "{failure}");
    } else {
        line(format_args!("error: {failure}"));
    }
}

/// Prints what every process of a launcher has found for itself, before they can talk. The others
/// linger, or the launcher would end the first before it has spoken.
pub fn once(print: impl FnOnce()) {
    match Launcher::detect() {
        // Where the launcher does not tell its size, the first may think itself alone.
        Some(launcher) if launcher.rank > usize::from(!launcher.knows_size) => {
            std::thread::sleep(Duration::from_secs(1))
        }
        _ => print(),
    }
}

/// A size for people.
pub fn bytes(bytes: f64) -> String {
    indicatif::DecimalBytes(bytes as u64).to_string()
}
