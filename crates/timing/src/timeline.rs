//! `timeline.json`: what every run stores of its timings.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use crate::{Error, Recording, Segment, Table, segments};

const FORMAT: u64 = 1;
/// With [`MAX_TRACKS`], this holds the file to about 2 MB.
const MAX_SEGMENTS: usize = 65_536;
const MAX_TRACKS: usize = 512;

pub(crate) fn segments_per_rank(ranks: usize) -> usize {
    (MAX_SEGMENTS / ranks.clamp(1, MAX_TRACKS)).min(2048)
}

/// What each rank did when, at a bounded size.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timeline {
    format: u64,
    /// The ranks of the solve.
    pub ranks: usize,
    /// When the last rank finished.
    pub nanoseconds: u64,
    /// Whether short segments were pooled with their neighbours. Their sums are still exact.
    pub merged: bool,
    /// The names that [`Segment::phase`] indexes; waiting is [`WAIT`](crate::WAIT).
    pub phases: Vec<String>,
    /// The sums over all ranks.
    pub table: Table,
    /// A track for each rank in order, or for every n-th when there are more than 512.
    pub tracks: Vec<Track>,
}

/// One rank's row of a [`Timeline`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Track {
    /// The rank.
    pub rank: u64,
    /// Its segments, in order of time.
    pub segments: Vec<Segment>,
}

impl Timeline {
    pub(crate) fn new(ranks: usize, recordings: &[Recording]) -> Self {
        let stride = ranks.div_ceil(MAX_TRACKS);
        let mut tracks: BTreeMap<u64, Vec<Segment>> = (0..ranks as u64)
            .step_by(stride)
            .map(|rank| (rank, Vec::new()))
            .collect();
        let mut phases: Vec<String> = Vec::new();
        let mut merged = false;
        for recording in recordings {
            let Some(track) = tracks.get_mut(&recording.rank) else {
                continue;
            };
            merged |= recording.merged;
            for segment in &recording.segments {
                let name = recording.name(segment.phase);
                let phase = phases
                    .iter()
                    .position(|known| known == name)
                    .unwrap_or_else(|| {
                        phases.push(name.to_owned());
                        phases.len() - 1
                    });
                track.push(Segment {
                    phase: phase as u16,
                    ..*segment
                });
            }
        }
        for track in tracks.values_mut() {
            track.sort_by_key(|segment| segment.start);
            merged |= segments::merge(track, segments_per_rank(ranks));
        }
        Self {
            format: FORMAT,
            ranks,
            nanoseconds: recordings.iter().map(|it| it.end).max().unwrap_or(0),
            merged,
            phases,
            table: Table::new(ranks, recordings),
            tracks: tracks
                .into_iter()
                .map(|(rank, segments)| Track { rank, segments })
                .collect(),
        }
    }

    /// The name of a segment's phase.
    pub fn phase(&self, segment: &Segment) -> &str {
        self.phases
            .get(usize::from(segment.phase))
            .map_or("?", String::as_str)
    }

    /// Writes the contents of `timeline.json`.
    pub fn write(&self, out: impl Write) -> io::Result<()> {
        let mut out = io::BufWriter::new(out);
        serde_json::to_writer(&mut out, self)?;
        writeln!(out)?;
        out.flush()
    }

    /// Reads the contents of `timeline.json`.
    pub fn from_json(json: &[u8]) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Version {
            format: u64,
        }
        let damaged = |error: serde_json::Error| Error::Damaged(error.to_string());
        let Version { format } = serde_json::from_slice(json).map_err(damaged)?;
        if format != FORMAT {
            return Err(Error::Format(format));
        }
        let timeline: Self = serde_json::from_slice(json).map_err(damaged)?;
        let mut segments = timeline.tracks.iter().flat_map(|track| &track.segments);
        if segments.any(|segment| usize::from(segment.phase) >= timeline.phases.len()) {
            return Err(Error::Damaged(
                "a segment has a phase that is not listed".to_owned(),
            ));
        }
        Ok(timeline)
    }
}
