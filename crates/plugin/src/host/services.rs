//! What the host does for plugins: it takes their failures, events and spans.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::c_char;
use std::mem::ManuallyDrop;
use std::sync::{Mutex, OnceLock, PoisonError};

use tracing::callsite::{Callsite, Identifier};
use tracing::field::{FieldSet, Value};
use tracing::level_filters::LevelFilter;
use tracing::metadata::Kind;
use tracing::span::EnteredSpan;
use tracing::subscriber::Interest;
use tracing::{Event, Level, Metadata, Span, dispatcher};

use crate::abi::*;
use crate::convert::{STATUSES, text};
use crate::{Error, ErrorKind};

pub(super) static HOST: atmgrit_host = atmgrit_host {
    struct_size: size_of::<atmgrit_host>(),
    fail,
    enabled,
    log,
    enter_span,
    exit_span,
};

thread_local! {
    /// The status, key and message of this thread's last `fail`.
    static FAILURE: RefCell<Option<(atmgrit_status, String, String)>> = const { RefCell::new(None) };
    /// Spans that a plugin leaves open are not closed as the thread ends: the subscriber's own
    /// thread-local data may be gone by then.
    static SPANS: RefCell<Vec<ManuallyDrop<EnteredSpan>>> = const { RefCell::new(Vec::new()) };
}

/// The result of a call into a plugin.
#[inline]
pub(super) fn outcome(status: atmgrit_status) -> Result<(), Error> {
    match status {
        ATMGRIT_OK => Ok(()),
        _ => Err(failure(status)),
    }
}

#[cold]
pub(super) fn failure(status: atmgrit_status) -> Error {
    let known = STATUSES.iter().find(|&&(_, known)| known == status);
    let kind = known.map_or(ErrorKind::Fatal, |&(kind, _)| kind);
    match FAILURE.take().filter(|recorded| recorded.0 == status) {
        Some((_, key, message)) if key.is_empty() => Error::new(kind, message),
        Some((_, key, message)) if kind == ErrorKind::Invalid => Error::invalid(key, message),
        Some((_, key, message)) => Error::new(kind, format!("{key}: {message}")),
        None if kind == ErrorKind::Cancelled => Error::cancelled(),
        None => Error::new(
            kind,
            format!("the plugin returned status {status} without a message"),
        ),
    }
}

unsafe extern "C" fn fail(
    status: atmgrit_status,
    key: *const c_char,
    message: *const c_char,
) -> atmgrit_status {
    // SAFETY: the ABI asks for C strings or NULL.
    let failure = unsafe { (status, text(key), text(message)) };
    let _ = FAILURE.try_with(|last| last.replace(Some(failure)));
    status
}

fn level_of(level: atmgrit_log_level) -> Level {
    match level {
        ..=ATMGRIT_ERROR => Level::ERROR,
        ATMGRIT_WARN => Level::WARN,
        ATMGRIT_INFO => Level::INFO,
        ATMGRIT_DEBUG => Level::DEBUG,
        _ => Level::TRACE,
    }
}

/// A call site made at run time, so that filters see a plugin's event under its own target.
struct Site(OnceLock<Metadata<'static>>);

impl Callsite for Site {
    fn set_interest(&self, _: Interest) {}

    fn metadata(&self) -> &Metadata<'_> {
        self.0.wait()
    }
}

/// The call site of such events, if the subscriber wants them.
fn wanted_site(level: Level, target: String) -> Option<&'static Metadata<'static>> {
    static SITES: Mutex<BTreeMap<(Level, String), &Metadata>> = Mutex::new(BTreeMap::new());
    if level > LevelFilter::current() {
        return None;
    }
    let mut sites = SITES.lock().unwrap_or_else(PoisonError::into_inner);
    let metadata = *sites.entry((level, target)).or_insert_with_key(|key| {
        let site: &'static Site = Box::leak(Box::new(Site(OnceLock::new())));
        let fields = FieldSet::new(&["message"], Identifier(site));
        let target = key.1.clone().leak();
        let metadata = site.0.get_or_init(|| {
            Metadata::new(
                "event",
                target,
                level,
                None,
                None,
                None,
                fields,
                Kind::EVENT,
            )
        });
        tracing::callsite::register(site);
        metadata
    });
    drop(sites);
    dispatcher::get_default(|subscriber| subscriber.enabled(metadata)).then_some(metadata)
}

fn span(level: Level, name: impl Fn() -> String) -> Span {
    macro_rules! at {
        ($level:expr) => {
            tracing::span!(target: "atmgrit::plugin", $level, "plugin", name = name().as_str())
        };
    }
    match level {
        Level::ERROR => at!(Level::ERROR),
        Level::WARN => at!(Level::WARN),
        Level::INFO => at!(Level::INFO),
        Level::DEBUG => at!(Level::DEBUG),
        Level::TRACE => at!(Level::TRACE),
    }
}

fn spans_wanted(level: Level) -> bool {
    macro_rules! at {
        ($level:expr) => {
            tracing::span_enabled!(target: "atmgrit::plugin", $level, name)
        };
    }
    match level {
        Level::ERROR => at!(Level::ERROR),
        Level::WARN => at!(Level::WARN),
        Level::INFO => at!(Level::INFO),
        Level::DEBUG => at!(Level::DEBUG),
        Level::TRACE => at!(Level::TRACE),
    }
}

unsafe extern "C" fn enabled(level: atmgrit_log_level, target: *const c_char) -> bool {
    if target.is_null() {
        return spans_wanted(level_of(level));
    }
    // SAFETY: the ABI asks for a C string.
    wanted_site(level_of(level), unsafe { text(target) }).is_some()
}

unsafe extern "C" fn log(level: atmgrit_log_level, target: *const c_char, message: *const c_char) {
    // SAFETY: the ABI asks for C strings.
    let Some(metadata) = wanted_site(level_of(level), unsafe { text(target) }) else {
        return;
    };
    // SAFETY: as above.
    let message = tracing::field::display(unsafe { text(message) });
    if let Some(field) = metadata.fields().iter().next() {
        let values = [(&field, Some(&message as &dyn Value))];
        Event::dispatch(metadata, &metadata.fields().value_set(&values));
    }
}

unsafe extern "C" fn enter_span(level: atmgrit_log_level, name: *const c_char) {
    // SAFETY: the ABI asks for a C string.
    let span = span(level_of(level), || unsafe { text(name) });
    let _ = SPANS.try_with(|spans| {
        let span = ManuallyDrop::new(span.entered());
        spans.borrow_mut().push(span);
    });
}

unsafe extern "C" fn exit_span() {
    if let Ok(Some(span)) = SPANS.try_with(|spans| spans.borrow_mut().pop()) {
        drop(ManuallyDrop::into_inner(span));
    }
}
