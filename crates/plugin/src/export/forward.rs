//! The `tracing` subscriber of a shared library, which hands everything to the host.

use std::ffi::CString;
use std::fmt::{self, Write};
use std::sync::Arc;

use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

use crate::abi::*;
use crate::convert::c_text;

pub(super) fn install(host: &'static atmgrit_host) {
    // A plugin that has set a subscriber of its own keeps it.
    let _ = tracing::subscriber::set_global_default(Forward(host));
}

struct Forward(&'static atmgrit_host);

/// A span's `Id` is the address of one of these in an `Arc`, with a count for each handle.
struct Span {
    level: atmgrit_log_level,
    name: CString,
}

fn span_at(id: &Id) -> *const Span {
    std::ptr::with_exposed_provenance(id.into_u64() as usize)
}

fn level_of(metadata: &Metadata) -> atmgrit_log_level {
    match *metadata.level() {
        Level::ERROR => ATMGRIT_ERROR,
        Level::WARN => ATMGRIT_WARN,
        Level::INFO => ATMGRIT_INFO,
        Level::DEBUG => ATMGRIT_DEBUG,
        Level::TRACE => ATMGRIT_TRACE,
    }
}

/// Collects the field called `main`, and the others as ` name=value`.
#[derive(Default)]
struct Fields {
    main: &'static str,
    text: String,
    others: String,
}

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.record_debug(field, &format_args!("{value}"));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let _ = match field.name() {
            name if name == self.main => write!(self.text, "{value:?}"),
            name => write!(self.others, " {name}={value:?}"),
        };
    }
}

impl Subscriber for Forward {
    // Asked once for each call site, so that what the host does not want costs nothing.
    fn enabled(&self, metadata: &Metadata) -> bool {
        let target = (!metadata.is_span()).then(|| c_text(metadata.target()));
        let target = target.as_ref().map_or(std::ptr::null(), |t| t.as_ptr());
        // SAFETY: the text outlives the call.
        unsafe { (self.0.enabled)(level_of(metadata), target) }
    }

    fn event(&self, event: &Event) {
        let mut fields = Fields {
            main: "message",
            ..Fields::default()
        };
        event.record(&mut fields);
        let message = c_text((fields.text + &fields.others).trim_start());
        let (level, target) = (
            level_of(event.metadata()),
            c_text(event.metadata().target()),
        );
        // SAFETY: the texts outlive the call.
        unsafe { (self.0.log)(level, target.as_ptr(), message.as_ptr()) };
    }

    fn new_span(&self, attributes: &Attributes) -> Id {
        let metadata = attributes.metadata();
        let name = if metadata.target() == "atmgrit::plugin" && metadata.name() == "plugin" {
            let mut fields = Fields {
                main: "name",
                ..Fields::default()
            };
            attributes.record(&mut fields);
            c_text(&fields.text)
        } else {
            c_text(metadata.name())
        };
        let level = level_of(metadata);
        Id::from_u64(Arc::into_raw(Arc::new(Span { level, name })).expose_provenance() as u64)
    }

    fn enter(&self, id: &Id) {
        // SAFETY: the handle that is entered holds a count of the span.
        unsafe {
            let span = &*span_at(id);
            (self.0.enter_span)(span.level, span.name.as_ptr());
        }
    }

    fn exit(&self, _: &Id) {
        // SAFETY: the function has no conditions.
        unsafe { (self.0.exit_span)() };
    }

    fn clone_span(&self, id: &Id) -> Id {
        // SAFETY: the handle that is cloned holds a count of the span.
        unsafe { Arc::increment_strong_count(span_at(id)) };
        id.clone()
    }

    fn try_close(&self, id: Id) -> bool {
        // SAFETY: the handle that is dropped gives up its count.
        Arc::into_inner(unsafe { Arc::from_raw(span_at(&id)) }).is_some()
    }

    fn record(&self, _: &Id, _: &Record) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}
}
