//! The levels with their C-points and F-points, and the windows on the coarsest.

use atmgrit_grid::{Hierarchy, Partition, Windows};

use super::canvas::{Figure, INK, Rect};
use super::frame::{Axis, frame};
use super::timeline::colour;
use crate::text::{count, counted, shorten};

const ROW: f64 = 26.0;
const MAX_WINDOWS: usize = 40;
/// More points or ranks than this could not be told apart across the figure.
const MAX_POINTS: usize = 160;
const MAX_RANKS: usize = 64;
const F_POINT: &str = "#9fb3c8";
const OWNED: &str = "#f1f4f7";
const MARCH: &str = "#f0b4b1";

/// Draws the levels above each other, over the index of the finest.
pub(crate) fn hierarchy(
    title: &str,
    hierarchy: &Hierarchy,
    windows: Option<Windows>,
    ranks: usize,
) -> Figure {
    let marches = marches(hierarchy, windows);
    let levels = hierarchy.levels();
    let pitch = (140.0 / marches.shown.len().max(1) as f64).min(9.0);
    let below = if levels > 1 {
        (pitch * marches.shown.len() as f64 + 10.0).max(ROW)
    } else {
        0.0
    };
    let x = Axis::whole("point of level 0").over([0.0, hierarchy.times().steps() as f64], 0.01);
    let mut figure = Figure::new(title);
    let area = frame(
        &mut figure,
        (ROW * levels as f64 + below) as u32,
        &x,
        None,
        |_| Ok(()),
    );
    let at =
        |level, point| area.x + area.width * x.fraction(hierarchy.fine_point(level, point) as f64);
    let bar = |left: f64, right: f64, middle: f64, height: f64| {
        let width = (right - left).max(1.5);
        Rect {
            x: (left + right - width) / 2.0,
            y: middle - height / 2.0,
            width,
            height,
        }
    };
    let mut legend = Vec::new();

    let partition = Partition::new(hierarchy, ranks.max(1));
    if (2..=MAX_RANKS).contains(&partition.active()) {
        let inside = Rect {
            x: area.x + 1.0,
            height: area.height - 1.0,
            ..area
        };
        figure.fill("#fff", "", [inside]);
        for rank in 0..partition.active() {
            let owned = partition.owned(rank, 0);
            let (left, right) = (at(0, owned.start - 1), at(0, owned.end - 1));
            let shade = if rank % 2 == 0 { OWNED } else { "#fff" };
            figure.fill(
                shade,
                &format!("rank {rank}"),
                [Rect {
                    x: left,
                    width: right - left,
                    ..inside
                }],
            );
        }
        legend.push(("every other rank", OWNED));
    }

    for level in 0..levels {
        let middle = area.y + ROW * (level as f64 + 0.5);
        figure.text(area.x - 8.0, middle + 4.0, "end", &format!("level {level}"));
        // A level's C-points are the next level's points; the coarsest has only its own.
        let kept = (level + 1).min(levels - 1);
        for (level, colour, height) in [(level, F_POINT, 7.0), (kept, INK, 14.0)] {
            let hint = format!(
                "level {level}: {}",
                counted(hierarchy.points(level), "point")
            );
            let tick = |point| bar(at(level, point), at(level, point), middle, height);
            match hierarchy.points(level) {
                points @ ..=MAX_POINTS => figure.fill(colour, &hint, (0..points).map(tick)),
                points => {
                    let band = bar(
                        at(level, 0),
                        at(level, points - 1),
                        middle,
                        height / 2.0 + 2.0,
                    );
                    figure.fill(colour, &hint, [band]);
                }
            }
        }
    }
    if levels > 1 {
        let (top, coarsest) = (area.y + ROW * levels as f64, hierarchy.coarsest());
        let kept_colour = colour("coarsest", coarsest);
        figure.text(
            area.x - 8.0,
            top + below / 2.0 + 4.0,
            "end",
            if windows.is_some() {
                "windows"
            } else {
                "solve"
            },
        );
        let first = top + (below - pitch * (marches.shown.len() as f64 - 1.0)) / 2.0;
        for (row, &[start, keep, last]) in marches.shown.iter().enumerate() {
            let hint =
                format!("steps from point {start} to {last} of level {coarsest}; keeps {keep} on");
            let (middle, end) = (first + pitch * row as f64, at(coarsest, last));
            figure.fill(
                MARCH,
                &hint,
                [bar(at(coarsest, start), end, middle, 0.7 * pitch)],
            );
            let kept = bar(at(coarsest, keep) - 1.5, end + 1.5, middle, 0.7 * pitch);
            figure.fill(&kept_colour, &hint, [kept]);
        }
        let entries = [
            ("C-points", INK),
            ("F-points", F_POINT),
            ("stepped", MARCH),
            ("kept", &kept_colour),
        ];
        let square =
            |colour| format!(r##"<path d="M4 -6h14v12h-14z" fill="{colour}" stroke="#d9dee4"/>"##);
        figure.legend(
            entries
                .into_iter()
                .chain(legend)
                .map(|(label, colour)| (label.to_owned(), square(colour))),
        );
    }
    let points: Vec<_> = (0..levels)
        .map(|level| count(hierarchy.points(level) as u64))
        .collect();
    figure.note(&shorten(
        &format!("Points by level: {}.", points.join(" → ")),
        80,
    ));
    if marches.shown.len() < marches.count {
        figure.note(&format!(
            "{} of the {} are shown.",
            marches.shown.len(),
            counted(marches.count, "window")
        ));
    }
    figure
}

/// The marches of a coarsest solve.
struct Marches {
    count: usize,
    /// Of an even sample: the point that each starts from, the first that it keeps, and its last.
    shown: Vec<[usize; 3]>,
}

fn marches(hierarchy: &Hierarchy, windows: Option<Windows>) -> Marches {
    let last = hierarchy.points(hierarchy.coarsest()) - 1;
    let Some(windows) = windows else {
        return Marches {
            count: 1,
            shown: vec![[0, 0, last]],
        };
    };
    // Point 0 is known, so a block that holds nothing else has no march.
    let first = windows.block_of(1);
    let count = windows.block_of(last) - first + 1;
    let shown = spread(count, MAX_WINDOWS).map(|block| {
        let points = windows.points(first + block);
        [
            windows.start(first + block),
            points.start.max(1),
            (points.end - 1).min(last),
        ]
    });
    Marches {
        count,
        shown: shown.collect(),
    }
}

/// At most `most` indices below `count`, evenly spread, with the first and the last among them.
pub(crate) fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let taken = count.min(most);
    (0..taken).map(move |place| place * (count - 1) / (taken - 1).max(1))
}

#[cfg(test)]
mod tests {
    use atmgrit_grid::TimeGrid;

    use super::*;

    #[test]
    fn windows_end_at_their_points() {
        let times = TimeGrid::uniform(0.0, 1.0, 21).unwrap();
        let hierarchy = Hierarchy::new(times, vec![4.into()]).unwrap();
        let shown = |window, block| marches(&hierarchy, Some(Windows::new(window, block))).shown;
        assert_eq!(
            shown(3, 1),
            [[0, 1, 1], [0, 2, 2], [1, 3, 3], [2, 4, 4], [3, 5, 5]]
        );
        assert_eq!(shown(3, 4), [[0, 1, 3], [2, 4, 5]]);
    }
}
