//! The saved states: curves over time for a few unknowns, and otherwise each component as a field.

use super::canvas::Figure;
use super::chart::{Chart, Series};
use super::field::Space;
use super::frame::{Axis, extent};
use super::hierarchy::spread;
use crate::states::States;
use crate::text::number;
use crate::{Error, Run};

/// A state of at most this many values is drawn as curves over time, and a chart has no more.
const MAX_CURVES: usize = 8;
/// Further components are not drawn.
const MAX_COMPONENTS: usize = 64;
/// Curves over time take every saved state up to this many, and an even sample beyond.
const MAX_TIMES: usize = 1 << 17;
/// Curves whose sizes differ by more than this get charts of their own, or the small would vanish.
const COMPARABLE: f64 = 100.0;

/// Draws the run's saved states, if it has any. `title` heads each figure.
pub fn solution(title: &str, run: &Run) -> Result<Vec<Figure>, Error> {
    let Some(states) = &run.states else {
        return Ok(Vec::new());
    };
    let names = states.components.names();
    let shown = &names[..names.len().min(MAX_COMPONENTS)];
    let mut figures = Vec::new();
    if !states.is_named && states.size() <= MAX_CURVES {
        let names = (0..states.size()).map(|index| format!("u[{index}]"));
        figures = curves(title, states, &Vec::from_iter(names), |state, i| state[i])?;
    } else if states.grid.is_empty() {
        let value = |state: &[f64], component| states.components.values(component, state)[0];
        figures = curves(title, states, shown, value)?;
    } else {
        let space = Space::new(states);
        for (component, name) in shown.iter().enumerate() {
            let title = match names.len() {
                _ if states.is_named => format!("{title}, {name}"),
                1 => title.to_owned(),
                _ => format!("{title}, component {component}"),
            };
            figures.extend(space.draw(&title, states, component)?);
        }
    }
    if let Some(last) = figures.last_mut().filter(|_| shown.len() < names.len()) {
        last.note("Further components are in solution.npy.");
    }
    Ok(figures)
}

fn curves(
    title: &str,
    states: &States,
    names: &[String],
    value: impl Fn(&[f64], usize) -> f64,
) -> Result<Vec<Figure>, Error> {
    let mut curves: Vec<_> = names.iter().map(|name| (name, Vec::new())).collect();
    for index in spread(states.times.len(), MAX_TIMES) {
        let state = states.read(index)?;
        for (which, (_, curve)) in curves.iter_mut().enumerate() {
            curve.push((states.times[index], value(&state, which)));
        }
    }
    if let [time] = states.times[..] {
        let mut figure = Figure::new(&format!("{title}, t = {}", number(time, 6)));
        for (name, curve) in &curves {
            figure.note(&format!("{name} = {}", number(curve[0].1, 12)));
        }
        figure
            .note("For curves over time, set output.states to \"c-points\", \"all\" or a number.");
        return Ok(vec![figure]);
    }

    // Each joins the first chart that has room, and whose first curve is of its size.
    let mut charts: Vec<(f64, Vec<Series>)> = Vec::new();
    for (name, curve) in curves {
        let size = extent(curve.iter().map(|point| point.1.abs())).map_or(0.0, |ends| ends.1);
        let suits = |(first, series): &(f64, Vec<Series>)| {
            series.len() < MAX_CURVES && first.max(size) <= COMPARABLE * first.min(size)
        };
        let chart = charts.iter().position(suits).unwrap_or_else(|| {
            charts.push((size, Vec::new()));
            charts.len() - 1
        });
        let series = &mut charts[chart].1;
        series.push(Series::new(series.len(), name, curve));
    }
    let draw = |(_, series)| {
        let mut figure = Chart {
            title: title.to_owned(),
            x: Axis::time([&states.times[..]]),
            y: Axis::linear("value"),
            series,
        }
        .draw();
        if states.times.len() > MAX_TIMES {
            figure.note("An even sample of the saved times is drawn.");
        }
        figure
    };
    Ok(charts.into_iter().map(draw).collect())
}
