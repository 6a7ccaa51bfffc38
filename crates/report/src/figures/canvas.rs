//! A figure under construction: shapes, text and legends, in pixels from the top left.

use std::fmt;

use crate::text::{Text, shorten};

/// The width of a figure, which is that of half a page.
pub(crate) const WIDTH: f64 = 560.0;
pub(crate) const INK: &str = "#1f2933";
pub(crate) const FAINT_INK: &str = "#5f6b7a";
/// No font is at hand to measure with, so legends assume a wide one.
const LETTER: f64 = 6.4;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rect {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

/// A drawing. `Display` gives its SVG.
#[derive(Debug, Clone)]
pub struct Figure {
    title: String,
    width: f64,
    /// Grows as parts are added below each other.
    pub(crate) height: f64,
    body: String,
}

impl Figure {
    /// An empty figure under a heading.
    pub(crate) fn new(title: &str) -> Self {
        let (title, body) = (shorten(title, 68), String::new());
        let mut figure = Self {
            title: title.clone(),
            width: WIDTH,
            height: 30.0,
            body,
        };
        figure.push(format!(
            r#"<text x="8" y="19" font-size="13" font-weight="600" fill="{INK}">{}</text>"#,
            Text(&title)
        ));
        figure
    }

    /// Adds markup, in which users' text is already escaped.
    pub(crate) fn push(&mut self, markup: impl AsRef<str>) {
        self.body.push_str(markup.as_ref());
        self.body.push('\n');
    }

    pub(crate) fn text(&mut self, x: f64, y: f64, anchor: &str, text: &str) {
        self.push(format!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{FAINT_INK}">{}</text>"#,
            Text(text)
        ));
    }

    /// Adds a line of small print at the bottom.
    pub(crate) fn note(&mut self, text: &str) {
        self.text(8.0, self.height + 12.0, "start", text);
        self.height += 20.0;
    }

    /// Fills many rectangles as one element, which a browser draws far faster than one each.
    pub(crate) fn fill(&mut self, colour: &str, hint: &str, rects: impl IntoIterator<Item = Rect>) {
        let round = |value: f64| (value * 100.0).round() / 100.0;
        let outline: String = rects
            .into_iter()
            .map(|it| {
                let [x, y, width, height] = [it.x, it.y, it.width, it.height].map(round);
                format!("M{x} {y}h{width}v{height}h-{width}z")
            })
            .collect();
        self.push(format!(
            r#"<path fill="{colour}" d="{outline}"><title>{}</title></path>"#,
            Text(hint)
        ));
    }

    /// Adds a legend at the bottom, from each entry's label and the markup of its 18-pixel sample.
    pub(crate) fn legend(&mut self, entries: impl IntoIterator<Item = (String, String)>) {
        let mut x = self.width;
        for (label, sample) in entries {
            let label = shorten(&label, 64);
            let width = 32.0 + LETTER * label.chars().count() as f64;
            if x + width > self.width {
                x = 16.0;
                self.height += 18.0;
            }
            let y = self.height - 8.0;
            self.push(format!(r#"<g transform="translate({x} {y})">{sample}</g>"#));
            self.text(x + 23.0, y + 4.0, "start", &label);
            x += width;
        }
        self.height += 6.0;
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            title,
            width,
            height,
            body,
        } = self;
        write!(
            out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width} {height:.0}\" role=\"img\" aria-label=\"{}\" \
             font-family=\"sans-serif\" font-size=\"11.5\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n",
            Text(title)
        )
    }
}

/// One figure of several in a row.
pub fn side_by_side(figures: &[Figure]) -> Figure {
    let titles: Vec<_> = figures.iter().map(|figure| figure.title.as_str()).collect();
    let mut row = Figure {
        title: titles.join("; "),
        width: 0.0,
        height: 0.0,
        body: String::new(),
    };
    for figure in figures {
        row.push(format!(
            r#"<g transform="translate({} 0)">{}</g>"#,
            row.width, figure.body
        ));
        row.width += figure.width;
        row.height = row.height.max(figure.height);
    }
    row
}
