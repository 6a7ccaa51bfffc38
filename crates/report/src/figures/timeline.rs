//! What each rank did when.

use std::collections::BTreeMap;

use atmgrit_timing::{Segment, Timeline, WAIT, format_seconds};

use super::canvas::{Figure, Rect};
use super::frame::{Axis, frame};

/// Beyond this many segments, a hint for each would make the page slow.
const HINTED: usize = 3000;

/// The colour of a phase: cold for relaxation, warm for the coarse solve, paler on coarser levels.
pub(crate) fn colour(phase: &str, level: usize) -> String {
    let (base, fades): ([u8; 3], _) = match phase {
        WAIT => ([0xd9, 0xde, 0xe4], false),
        "f-relax" | "stepping" => ([0x2f, 0x6f, 0xb5], true),
        "c-relax" => ([0x0f, 0x94, 0x88], true),
        "restrict" => ([0xf0, 0xa2, 0x1f], true),
        "coarsest" => ([0xd6, 0x3f, 0x3a], false),
        "secants" => ([0xe8, 0x7b, 0x5a], false),
        "correct" => ([0x6a, 0xa8, 0x2e], true),
        "residual" => ([0x7e, 0x57, 0xc2], true),
        "estimate" => ([0xc2, 0x4f, 0x9b], true),
        "checkpoint" => ([0x8a, 0x5a, 0x3c], false),
        _ => ([0x55, 0x60, 0x6e], true),
    };
    let white = if fades {
        0.6 * (1.0 - 0.4f64.powi(level.min(9) as i32))
    } else {
        0.0
    };
    let [r, g, b] = base.map(|part| (f64::from(part) * (1.0 - white) + 255.0 * white) as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}

/// Draws a row for each rank, on a time axis that reaches at least to `nanoseconds`. With `hints`
/// the figure is larger, and tells of each segment under the pointer.
pub fn timeline(title: &str, timeline: &Timeline, nanoseconds: u64, hints: bool) -> Figure {
    let end = nanoseconds.max(timeline.nanoseconds).max(1) as f64;
    let (unit, label) = match end {
        ..1e6 => (1e3, "wall time (µs)"),
        ..1e9 => (1e6, "wall time (ms)"),
        _ => (1e9, "wall time (s)"),
    };
    let ranks = timeline.ranks.max(1) as f64;
    let x = Axis::linear(label).over([0.0, end / unit], 0.0);
    let y = Axis::whole("rank").over([-0.5, ranks - 0.5], 0.0);
    let mut figure = Figure::new(title);
    let height = (28.0 * ranks).clamp(56.0, 256.0);
    let area = frame(&mut figure, height as u32, &x, Some(&y), |_| Ok(()));

    let row = area.height / timeline.tracks.len().max(1) as f64;
    let gap = if row >= 6.0 { 0.12 * row } else { 0.0 };
    let rect = |track: usize, segment: &Segment| {
        let [left, right] = [segment.start, segment.end()].map(|it| x.fraction(it as f64 / unit));
        Rect {
            x: area.x + area.width * left,
            y: area.y + area.height - row * (track + 1) as f64 + gap / 2.0,
            width: area.width * (right - left),
            height: row - gap,
        }
    };

    let mut kinds = BTreeMap::<_, Vec<_>>::new();
    for (place, track) in timeline.tracks.iter().enumerate() {
        for segment in &track.segments {
            let (phase, rect) = (timeline.phase(segment), rect(place, segment));
            let level = if phase == WAIT {
                usize::MAX
            } else {
                segment.level as usize
            };
            if rect.width >= 0.005 {
                kinds
                    .entry((level, phase))
                    .or_default()
                    .push((rect, track.rank, segment));
            }
        }
    }
    let hinted = hints && kinds.values().map(Vec::len).sum::<usize>() <= HINTED && !timeline.merged;
    let mut legend = Vec::new();
    for ((level, phase), segments) in kinds {
        let colour = colour(phase, level);
        let label = if phase == WAIT {
            "waiting".to_owned()
        } else {
            format!("{phase}, level {level}")
        };
        // The legend names what can be seen.
        if segments
            .iter()
            .map(|it| it.0.width * it.0.height)
            .sum::<f64>()
            >= 20.0
        {
            legend.push((
                label.clone(),
                format!(r#"<path d="M4 -6h14v12h-14z" fill="{colour}"/>"#),
            ));
        }
        if !hinted {
            figure.fill(&colour, &label, segments.iter().map(|it| it.0));
            continue;
        }
        for (
            rect,
            rank,
            Segment {
                length, iteration, ..
            },
        ) in segments
        {
            let length = format_seconds(*length as f64 / 1e9);
            figure.fill(
                &colour,
                &format!("rank {rank}, iteration {iteration}: {label}, {length}"),
                [rect],
            );
        }
    }
    figure.legend(legend);
    if timeline.merged {
        figure.note("Short spans are pooled with their neighbours; their sums are exact.");
    }
    if timeline.tracks.len() < timeline.ranks {
        figure.note(&format!(
            "{} of the {} ranks are shown.",
            timeline.tracks.len(),
            timeline.ranks
        ));
    }
    figure
}
