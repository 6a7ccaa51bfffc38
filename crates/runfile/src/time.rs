//! `[time]`: the grid of level 0.

use std::path::Path;

use atmgrit_grid::{Error as GridError, TimeGrid};

use crate::error::{Error, shown};
use crate::field::Field;
use crate::limits::LISTED_TIMES;
use crate::time_file::{self, Column};
use crate::vocabulary::{TIME, TIME_GRIDS};

pub(crate) fn grid(time: &Field, folder: &Path) -> Result<TimeGrid, Error> {
    time.expect_keys(TIME)?;
    let mut given = (TIME_GRIDS.iter()).filter_map(|&name| Some((name, time.get(name)?)));
    let Some((name, field)) = given.next() else {
        return Err(time.missing("points", "Give points, steps, values or file."));
    };
    if let Some((_, second)) = given.next() {
        let cause = format!("and {} both give the grid. Keep one of them.", field.key);
        return Err(second.refuse(format!("{} {cause}", second.key)));
    }
    if let Some(column) = time.get("column").filter(|_| name != "file") {
        return Err(column.refuse("has no meaning without time.file"));
    }
    let times = match name {
        "points" => return uniform(time, &field, field.count(2)? - 1),
        "steps" => return uniform(time, &field, field.count(1)?),
        "values" => field.list(|time| time.float())?,
        _ => read_file(time, &field, folder)?,
    };
    if times.len() > LISTED_TIMES {
        return Err(field.refuse(format!("more times than the limit of {LISTED_TIMES}")));
    }
    let grid = TimeGrid::listed(times).map_err(|error| match error {
        GridError::NotIncreasing { index, .. } => {
            let (origin, _) = field.node.locate(&format!("{index}]"));
            origin.refuse(&field.key, error)
        }
        _ => field.refuse(error),
    })?;
    for (end, point) in [("start", 0), ("stop", grid.steps())] {
        time.read(end, |given| match grid.time(point) {
            listed if listed == given.float()? => Ok(()),
            listed => Err(given.refuse(format!(
                "disagrees with {}, which gives {listed}. Remove one of them.",
                field.key
            ))),
        })?;
    }
    Ok(grid)
}

/// The chunks that the time is solved in, and whether it is a period.
pub(crate) fn kind(time: &Field) -> Result<(usize, bool), Error> {
    Ok((
        time.read("chunks", |field| field.count(1))?.unwrap_or(1),
        time.read("periodic", Field::bool)?.unwrap_or(false),
    ))
}

fn uniform(time: &Field, count: &Field, steps: usize) -> Result<TimeGrid, Error> {
    let start = time.read("start", Field::float)?.unwrap_or(0.0);
    let stop = time.get("stop");
    let stop = stop.ok_or_else(|| time.missing("stop", "Give the last time."))?;
    TimeGrid::uniform(start, stop.float()?, steps).map_err(|error| match error {
        GridError::NotForward { start, stop: end } if end < start => {
            stop.refuse(format!("{error}. {}", backwards(start, end)))
        }
        GridError::NotForward { .. } => stop.refuse(error),
        _ => count.refuse(error),
    })
}

/// How to go from `start` back to `stop`.
fn backwards(start: f64, stop: f64) -> String {
    // Subtracted, so that 0 gets no sign.
    let (start, stop) = (0.0 - start, 0.0 - stop);
    format!(
        "To integrate u' = f(t, u) backwards, step v(s) = u(-s), for which v' = -f(-s, v), from \
         start = {start:?} to stop = {stop:?}."
    )
}

fn read_file(time: &Field, file: &Field, folder: &Path) -> Result<Vec<f64>, Error> {
    let column = match time.get("column") {
        None => Column::Found,
        Some(column) if column.is_word() => Column::Named(column.text()?),
        Some(column) => Column::Index(column.count(1)? - 1),
    };
    let path = file.path(folder)?;
    let name = shown(&path.to_string_lossy());
    let text = crate::text::read(&path).map_err(|cause| file.refuse(format!("{name} {cause}")))?;
    time_file::parse(&name, &text, &column)
}
