//! Text and numbers as they appear in a page.

use std::fmt::{self, Write};

/// Shows a string as text in HTML or XML, in an element or in a quoted attribute.
pub(crate) struct Text<'a>(pub &'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|letter| match letter {
            '&' => out.write_str("&amp;"),
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            '"' => out.write_str("&quot;"),
            '\'' => out.write_str("&#39;"),
            '\n' | '\t' => out.write_char(letter),
            _ => out.write_char(printable(letter)),
        })
    }
}

/// XML has no way to write control characters.
fn printable(letter: char) -> char {
    if letter.is_control() {
        char::REPLACEMENT_CHARACTER
    } else {
        letter
    }
}

/// One line of at most `most` letters. The middle gives way, since names tend to differ at an end.
pub(crate) fn shorten(text: &str, most: usize) -> String {
    let count = text.chars().count();
    let letters = text.chars().map(printable);
    if count <= most {
        return letters.collect();
    }
    let tail = letters.clone().skip(count - most / 2);
    letters
        .take(most.saturating_sub(most / 2 + 1))
        .chain(['…'])
        .chain(tail)
        .collect()
}

/// `value` to `digits` significant digits, without trailing zeros.
pub(crate) fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.saturating_sub(1))
        .parse()
        .unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".to_owned(),
        1e-3..1e7 => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}

/// The ends of a range, with as many digits as tell them apart, and none for rounding noise beside
/// the other end.
pub(crate) fn ends((low, high): (f64, f64)) -> [String; 2] {
    let digits = (high.abs() / (high - low)).log10().clamp(0.0, 8.0) as usize + 4;
    let is_noise = |end: f64| end.abs() < 1e-12 * (high - low);
    [low, high].map(|end| number(if is_noise(end) { 0.0 } else { end }, digits))
}

/// A whole number with its thousands set apart.
pub(crate) fn count(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", count(value / 1000), value % 1000),
    }
}

/// A count with its noun.
pub(crate) fn counted(value: usize, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        count(value as u64),
        if value == 1 { "" } else { "s" }
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short() {
        let shown = [0.1 + 0.2, -0.0, 1234.56, 4.85494e-8, 3e9, f64::NAN].map(|it| number(it, 3));
        assert_eq!(shown, ["0.3", "0", "1230", "4.85e-8", "3e9", "NaN"]);
        assert_eq!(count(1_002_030), "1,002,030");
    }

    #[test]
    fn text_stays_text() {
        assert_eq!(
            Text("<a b=\"'\">&\0").to_string(),
            "&lt;a b=&quot;&#39;&quot;&gt;&amp;\u{fffd}"
        );
        assert_eq!(shorten("ääää-window-16", 8), "äää…w-16");
    }
}
