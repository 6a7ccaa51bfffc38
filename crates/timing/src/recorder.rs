//! The bookkeeping of one rank. It belongs to that rank's thread, so it takes no lock.

use std::time::Instant;

use crate::fields::Fields;
use crate::recording::{Kind, Recording, Span, Total};
use crate::{Segment, WAIT, segments, timeline};

/// The solver's spans that a trace keeps over all ranks. Plugins' spans get as many again, so
/// that a talkative plugin cannot crowd out the solver.
const TRACE_SPANS: usize = 500_000;
/// Distinct names of plugins' spans; a plugin might number them.
const MAX_NAMES: usize = 256;
const MAX_NAME_CHARS: usize = 120;

struct Frame {
    id: u64,
    span: Span,
}

pub(crate) struct Recorder {
    recording: Recording,
    origin: Instant,
    open: Vec<Frame>,
    /// Up to when the time has been charged.
    charged: u64,
    max_segments: usize,
    /// Room left in the trace for the solver's spans and for plugins', if there is a trace.
    room: Option<[usize; 2]>,
}

impl Recorder {
    pub fn new(rank: u64, ranks: usize, origin: Instant, trace: bool) -> Self {
        Self {
            recording: Recording {
                rank,
                ..Recording::default()
            },
            origin,
            open: Vec::new(),
            charged: 0,
            max_segments: timeline::segments_per_rank(ranks),
            room: trace.then_some([(TRACE_SPANS / ranks).max(100); 2]),
        }
    }

    pub fn enter(&mut self, id: u64, kind: Kind, fields: &Fields) {
        if kind == Kind::Plugin && self.room.is_none() {
            return;
        }
        let name = self.intern(kind, &fields.name);
        let start = self.now();
        if kind != Kind::Plugin {
            self.charge(start);
        }
        let (level, iteration) = (fields.level, fields.iteration);
        let span = Span {
            kind,
            name,
            level,
            iteration,
            start,
            end: start,
            steps: 0,
        };
        self.open.push(Frame { id, span });
    }

    pub fn exit(&mut self, id: u64, fields: &mut Fields) {
        let Some(place) = self.open.iter().rposition(|frame| frame.id == id) else {
            return;
        };
        let end = self.now();
        let plugin = self.open[place].span.kind == Kind::Plugin;
        if !plugin {
            self.charge(end);
        }
        let span = self.open.remove(place).span;
        let steps = fields.steps.saturating_sub(fields.counted);
        if span.kind == Kind::Work {
            self.total(span.level, span.name).steps += steps;
            fields.counted = fields.steps;
        }
        match self
            .room
            .as_mut()
            .map(|room| &mut room[usize::from(plugin)])
        {
            None => {}
            Some(0) => self.recording.dropped_spans += 1,
            Some(room) => {
                *room -= 1;
                self.recording.spans.push(Span { end, steps, ..span });
            }
        }
    }

    /// Counts steps that were recorded after the task was left.
    pub fn count_steps(&mut self, fields: &Fields) {
        let phase = self.intern(Kind::Work, &fields.name);
        self.total(fields.level, phase).steps += fields.steps - fields.counted;
    }

    pub fn finish(mut self) -> Recording {
        self.recording.end = self.now();
        self.charge(self.recording.end);
        self.recording.merged |= segments::merge(&mut self.recording.segments, self.max_segments);
        self.recording
    }

    fn now(&self) -> u64 {
        self.origin
            .elapsed()
            .as_nanos()
            .try_into()
            .unwrap_or(u64::MAX)
    }

    /// Gives the time up to `now` to the innermost task or wait alone.
    fn charge(&mut self, now: u64) {
        let start = std::mem::replace(&mut self.charged, now);
        let mut open = self.open.iter().map(|frame| &frame.span);
        let Some(&Span {
            level,
            name: phase,
            iteration,
            ..
        }) = open.rfind(|span| span.kind != Kind::Plugin)
        else {
            return;
        };
        let length = now.saturating_sub(start);
        self.total(level, phase).nanoseconds += length;
        let kept = &mut self.recording.segments;
        kept.push(Segment {
            start,
            length,
            level,
            phase,
            iteration,
        });
        // Merging only at a multiple of the final size keeps its cost for each span constant.
        if kept.len() >= 8 * self.max_segments {
            self.recording.merged |= segments::merge(kept, 4 * self.max_segments);
        }
    }

    fn total(&mut self, level: u32, phase: u16) -> &mut Total {
        let totals = &mut self.recording.totals;
        let known = totals
            .iter()
            .position(|total| (total.level, total.phase) == (level, phase));
        let place = known.unwrap_or_else(|| {
            totals.push(Total {
                level,
                phase,
                nanoseconds: 0,
                steps: 0,
            });
            totals.len() - 1
        });
        &mut totals[place]
    }

    fn intern(&mut self, kind: Kind, name: &str) -> u16 {
        let names = &mut self.recording.names;
        let name = match kind {
            Kind::Wait => WAIT,
            Kind::Work => name,
            Kind::Plugin => {
                let cut = name.char_indices().nth(MAX_NAME_CHARS);
                let name = cut.map_or(name, |(end, _)| &name[..end]);
                let fits = names.len() < MAX_NAMES || names.iter().any(|known| known == name);
                if fits { name } else { "other" }
            }
        };
        let place = names
            .iter()
            .position(|known| known == name)
            .unwrap_or_else(|| {
                names.push(name.to_owned());
                names.len() - 1
            });
        place.try_into().unwrap_or(u16::MAX)
    }
}
