//! The saved states: curves over time for a few unknowns, profiles for a line, images for a field.

use super::canvas::{Figure, Rect, WIDTH};
use super::chart::{Chart, Series};
use super::frame::{Axis, extent, frame};
use super::hierarchy::spread;
use super::image::{Image, MAX_SIDE, colour_bar};
use crate::states::States;
use crate::text::number;
use crate::{Error, Run};

/// A state of at most this many values is drawn as curves over time.
const MAX_CURVES: usize = 8;
/// Curves over time take every saved state up to this many, and an even sample beyond.
const MAX_TIMES: usize = 1 << 17;
/// The values that one figure may read, which keeps a report quick however large the solution.
const MAX_READ: usize = 1 << 24;

/// Draws the run's saved states, if it has any. `title` heads each figure.
pub fn solution(title: &str, run: &Run) -> Result<Vec<Figure>, Error> {
    let Some(states) = &run.states else {
        return Ok(Vec::new());
    };
    if states.size() <= MAX_CURVES {
        return Ok(vec![curves(title, states)?]);
    }
    let (components, grid) = states.components();
    let mut figures = Vec::new();
    for component in 0..components {
        let title = match components {
            1 => title.to_owned(),
            _ => format!("{title}, component {component}"),
        };
        let field = Field {
            states,
            component,
            size: grid.iter().product(),
        };
        match *grid {
            [.., rows, columns] => figures.push(field.images(&title, rows, columns)?),
            _ => {
                figures.push(field.profiles(&title)?);
                figures.extend(field.history(&title)?);
            }
        }
    }
    Ok(figures)
}

fn curves(title: &str, states: &States) -> Result<Figure, Error> {
    let mut curves = vec![Vec::new(); states.size()];
    for index in spread(states.times.len(), MAX_TIMES) {
        for (curve, value) in curves.iter_mut().zip(states.read(index)?) {
            curve.push((states.times[index], value));
        }
    }
    if let [time] = states.times[..] {
        let mut figure = Figure::new(&format!("{title}, t = {}", number(time, 6)));
        for (index, curve) in curves.iter().enumerate() {
            figure.note(&format!("u[{index}] = {}", number(curve[0].1, 12)));
        }
        figure
            .note("For curves over time, set output.states to \"c-points\", \"all\" or a number.");
        return Ok(figure);
    }
    let curves = curves.into_iter().enumerate();
    let series = curves.map(|(index, curve)| Series::new(index, &format!("u[{index}]"), curve));
    let (x, y) = (Axis::linear("time"), Axis::linear("value"));
    let mut figure = Chart {
        title: title.to_owned(),
        x,
        y,
        series: series.collect(),
    }
    .draw();
    if states.times.len() > MAX_TIMES {
        figure.note("An even sample of the saved times is drawn.");
    }
    Ok(figure)
}

/// One component of the states.
struct Field<'a> {
    states: &'a States,
    component: usize,
    size: usize,
}

impl Field<'_> {
    /// Up to `most` of the saved times, by index; the last is always among them.
    fn sample(&self, most: usize) -> Vec<usize> {
        let count = self.states.times.len();
        match most.min(MAX_READ / self.states.size()) {
            0 | 1 => vec![count - 1],
            most => spread(count, most).collect(),
        }
    }

    fn read(&self, index: usize) -> Result<Vec<f64>, Error> {
        let mut values = self.states.read(index)?;
        values.drain(..self.component * self.size);
        values.truncate(self.size);
        Ok(values)
    }

    fn label(&self, index: usize) -> String {
        format!("t = {}", number(self.states.times[index], 5))
    }

    fn profiles(&self, title: &str) -> Result<Figure, Error> {
        let mut series = Vec::new();
        for (colour, index) in self.sample(5).into_iter().enumerate() {
            let points = self.read(index)?.into_iter().enumerate();
            series.push(Series::new(
                colour,
                &self.label(index),
                points.map(|(i, u)| (i as f64, u)),
            ));
        }
        let (x, y) = (Axis::whole("index in the state"), Axis::linear("value"));
        Ok(Chart {
            title: title.to_owned(),
            x,
            y,
            series,
        }
        .draw())
    }

    /// A line's values over space and time, if there are enough times to make a picture.
    fn history(&self, title: &str) -> Result<Option<Figure>, Error> {
        let (times, rows) = (&self.states.times, self.sample(MAX_SIDE).len());
        if rows < 8 {
            return Ok(None);
        }
        // Rows are evenly spaced in time, which the saved times need not be.
        let (start, stop) = (times[0], times[times.len() - 1]);
        let mut values = Vec::new();
        for row in 0..rows {
            let time = start + (stop - start) * row as f64 / (rows - 1) as f64;
            let after = times
                .partition_point(|&saved| saved < time)
                .clamp(1, times.len() - 1);
            let nearest = after - usize::from(time - times[after - 1] < times[after] - time);
            values.extend(self.read(nearest)?);
        }
        let image = Image::new(&values, self.size);
        let range = image.extent.unwrap_or((0.0, 0.0));
        let x = Axis::whole("index in the state").over([0.0, (self.size - 1) as f64], 0.0);
        let y = Axis::linear("time").over([start, stop], 0.0);
        let mut figure = Figure::new(&format!("{title}, over time"));
        let area = frame(&mut figure, 230, &x, Some(&y), |_| Ok(()));
        image.draw(&mut figure, area, range);
        colour_bar(&mut figure, range);
        Ok(Some(figure))
    }

    /// Planes of `rows` by `columns` in common colours; of a volume, the one in the middle.
    fn images(&self, title: &str, rows: usize, columns: usize) -> Result<Figure, Error> {
        let planes = self.size / (rows * columns);
        let mut images = Vec::new();
        for index in self.sample(if self.states.times.len() >= 6 { 6 } else { 3 }) {
            let plane = &self.read(index)?[planes / 2 * rows * columns..][..rows * columns];
            images.push((self.label(index), Image::new(plane, columns)));
        }
        let ends = images.iter().filter_map(|(_, image)| image.extent);
        let range = extent(ends.flat_map(|(low, high)| [low, high])).unwrap_or((0.0, 0.0));

        let mut figure = Figure::new(title);
        let across = images.len().min(3);
        let cell = (WIDTH - 8.0) / across as f64;
        let aspect = (rows as f64 / columns as f64).clamp(0.25, 4.0);
        let width = (cell - 8.0).min(340.0 / aspect);
        let height = width * aspect;
        for line in images.chunks(across) {
            for (place, (label, image)) in line.iter().enumerate() {
                let (middle, y) = (4.0 + cell * (place as f64 + 0.5), figure.height);
                image.draw(
                    &mut figure,
                    Rect {
                        x: middle - width / 2.0,
                        y,
                        width,
                        height,
                    },
                    range,
                );
                figure.text(middle, y + height + 14.0, "middle", label);
            }
            figure.height += height + 24.0;
        }
        colour_bar(&mut figure, range);
        if planes > 1 {
            figure.note(&format!("Plane {} of {planes} is shown.", planes / 2));
        }
        if images.iter().any(|(_, image)| !image.is_finite()) {
            figure.note("Red marks values that are not finite.");
        }
        Ok(figure)
    }
}
