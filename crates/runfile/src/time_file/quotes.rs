//! Quoted cells, which may hold separators, doubled quotes and line ends (RFC 4180).
//!
//! A quote counts only at the start of a cell, and only if it is closed at the end of one. Any
//! other is a letter, as in `5" pipe`, and so never hides the times that follow it.

/// What may part the cells of a row, besides blanks.
pub(super) const MARKS: [char; 4] = [',', ';', '\t', '|'];

/// The length of the quoted cell that opens `text`, in which `parts` tells the separators.
fn quoted_length(text: &str, parts: &impl Fn(char) -> bool) -> Option<usize> {
    let mut rest = text.strip_prefix('"')?;
    loop {
        (_, rest) = rest.split_once('"')?;
        match rest.strip_prefix('"') {
            Some(doubled) => rest = doubled,
            None => break,
        }
    }
    let length = text.len() - rest.len();
    let is_end = |letter: char| letter == '\n' || parts(letter);
    let next = (rest.chars()).find(|&letter| is_end(letter) || !letter.is_whitespace());
    // A lone quote in one row, and another after the numbers of the next, are ditto marks.
    let inside = &text[1..length - 1];
    let is_ditto =
        inside.starts_with('\n') && inside.ends_with(MARKS) && inside.contains(char::is_numeric);
    (next.is_none_or(|letter| is_end(letter) || "#%".contains(letter)) && !is_ditto)
        .then_some(length)
}

/// Where the cell that opens `text` ends: at a separator, a line end or the end of `text`.
fn cell_length(text: &str, parts: &impl Fn(char) -> bool) -> usize {
    let is_end = |letter: char| letter == '\n' || parts(letter);
    let bare = text.trim_start_matches(|letter: char| letter.is_whitespace() && !is_end(letter));
    let inside = text.len() - bare.len() + quoted_length(bare, parts).unwrap_or(0);
    (text[inside..].find(is_end)).map_or(text.len(), |length| inside + length)
}

/// The cells of a row, with their quotes.
pub(super) fn split(row: &str, parts: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    let mut rest = Some(row);
    std::iter::from_fn(move || {
        let text = rest?;
        let (cell, after) = text.split_at(cell_length(text, &parts));
        rest = after.get(1..);
        Some(cell)
    })
}

/// The rows of a file whose cells any of `marks` may part, each with the number of its first line.
pub(super) fn rows<'a>(
    text: &'a str,
    marks: &[char],
) -> impl Iterator<Item = (&'a str, usize)> + Clone {
    let (mut rest, mut line) = (text, 1);
    std::iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let mut end = rest.find('\n').unwrap_or(rest.len());
        if rest[..end].contains('"') && !rest.trim_start().starts_with(['#', '%']) {
            let parts = |letter: char| marks.contains(&letter);
            end = cell_length(rest, &parts);
            while rest[end..].starts_with(marks) {
                end += 1 + cell_length(&rest[end + 1..], &parts);
            }
        }
        let row = (&rest[..end], line);
        line += 1 + row.0.matches('\n').count();
        rest = rest.get(end + 1..).unwrap_or("");
        Some(row)
    })
}
