//! Axes with their ticks and grid, drawn by `plotters`.

use std::ops::Range;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::canvas::{Figure, Rect, WIDTH};
use crate::text::{number, shorten};

/// `plotters` rounds to whole pixels, so it draws this much larger to keep curves smooth.
pub(crate) const ZOOM: u32 = 4;
/// The least margins. Long labels of ticks widen them.
const LEFT: u32 = 72;
const RIGHT: u32 = 24;
const TOP: u32 = 8;
const BOTTOM: u32 = 42;
/// The width of a digit in a wide font, and what the left margin holds beside the ticks' labels.
const DIGIT: f64 = 7.2;
const BESIDE_TICKS: u32 = 28;
/// Times that span less than this ratio are drawn on a linear axis, however they are spaced.
const LOG_SPAN: f64 = 100.0;

pub(crate) type Plot<'a, 'b> =
    ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
pub(crate) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Scale {
    Linear,
    Whole,
    Log,
}

/// An axis: its label and its scale.
#[derive(Debug, Clone)]
pub struct Axis {
    label: String,
    scale: Scale,
    /// In exponents of ten on a logarithmic axis.
    range: Range<f64>,
}

impl Axis {
    /// An ordinary axis.
    pub fn linear(label: &str) -> Self {
        Self {
            label: shorten(label, 40),
            scale: Scale::Linear,
            range: 0.0..1.0,
        }
    }

    /// An axis with ticks at whole numbers only.
    pub fn whole(label: &str) -> Self {
        Self {
            scale: Scale::Whole,
            ..Self::linear(label)
        }
    }

    /// A logarithmic axis.
    pub fn log(label: &str) -> Self {
        Self {
            scale: Scale::Log,
            ..Self::linear(label)
        }
    }

    /// An axis for time, which is logarithmic if all of these grids are.
    pub(crate) fn time<'a>(grids: impl IntoIterator<Item = &'a [f64]>) -> Self {
        match grids.into_iter().all(is_logarithmic) {
            true => Self::log("time"),
            false => Self::linear("time"),
        }
    }

    /// Where a value lies in the axis's own measure, if it can be drawn at all.
    pub(crate) fn place(&self, value: f64) -> Option<f64> {
        let place = if self.scale == Scale::Log {
            value.log10()
        } else {
            value
        };
        (place.abs() < 1e300).then_some(place)
    }

    /// Spans the `places`, with `margin` of their extent to spare at each end. The range is never
    /// empty or lost in rounding, for which `plotters` could find no ticks.
    pub(crate) fn over(mut self, places: impl IntoIterator<Item = f64>, margin: f64) -> Self {
        let (low, high) = extent(places).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        self.range = if self.scale == Scale::Log && margin == 0.0 && high - low > 1.5 {
            low..high
        } else if self.scale == Scale::Log {
            low.floor()..high.ceil().max(low.floor() + 1.0)
        } else if high - low <= 1e-9 * size || size < 1e-290 {
            let half = match self.scale {
                _ if size < 1e-290 => 1.0,
                Scale::Whole => (1e-6 * size).max(1.0),
                _ => 0.1 * size,
            };
            low - half..high + half
        } else {
            low - margin * (high - low)..high + margin * (high - low)
        };
        self
    }

    /// How far along the axis a place is, from 0 to 1.
    pub(crate) fn fraction(&self, place: f64) -> f64 {
        ((place - self.range.start) / (self.range.end - self.range.start)).clamp(0.0, 1.0)
    }

    /// The unit in which `plotters` is given places. It looks for ticks with an absolute
    /// tolerance, so it would find none in a tiny range.
    pub(crate) fn unit(&self) -> f64 {
        match self.scale {
            Scale::Linear => 10f64.powf((self.range.end - self.range.start).log10().floor() - 1.0),
            _ => 1.0,
        }
    }

    fn plotted(&self) -> Range<f64> {
        self.range.start / self.unit()..self.range.end / self.unit()
    }

    fn ticks(&self, most: usize) -> usize {
        match self.scale {
            Scale::Linear => most,
            _ => most.min((self.range.end - self.range.start).min(1e3) as usize + 1),
        }
    }

    /// The width of the longest label among up to `most` ticks.
    fn label_width(&self, most: usize) -> f64 {
        let places = RangedCoordf64::from(self.plotted()).key_points(most);
        let letters = |place: &f64| self.tick(place * self.unit()).len();
        DIGIT * places.iter().map(letters).max().unwrap_or(0) as f64
    }

    fn tick(&self, place: f64) -> String {
        let extent = self.range.end - self.range.start;
        match self.scale {
            Scale::Whole | Scale::Log if (place - place.round()).abs() > 1e-6 => String::new(),
            Scale::Log if self.range.start >= -3.0 && self.range.end <= 3.0 => {
                number(10f64.powf(place.round()), 1)
            }
            Scale::Log => format!("1e{}", place.round() as i64),
            _ if place.abs() < 1e-6 * extent => "0".to_owned(),
            _ => number(place, 4 + (place.abs() / extent).log10().max(0.0) as usize),
        }
    }
}

/// Whether the middle of rising times is nearer to the middle of a logarithmic axis than to that of
/// a linear one. A first time of 0 is left aside.
fn is_logarithmic(times: &[f64]) -> bool {
    let times = times.strip_prefix(&[0.0]).unwrap_or(times);
    let &[first, _, .., _, last] = times else {
        return false;
    };
    let off_centre = |place: fn(f64) -> f64| {
        let middle = place(times[times.len() / 2]).midpoint(place(times[(times.len() - 1) / 2]));
        ((middle - place(first)) / (place(last) - place(first)) - 0.5).abs()
    };
    first > 0.0 && last >= 0.999 * LOG_SPAN * first && off_centre(f64::ln) < off_centre(|time| time)
}

/// The least and the greatest of the values that are finite.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite
        .map(|it| (it, it))
        .reduce(|(low, high), (it, _)| (low.min(it), high.max(it)))
}

/// Adds axes around an area `height` high at the bottom of `figure`, lets `draw` plot in it, and
/// returns the area. Without `y`, the caller labels the rows.
pub(crate) fn frame(
    figure: &mut Figure,
    height: u32,
    x: &Axis,
    y: Option<&Axis>,
    draw: impl FnOnce(&mut Plot<'_, '_>) -> Drawn,
) -> Rect {
    let whole = TOP + height + BOTTOM;
    let mut svg = String::new();
    let size = (WIDTH as u32 * ZOOM, whole * ZOOM);
    let room = Room::new(x, y);
    let backend = SVGBackend::with_string(&mut svg, size);
    plot(backend, &room, x, y, draw).expect("a string takes any drawing");
    let (top, scale) = (figure.height, 1.0 / f64::from(ZOOM));
    figure.push(format!(
        r#"<g transform="translate(0 {top}) scale({scale})">{svg}</g>"#
    ));
    figure.height += f64::from(whole);
    Rect {
        x: room.left.into(),
        y: top + f64::from(TOP),
        width: WIDTH - f64::from(room.left + room.right),
        height: height.into(),
    }
}

/// Margins and numbers of ticks with which no label is cut off or runs into another.
struct Room {
    left: u32,
    right: u32,
    x_ticks: usize,
    y_ticks: usize,
}

impl Room {
    fn new(x: &Axis, y: Option<&Axis>) -> Self {
        let y_ticks = y.map_or(0, |y| y.ticks(9));
        let beside = y.map_or(0.0, |y| y.label_width(y_ticks));
        let below = x.label_width(x.ticks(9));
        let overhang = (below / 2.0).ceil() as u32;
        let left = LEFT.max(BESIDE_TICKS + beside.ceil() as u32).max(overhang);
        let right = RIGHT.max(overhang);
        let fitting = (WIDTH - f64::from(left + right)) / (below + DIGIT);
        Self {
            left,
            right,
            x_ticks: x.ticks((fitting as usize).clamp(3, 9)),
            y_ticks,
        }
    }
}

fn plot(
    backend: SVGBackend<'_>,
    room: &Room,
    x: &Axis,
    y: Option<&Axis>,
    draw: impl FnOnce(&mut Plot<'_, '_>) -> Drawn,
) -> Drawn {
    let blank = Axis::linear("");
    let y = y.unwrap_or(&blank);
    let area = backend.into_drawing_area();
    let mut plot = ChartBuilder::on(&area)
        .margin_top(TOP * ZOOM)
        .margin_right(room.right * ZOOM)
        .margin_left(6 * ZOOM)
        .margin_bottom(4 * ZOOM)
        .y_label_area_size((room.left - 6) * ZOOM)
        .x_label_area_size((BOTTOM - 4) * ZOOM)
        .build_cartesian_2d(x.plotted(), y.plotted())?;
    let font = ("sans-serif", 14 * ZOOM)
        .into_font()
        .color(&RGBColor(0x5f, 0x6b, 0x7a));
    plot.configure_mesh()
        .max_light_lines(0)
        .bold_line_style(RGBColor(0xe9, 0xed, 0xf1).stroke_width(ZOOM))
        .axis_style(RGBColor(0xb4, 0xbd, 0xc7).stroke_width(ZOOM))
        .set_all_tick_mark_size(3 * ZOOM)
        .label_style(font)
        .x_labels(room.x_ticks)
        .y_labels(room.y_ticks)
        .x_label_formatter(&|place| x.tick(place * x.unit()))
        .y_label_formatter(&|place| y.tick(place * y.unit()))
        .x_desc(&x.label)
        .y_desc(&y.label)
        .draw()?;
    draw(&mut plot)?;
    area.present()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_grid_that_grows_by_factors_is_logarithmic() {
        let grid = |time: fn(f64) -> f64| Vec::from_iter((0..=200).map(|i| time(i.into())));
        let rising = grid(|i| 1e-9 * 1.1f64.powf(i));
        assert!(is_logarithmic(&rising) && is_logarithmic(&[&[0.0], &rising[..]].concat()));
        assert!(is_logarithmic(&[0.0, 1.0, 10.0, 100.0, 1000.0]));
        assert!(!is_logarithmic(&[&[-1.0], &rising[..]].concat()));
        assert!(!is_logarithmic(&[0.0, 1.0, 1000.0]));
        for time in [|i| i, |i| i * i, |i| 1.01f64.powf(i), |i| 1e-9 + i] {
            assert!(!is_logarithmic(&grid(time)));
        }
    }

    #[test]
    fn the_labels_of_a_nearly_constant_curve_lie_within_the_figure_and_apart() {
        for (size, change) in [(1.0, 1.0), (1.0, 1e-7), (-3e-11, 2e-9), (101_325.0, 1e-8)] {
            let axis = Axis::linear("name").over([size, size * (1.0 + change)], 0.0);
            let mut figure = Figure::new("");
            frame(&mut figure, 230, &axis, Some(&axis), |_| Ok(()));
            let svg = figure.to_string();
            let (mut beside, mut below) = (0, Vec::new());
            for text in svg.split("<text x=\"").skip(1) {
                let label = text.split(['>', '<']).nth(1).unwrap().trim();
                let x = text.split('"').next().unwrap().parse::<f64>().unwrap() / f64::from(ZOOM);
                let width = DIGIT * label.len() as f64;
                match label.parse::<f64>() {
                    Ok(_) if text.contains("text-anchor=\"end\"") => {
                        assert!(x - width >= 18.0, "{label} runs into the axis's name");
                        beside += 1;
                    }
                    Ok(_) => below.extend([x - width / 2.0, x + width / 2.0]),
                    Err(_) => {}
                }
            }
            assert!(beside >= 3 && below.len() >= 4, "{svg}");
            assert!([&[0.0], &below[..], &[WIDTH]].concat().is_sorted(), "{svg}");
        }
    }
}
