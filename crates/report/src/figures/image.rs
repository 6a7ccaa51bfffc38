//! Fields as coloured images.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::canvas::{Figure, Rect};
use super::frame::extent;
use crate::text::number;

/// An image keeps at most this many pixels a side.
pub(crate) const MAX_SIDE: usize = 384;
/// The last entry of the palette marks values that are not finite.
const NOT_FINITE: u8 = 255;

/// Values in rows, the first row at the bottom.
pub(crate) struct Image {
    columns: usize,
    values: Vec<f64>,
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
                block.map(|value| value * share).sum::<f64>()
            }));
        }
        Self {
            columns: columns.div_ceil(across),
            values: means,
            extent: extent(values.iter().copied()),
        }
    }

    pub fn is_finite(&self) -> bool {
        self.values.iter().all(|value| value.is_finite())
    }

    /// Draws the image into `area`, in colours from `low` to `high`.
    pub fn draw(&self, figure: &mut Figure, area: Rect, (low, high): (f64, f64)) {
        let shade = |&value: &f64| match value.is_finite() {
            // Halved, so that the differences cannot overflow.
            true => (254.0 * ((value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0)))
                .round()
                .clamp(0.0, 254.0) as u8,
            false => NOT_FINITE,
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
pub(crate) fn colour_bar(figure: &mut Figure, (low, high): (f64, f64)) {
    let area = Rect {
        x: 180.0,
        y: figure.height + 4.0,
        width: 200.0,
        height: 9.0,
    };
    // As many digits as tell the ends apart, and none for rounding noise beside the other end.
    let digits = (high.abs() / (high - low)).log10().clamp(0.0, 8.0) as usize + 4;
    let label = |end: f64| {
        number(
            if end.abs() < 1e-12 * (high - low) {
                0.0
            } else {
                end
            },
            digits,
        )
    };
    let shades: Vec<f64> = (0..64).map(f64::from).collect();
    Image::new(&shades, shades.len()).draw(figure, area, (0.0, 63.0));
    figure.text(area.x - 6.0, area.y + 9.0, "end", &label(low));
    figure.text(
        area.x + area.width + 6.0,
        area.y + 9.0,
        "start",
        &label(high),
    );
    figure.height += 24.0;
}

fn png(pixels: &[u8], columns: usize) -> Result<Vec<u8>, png::EncodingError> {
    let shades = (0..255).flat_map(|shade| colorous::VIRIDIS.eval_rational(shade, 255).as_array());
    let mut bytes = Vec::new();
    let mut encoder =
        png::Encoder::new(&mut bytes, columns as u32, (pixels.len() / columns) as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(shades.chain([0xff, 0x30, 0x30]).collect::<Vec<u8>>());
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
        assert!((image.values[0] - 1.0).abs() < 1e-12);
        assert!((image.values[257 * 193 - 1] - 768.5).abs() < 1e-12);
        assert_eq!(image.extent, Some((0.0, 769.0)));
    }
}
