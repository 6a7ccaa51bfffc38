//! The tables of numbers that a model writes, with a row for each step.

use super::number;

/// More bytes than a table for `steps` steps takes.
pub(crate) fn room(steps: usize) -> usize {
    (steps + 2).saturating_mul(1 << 16)
}

/// The value of each of `steps` steps in a column, or else the last one. A row for the start
/// state may come first.
pub(crate) fn column(text: &str, index: Option<usize>, steps: usize) -> Result<Vec<f64>, String> {
    // A number that lacks its last digits would still read as one.
    if !text.is_empty() && !text.ends_with('\n') {
        return Err("is cut short".into());
    }
    let is_row = |line: &&str| !line.is_empty() && !line.starts_with('#');
    let rows = text.lines().map(str::trim).filter(is_row);
    let count = rows.clone().count();
    if count != steps && count != steps + 1 {
        return Err(format!(
            "has {count} rows after {steps} steps, but needs one for each"
        ));
    }
    let value = |row: &str| {
        let mut words = row.split_whitespace();
        let word = match index {
            Some(index) => words.nth(index),
            None => words.next_back(),
        };
        number(word.ok_or_else(|| format!("has no column {}", index.unwrap_or(0) + 1))?)
    };
    rows.skip(count - steps).map(value).collect()
}
