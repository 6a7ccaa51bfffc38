//! Turns spans into calls on the recorder of the thread that enters them.

use std::cell::RefCell;

use tracing::Subscriber;
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id, Record};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::layer::Context;
use tracing_subscriber::registry::LookupSpan;

use crate::Collector;
use crate::fields::{Fields, PLUGIN, SOLVER};
use crate::recorder::Recorder;
use crate::recording::Kind;

thread_local! {
    /// Present while the thread is inside a `rank` span.
    static RECORDER: RefCell<Option<Recorder>> = const { RefCell::new(None) };
}

fn with_recorder(act: impl FnOnce(&mut Recorder)) {
    // A span may close while its thread's locals are being destroyed.
    let _ = RECORDER.try_with(|recorder| recorder.borrow_mut().as_mut().map(act));
}

/// The filter decides once for each call site, so a span that is not wanted costs one load.
pub(crate) fn timings<S>(collector: Collector, trace: bool) -> impl Layer<S>
where
    S: Subscriber + for<'a> LookupSpan<'a>,
{
    let level = if trace {
        LevelFilter::TRACE
    } else {
        LevelFilter::INFO
    };
    let wanted = filter_fn(move |site| !site.is_event() && (trace || site.target() == SOLVER));
    Timer { collector, trace }.with_filter(wanted.with_max_level_hint(level))
}

struct Timer {
    collector: Collector,
    trace: bool,
}

fn with_fields<S>(id: &Id, context: &Context<'_, S>, act: impl FnOnce(&mut Fields))
where
    S: Subscriber + for<'a> LookupSpan<'a>,
{
    if let Some(span) = context.span(id)
        && let Some(fields) = span.extensions_mut().get_mut::<Fields>()
    {
        act(fields);
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Timer {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let site = attributes.metadata();
        let kind = match (site.target(), site.name()) {
            (SOLVER, "rank") => None,
            (SOLVER, "task") => Some(Kind::Work),
            (SOLVER, "wait") => Some(Kind::Wait),
            _ => Some(Kind::Plugin),
        };
        let mut fields = Fields {
            kind,
            ..Fields::default()
        };
        if matches!(site.target(), SOLVER | PLUGIN) {
            attributes.record(&mut fields);
        }
        if kind == Some(Kind::Plugin) && fields.name.is_empty() {
            site.name().clone_into(&mut fields.name);
        }
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(fields);
        }
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, context: Context<'_, S>) {
        with_fields(id, &context, |fields| {
            if fields.kind != Some(Kind::Plugin) {
                values.record(fields);
            }
        });
    }

    fn on_enter(&self, id: &Id, context: Context<'_, S>) {
        with_fields(id, &context, |fields| match fields.kind {
            Some(kind) => with_recorder(|recorder| recorder.enter(id.into_u64(), kind, fields)),
            None => {
                let shared = self.collector.shared();
                let recorder = Recorder::new(fields.rank, shared.ranks, shared.origin, self.trace);
                RECORDER.set(Some(recorder));
            }
        });
    }

    fn on_exit(&self, id: &Id, context: Context<'_, S>) {
        with_fields(id, &context, |fields| match fields.kind {
            Some(_) => with_recorder(|recorder| recorder.exit(id.into_u64(), fields)),
            None => {
                let recording = RECORDER.take().map(Recorder::finish);
                self.collector.shared().finished.extend(recording);
            }
        });
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        with_fields(&id, &context, |fields| {
            if fields.kind == Some(Kind::Work) && fields.steps > fields.counted {
                with_recorder(|recorder| recorder.count_steps(fields));
            }
        });
    }
}
