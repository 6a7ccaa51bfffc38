//! Fields as coloured images.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::canvas::{Figure, Rect};
use super::frame::extent;
use crate::text::ends;

/// An image keeps at most this many pixels a side.
pub(crate) const MAX_SIDE: usize = 384;
/// The palette has a clear entry, the shades, and one for values that are not finite.
const CLEAR: u8 = 0;
const SHADES: u8 = 254;
const NOT_FINITE: u8 = 255;

/// Values in rows, the first row at the bottom.
pub(crate) struct Image {
    columns: usize,
    /// `None` where nothing is drawn.
    values: Vec<Option<f64>>,
    /// Of the values before they were averaged.
    pub extent: Option<(f64, f64)>,
}

impl Image {
    /// Averages blocks of `values` until they fit.
    pub fn new(values: &[f64], columns: usize) -> Self {
        let (across, up) = (
            columns.div_ceil(MAX_SIDE),
            (values.len() / columns).div_ceil(MAX_SIDE),
        );
        let mut means = Vec::new();
        for band in values.chunks(up * columns) {
            means.extend((0..columns).step_by(across).map(|left| {
                let width = across.min(columns - left);
                let share = 1.0 / (width * band.len() / columns) as f64;
                let block = band
                    .chunks(columns)
                    .flat_map(|row| &row[left..left + width]);
                Some(block.map(|value| value * share).sum())
            }));
        }
        Self {
            columns: columns.div_ceil(across),
            values: means,
            extent: extent(values.iter().copied()),
        }
    }

    /// Pixels as they are, of which some may be left clear.
    pub fn with_gaps(values: Vec<Option<f64>>, columns: usize) -> Self {
        Self {
            columns,
            extent: extent(values.iter().flatten().copied()),
            values,
        }
    }

    /// The same image, with colours for all of `values`.
    pub fn spanning(self, values: &[f64]) -> Self {
        let extent = extent(values.iter().copied());
        Self { extent, ..self }
    }

    pub fn is_finite(&self) -> bool {
        self.values.iter().flatten().all(|value| value.is_finite())
    }

    /// Draws the image into `area`, in colours from `low` to `high`.
    pub fn draw(&self, figure: &mut Figure, area: Rect, (low, high): (f64, f64)) {
        let top = f64::from(SHADES - 1);
        let shade = |&value: &Option<f64>| match value {
            Some(value) if value.is_finite() => {
                // Halved, so that the differences cannot overflow.
                let share = (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
                1 + (top * share).round().clamp(0.0, top) as u8
            }
            Some(_) => NOT_FINITE,
            None => CLEAR,
        };
        let pixels: Vec<u8> = self
            .values
            .chunks(self.columns)
            .rev()
            .flatten()
            .map(shade)
            .collect();
        let png = STANDARD.encode(png(&pixels, self.columns).expect("the pixels fill the image"));
        let Rect {
            x,
            y,
            width,
            height,
        } = area;
        let blocky = if self.columns < 48 {
            r#" style="image-rendering:pixelated""#
        } else {
            ""
        };
        figure.push(format!(
            "<image x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"{blocky} \
             preserveAspectRatio=\"none\" href=\"data:image/png;base64,{png}\"/>"
        ));
    }
}

/// Adds the scale of colours at the bottom of `figure`.
pub(crate) fn colour_bar(figure: &mut Figure, range: (f64, f64)) {
    let area = Rect {
        x: 180.0,
        y: figure.height + 4.0,
        width: 200.0,
        height: 9.0,
    };
    let [low, high] = ends(range);
    let shades: Vec<f64> = (0..64).map(f64::from).collect();
    Image::new(&shades, shades.len()).draw(figure, area, (0.0, 63.0));
    figure.text(area.x - 6.0, area.y + 9.0, "end", &low);
    figure.text(area.x + area.width + 6.0, area.y + 9.0, "start", &high);
    figure.height += 24.0;
}

fn png(pixels: &[u8], columns: usize) -> Result<Vec<u8>, png::EncodingError> {
    let shade = |shade: u8| colorous::VIRIDIS.eval_rational(shade.into(), SHADES.into());
    let shades = (0..SHADES).flat_map(|index| shade(index).as_array());
    let palette = [0xff; 3]
        .into_iter()
        .chain(shades)
        .chain([0xff, 0x30, 0x30]);
    let mut bytes = Vec::new();
    let mut encoder =
        png::Encoder::new(&mut bytes, columns as u32, (pixels.len() / columns) as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette.collect::<Vec<u8>>());
    encoder.set_trns(&[0][..]);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels)?;
    writer.finish()?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_field_is_averaged_to_its_ragged_edge() {
        let (rows, columns) = (MAX_SIDE + 1, 2 * MAX_SIDE + 2);
        let values: Vec<f64> = (0..rows * columns).map(|i| (i % columns) as f64).collect();
        let image = Image::new(&values, columns);
        assert_eq!((image.columns, image.values.len()), (257, 257 * 193));
        assert!((image.values[0].unwrap() - 1.0).abs() < 1e-12);
        assert!((image.values[257 * 193 - 1].unwrap() - 768.5).abs() < 1e-12);
        assert_eq!(image.extent, Some((0.0, 769.0)));
    }
}
