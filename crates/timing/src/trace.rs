//! `trace.json`, in the Trace Event Format that Perfetto opens.

use std::cmp::Reverse;
use std::io::{self, Write};

use serde_json::{Value, json};

use crate::Recording;
use crate::recording::{Kind, Span};

const FORMAT: u64 = 1;

pub(crate) fn write(ranks: usize, recordings: &[Recording], mut out: impl Write) -> io::Result<()> {
    let dropped = recordings
        .iter()
        .fold(0, |all, it| it.dropped_spans.saturating_add(all));
    if dropped > 0 {
        tracing::warn!(
            "the trace is cut short: it leaves out the last {dropped} spans. Trace fewer \
             iterations or time points to see them all; the timings and the report are complete"
        );
    }
    let about = json!({"format": FORMAT, "ranks": ranks, "dropped_spans": dropped});
    let process = json!({"ph": "M", "name": "process_name", "pid": 1, "args": {"name": "atmgrit"}});
    write!(
        out,
        "{{\"displayTimeUnit\":\"ms\",\"otherData\":{about},\"traceEvents\":[\n{process}"
    )?;

    // Perfetto keeps thread 0 for the idle task, so tracks count from 1.
    let mut emit = |rank: u64, mut event: Value| {
        event["pid"] = 1.into();
        event["tid"] = rank.saturating_add(1).into();
        write!(out, ",\n{event}")
    };
    for rank in 0..ranks as u64 {
        let name = format!("rank {rank}");
        emit(
            rank,
            json!({"ph": "M", "name": "thread_name", "args": {"name": name}}),
        )?;
        emit(
            rank,
            json!({"ph": "M", "name": "thread_sort_index", "args": {"sort_index": rank}}),
        )?;
    }
    for recording in recordings {
        // Viewers want a parent before its children, and spans were kept as they ended.
        let mut spans: Vec<&Span> = recording.spans.iter().rev().collect();
        spans.sort_by_key(|span| (span.start, Reverse(span.end)));
        let mut iterations = iterations(&spans).into_iter().peekable();
        for span in &spans {
            while let Some(it) = iterations.next_if(|it| it.start <= span.start) {
                emit(recording.rank, it.event())?;
            }
            emit(recording.rank, event(recording, span))?;
        }
        if recording.dropped_spans > 0 {
            let last = |plugin| {
                let spans = spans
                    .iter()
                    .filter(|span| (span.kind == Kind::Plugin) == plugin);
                spans.map(|span| span.end).max()
            };
            let cut = [last(false), last(true)]
                .into_iter()
                .flatten()
                .min()
                .unwrap_or(0);
            let name = format!(
                "trace cut: {} later spans left out",
                recording.dropped_spans
            );
            emit(
                recording.rank,
                json!({"ph": "i", "s": "t", "name": name, "ts": micros(cut)}),
            )?;
        }
    }
    writeln!(out, "\n]}}")?;
    out.flush()
}

struct Iteration {
    number: u32,
    start: u64,
    end: u64,
}

impl Iteration {
    fn event(&self) -> Value {
        let name = match self.number {
            0 => "initial guess".to_owned(),
            number => format!("iteration {number}"),
        };
        slice(
            &name,
            "iteration",
            self.start,
            self.end,
            json!({"iteration": self.number}),
        )
    }
}

/// A span around each run of outermost spans that belong to one iteration.
fn iterations(spans: &[&Span]) -> Vec<Iteration> {
    let mut runs: Vec<Iteration> = Vec::new();
    for span in spans.iter().filter(|span| span.kind != Kind::Plugin) {
        match runs.last_mut() {
            Some(run) if run.number == span.iteration || span.start < run.end => {
                run.end = run.end.max(span.end);
            }
            _ => runs.push(Iteration {
                number: span.iteration,
                start: span.start,
                end: span.end,
            }),
        }
    }
    runs
}

fn event(recording: &Recording, span: &Span) -> Value {
    let &Span {
        level,
        iteration,
        steps,
        start,
        end,
        ..
    } = span;
    let name = recording.name(span.name);
    match span.kind {
        Kind::Work => {
            let about =
                json!({"level": level, "phase": name, "iteration": iteration, "steps": steps});
            slice(&format!("{name}, level {level}"), "work", start, end, about)
        }
        Kind::Wait => slice(
            name,
            "wait",
            start,
            end,
            json!({"level": level, "iteration": iteration}),
        ),
        Kind::Plugin => slice(name, "plugin", start, end, json!({})),
    }
}

fn slice(name: &str, category: &str, start: u64, end: u64, about: Value) -> Value {
    let (start, length) = (micros(start), micros(end.saturating_sub(start)));
    json!({"ph": "X", "name": name, "cat": category, "ts": start, "dur": length, "args": about})
}

fn micros(nanoseconds: u64) -> f64 {
    nanoseconds as f64 / 1e3
}
