//! One component of the saved states: profiles for a line, and images for a plane.

use atmgrit_problem::Mesh;

use super::canvas::{Figure, Rect, WIDTH};
use super::chart::{Chart, Series};
use super::frame::{Axis, extent, frame};
use super::hierarchy::spread;
use super::image::{Image, MAX_SIDE, colour_bar};
use super::raster::{Raster, ascending, interpolation};
use crate::Error;
use crate::states::States;
use crate::text::{ends, number};

/// The values that one figure may read, which keeps a report quick however large the solution.
const MAX_READ: usize = 1 << 24;

/// Where the two or more values of a component are drawn.
pub(super) enum Space {
    /// Along a line, by their indices or at these coordinates.
    Line(Option<Vec<f64>>),
    /// In planes of so many rows and columns.
    Planes(usize, usize),
    Mesh(Raster),
}

impl Space {
    pub fn new(states: &States) -> Self {
        let (mesh, on_cells) = (states.components.mesh(), states.are_on_cells());
        if let Some(raster) = mesh.and_then(|mesh| Raster::new(mesh, on_cells)) {
            return Self::Mesh(raster);
        }
        Self::Line(match (mesh, &states.grid[..]) {
            (_, &[.., rows, columns]) => return Self::Planes(rows, columns),
            (Some(Mesh::Grid { axes }), _) => axes.iter().find(|axis| axis.len() > 1).cloned(),
            (
                Some(Mesh::Cells {
                    dimensions: 1,
                    points,
                    cells,
                    ..
                }),
                _,
            ) => {
                let centre = |cell: &[usize]| points[cell[0]].midpoint(points[cell[1]]);
                Some(match on_cells {
                    true => cells.chunks(2).map(centre).collect(),
                    false => points.clone(),
                })
            }
            _ => None,
        })
    }

    pub fn draw(
        &self,
        title: &str,
        states: &States,
        component: usize,
    ) -> Result<Vec<Figure>, Error> {
        let field = Field {
            title,
            states,
            component,
        };
        match *self {
            Self::Line(ref places) => {
                let mut figures = vec![field.profiles(places.as_deref())?];
                figures.extend(field.history(places.as_deref())?);
                Ok(figures)
            }
            Self::Planes(rows, columns) => {
                let (each, size) = (rows * columns, states.grid.iter().product::<usize>());
                let planes = size / each;
                let middle = |all: &[f64]| Image::new(&all[planes / 2 * each..][..each], columns);
                let aspect = (rows as f64 / columns as f64).clamp(0.25, 4.0);
                let mut figure = field.images(aspect, middle)?;
                if planes > 1 {
                    figure.note(&format!("Plane {} of {planes} is shown.", planes / 2));
                }
                Ok(vec![figure])
            }
            Self::Mesh(ref raster) => {
                let mut figure = field.images(raster.aspect(), |values| raster.image(values))?;
                let [right, up] = raster.axes.map(|(name, range)| {
                    let [low, high] = ends(range);
                    format!("{name} from {low} to {high}")
                });
                let cut = (raster.cut).map(|(name, at)| format!(", at {name} = {}", number(at, 5)));
                figure.note(&format!(
                    "Across: {right}. Up: {up}{}.",
                    cut.unwrap_or_default()
                ));
                Ok(vec![figure])
            }
        }
    }
}

struct Field<'a> {
    title: &'a str,
    states: &'a States,
    component: usize,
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
        let state = self.states.read(index)?;
        Ok(self.states.components.values(self.component, &state))
    }

    fn label(&self, index: usize) -> String {
        format!("t = {}", number(self.states.times[index], 5))
    }

    fn along(&self, places: Option<&[f64]>) -> Axis {
        match places {
            Some(_) => Axis::linear("x"),
            None if self.states.is_named => Axis::whole("index in the component"),
            None => Axis::whole("index in the state"),
        }
    }

    fn profiles(&self, places: Option<&[f64]>) -> Result<Figure, Error> {
        let order = places.map(ascending);
        let mut series = Vec::new();
        for (colour, index) in self.sample(5).into_iter().enumerate() {
            let values = self.read(index)?;
            let point = |i: usize| match places.zip(order.as_ref()) {
                Some((places, order)) => (places[order[i]], values[order[i]]),
                None => (i as f64, values[i]),
            };
            let points = (0..values.len()).map(point);
            series.push(Series::new(colour, &self.label(index), points));
        }
        let name = match self.states.is_named {
            true => &self.states.components.names()[self.component],
            false => "value",
        };
        Ok(Chart {
            title: self.title.to_owned(),
            x: self.along(places),
            y: Axis::linear(name),
            series,
        }
        .draw())
    }

    /// A line's values over space and time, if there are enough times to make a picture.
    fn history(&self, places: Option<&[f64]>) -> Result<Option<Figure>, Error> {
        let rows = self.sample(MAX_SIDE).len();
        let y = Axis::time([&self.states.times[..]]);
        let drawn = |(index, &time)| Some((y.place(time)?, index));
        let times = self.states.times.iter().enumerate().filter_map(drawn);
        let times: Vec<(f64, usize)> = times.collect();
        if rows.min(times.len()) < 8 {
            return Ok(None);
        }
        // Rows and columns are evenly spaced, which the saved times and the places need not be.
        let columns = places.map(|places| interpolation(places, MAX_SIDE));
        let (start, stop) = (times[0].0, times[times.len() - 1].0);
        let mut values = Vec::new();
        for row in 0..rows {
            let time = start + (stop - start) * row as f64 / (rows - 1) as f64;
            let after = times
                .partition_point(|saved| saved.0 < time)
                .clamp(1, times.len() - 1);
            let nearest = after - usize::from(time - times[after - 1].0 < times[after].0 - time);
            let line = self.read(times[nearest].1)?;
            let mixed = |[(i, a), (j, b)]: &[(usize, f64); 2]| a * line[*i] + b * line[*j];
            match &columns {
                Some(columns) => values.extend(columns.iter().map(mixed)),
                None => values.extend(&line),
            }
        }
        let width = values.len() / rows;
        let image = Image::new(&values, width);
        let range = image.extent.unwrap_or((0.0, 0.0));
        let indices = [0.0, (width - 1) as f64];
        let x = self.along(places);
        let x = x.over(places.unwrap_or(&indices).iter().copied(), 0.0);
        let y = y.over([start, stop], 0.0);
        let mut figure = Figure::new(&format!("{}, over time", self.title));
        let area = frame(&mut figure, 230, &x, Some(&y), |_| Ok(()));
        image.draw(&mut figure, area, range);
        colour_bar(&mut figure, range);
        Ok(Some(figure))
    }

    /// Images at a few times in common colours, each `aspect` times as high as wide.
    fn images(&self, aspect: f64, image: impl Fn(&[f64]) -> Image) -> Result<Figure, Error> {
        let mut images = Vec::new();
        for index in self.sample(if self.states.times.len() >= 6 { 6 } else { 3 }) {
            images.push((self.label(index), image(&self.read(index)?)));
        }
        let ends = images.iter().filter_map(|(_, image)| image.extent);
        let range = extent(ends.flat_map(|(low, high)| [low, high])).unwrap_or((0.0, 0.0));

        let mut figure = Figure::new(self.title);
        let across = images.len().min(3);
        let cell = (WIDTH - 8.0) / across as f64;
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
        if images.iter().any(|(_, image)| !image.is_finite()) {
            figure.note("Red marks values that are not finite.");
        }
        Ok(figure)
    }
}
