//! Line charts.

use plotters::prelude::*;

use super::canvas::Figure;
use super::frame::{Axis, Drawn, Plot, ZOOM, frame};

/// A curve is cut into this many stretches, about one a pixel, and keeps each one's extremes.
const STRETCHES: usize = 500;
/// A curve with no more points than this has them marked.
const MARKED: usize = 40;

/// The colour of the `index`-th curve or run.
pub(crate) fn colour(index: usize) -> colorous::Color {
    colorous::CATEGORY10[index % colorous::CATEGORY10.len()]
}

/// A curve. Points that cannot be drawn, such as NaN, leave a gap.
#[derive(Debug, Clone)]
pub struct Series {
    label: String,
    points: Vec<(f64, f64)>,
    colour: colorous::Color,
    dashed: bool,
}

impl Series {
    /// A curve in the `index`-th colour. It is in the legend unless its label is empty.
    pub fn new(index: usize, label: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = thin(points.into_iter().collect());
        Self {
            label: label.to_owned(),
            points,
            colour: colour(index),
            dashed: false,
        }
    }

    /// The same curve, dashed or not.
    #[must_use]
    pub fn dashed(self, dashed: bool) -> Self {
        Self { dashed, ..self }
    }

    /// A dashed grey line to compare with.
    pub(crate) fn rule(label: &str, ends: [(f64, f64); 2]) -> Self {
        let colour = colorous::Color {
            r: 0x8a,
            g: 0x94,
            b: 0xa0,
        };
        Self {
            label: label.to_owned(),
            points: ends.to_vec(),
            colour,
            dashed: true,
        }
    }

    fn draw(
        &self,
        plot: &mut Plot<'_, '_>,
        places: &[Option<(f64, f64)>],
        units: (f64, f64),
    ) -> Drawn {
        let colour = RGBColor(self.colour.r, self.colour.g, self.colour.b);
        let marked = places.len() <= MARKED && !(self.dashed && places.len() == 2);
        let stroke = colour.stroke_width(if places.len() > STRETCHES { 5 } else { 7 });
        for piece in places
            .split(Option::is_none)
            .filter(|piece| !piece.is_empty())
        {
            let points = piece
                .iter()
                .flatten()
                .map(|(x, y)| (x / units.0, y / units.1));
            if self.dashed {
                plot.draw_series(DashedLineSeries::new(
                    points.clone(),
                    5 * ZOOM,
                    4 * ZOOM,
                    stroke,
                ))?;
            } else {
                plot.draw_series(LineSeries::new(points.clone(), stroke))?;
            }
            if marked || piece.len() == 1 {
                plot.draw_series(points.map(|point| Circle::new(point, 11, colour.filled())))?;
            }
        }
        Ok(())
    }

    fn sample(&self) -> String {
        let dashes = if self.dashed {
            r#" stroke-dasharray="4 3""#
        } else {
            ""
        };
        format!(
            r##"<path d="M0 0h18" stroke="#{:x}" stroke-width="2.5"{dashes}/>"##,
            self.colour
        )
    }
}

/// Taking every n-th point would lose spikes and turn a fast oscillation into a slow one.
fn thin(points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    if points.len() <= 2 * STRETCHES {
        return points;
    }
    let mut kept = vec![points[0]];
    for stretch in points.chunks(points.len().div_ceil(STRETCHES)) {
        let order = |a: &usize, b: &usize| stretch[*a].1.total_cmp(&stretch[*b].1);
        let low = (0..stretch.len()).min_by(order).unwrap_or(0);
        let high = (0..stretch.len()).max_by(order).unwrap_or(0);
        kept.extend([stretch[low.min(high)], stretch[low.max(high)]]);
    }
    kept.extend(points.last());
    kept
}

/// Curves on common axes.
#[derive(Debug, Clone)]
pub struct Chart {
    /// The heading.
    pub title: String,
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical axis.
    pub y: Axis,
    /// The curves.
    pub series: Vec<Series>,
}

impl Chart {
    /// Draws the chart, with its legend below.
    pub fn draw(self) -> Figure {
        let place = |&(x, y): &(f64, f64)| self.x.place(x).zip(self.y.place(y));
        let places: Vec<Vec<_>> = self
            .series
            .iter()
            .map(|series| series.points.iter().map(place).collect())
            .collect();
        let drawn = || places.iter().flatten().flatten();
        let dense = places.iter().any(|curve| curve.len() > MARKED);
        let x = self
            .x
            .over(drawn().map(|place| place.0), if dense { 0.0 } else { 0.03 });
        let y = self.y.over(drawn().map(|place| place.1), 0.05);

        let mut figure = Figure::new(&self.title);
        frame(&mut figure, 230, &x, Some(&y), |plot| {
            self.series
                .iter()
                .zip(&places)
                .try_for_each(|(series, places)| series.draw(plot, places, (x.unit(), y.unit())))
        });
        let named = self.series.iter().filter(|series| !series.label.is_empty());
        figure.legend(named.map(|series| (series.label.clone(), series.sample())));
        if places.iter().flatten().any(Option::is_none) {
            figure.note("Values that are not finite, or zero on a logarithmic axis, are left out.");
        }
        figure
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn thinning_keeps_a_spike_and_both_ends() {
        let points = (0..100_000).map(|i| (f64::from(i), f64::from(i == 31_337)));
        let kept = thin(points.collect());
        assert!(kept.len() <= 2 * STRETCHES + 2 && kept.contains(&(31_337.0, 1.0)));
        assert_eq!((kept[0].0, kept[kept.len() - 1].0), (0.0, 99_999.0));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(7),
            failure_persistence: None,
            cases: 1000,
            ..ProptestConfig::default()
        })]

        /// A diverged run holds every kind of number.
        #[test]
        fn any_numbers_give_a_small_chart(
            points in prop::collection::vec((prop::num::f64::ANY, prop::num::f64::ANY), 0..4),
            nudge in -17..0,
            axes in (0..3usize, 0..3usize),
        ) {
            let axis = |kind: usize| [Axis::linear, Axis::whole, Axis::log][kind]("");
            let near = |&(x, y): &(f64, f64)| (x * (1.0 + 10f64.powi(nudge)), y * (1.0 + 10f64.powi(nudge)));
            let series = vec![
                Series::new(0, "", points.iter().map(near)),
                Series::new(1, "", points.clone()).dashed(true),
            ];
            let chart = Chart { title: String::new(), x: axis(axes.0), y: axis(axes.1), series };
            let svg = chart.draw().to_string();
            prop_assert!(svg.len() < 60_000 && !svg.contains("NaN"));
        }
    }
}
