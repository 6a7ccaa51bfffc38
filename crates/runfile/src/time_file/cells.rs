//! The rows and cells of a time file, and what a cell looks like.

use super::quotes::{self, MARKS};
use crate::spelling::{fold, number};

/// What parts the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Mark(char),
    Blanks,
    /// A row is one cell.
    None,
}

/// A row that is not blank: one line, unless a quoted cell holds more.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub line: usize,
    /// Without the sign that opens a comment line, and without a comment at the end.
    pub text: &'a str,
    /// With both.
    pub whole: &'a str,
    pub comment: bool,
}

pub(super) fn rows(text: &str) -> impl Iterator<Item = Row<'_>> + Clone {
    let row = |(whole, line): (_, usize)| {
        let trimmed = str::trim_start(whole);
        let first = trimmed.split(MARKS).next().unwrap_or("");
        let comment = trimmed.starts_with(['#', '%']) && !is_missing(first.trim());
        let text = match comment {
            true => trimmed.trim_start_matches(['#', '%']),
            false => without_comment(whole),
        };
        let filled = |letter: char| !letter.is_whitespace() && !",;|\"".contains(letter);
        (text.contains(filled)).then_some(Row {
            line,
            text,
            whole,
            comment,
        })
    };
    quotes::rows(text, &MARKS).filter_map(row)
}

/// A comment follows a lone `#`, or a sign after a number. But `50%` and `50 %;` are percentages,
/// and `#N/A` is a cell.
fn without_comment(text: &str) -> &str {
    let is_quoted = |before: &str| before.matches('"').count() % 2 == 1;
    let cut = text.split_once(" # ").filter(|(data, _)| !is_quoted(data));
    let text = cut.map_or(text, |(data, _)| data);
    let opens_comment = |&(at, sign): &(usize, &str)| {
        let before = &text[..at];
        let mut words = before
            .rsplit(MARKS)
            .flat_map(|cell| cell.split_whitespace().rev());
        let next_cell = text[at..].split(MARKS).next().unwrap_or("").trim();
        let is_unit = sign == "%" && (next_cell == "%" || !before.ends_with([' ', '\t']));
        words.next().is_some_and(is_numeric)
            && !before.trim_end().ends_with(MARKS)
            && !is_unit
            && !is_missing(next_cell)
            && !is_quoted(before)
    };
    // Only the first, so that a line full of signs takes no longer.
    let sign = text.match_indices(['#', '%']).next();
    sign.filter(opens_comment)
        .map_or(text, |(at, _)| text[..at].trim_end())
}

impl<'a> Row<'a> {
    /// The cells, without quotes, padding and empty cells at the end.
    pub(super) fn cells(&self, separator: Separator) -> Vec<&'a str> {
        let parts = |letter: char| match separator {
            Separator::Mark(mark) => letter == mark,
            Separator::Blanks => letter == ' ' || letter == '\t',
            Separator::None => false,
        };
        let mut cells: Vec<&str> = quotes::split(self.text, parts)
            .map(|cell| cell.trim().trim_matches('"').trim())
            // Between blanks, the unit in `time (s)` is no column of its own.
            .filter(|cell| separator != Separator::Blanks || !(cell.is_empty() || is_unit(cell)))
            .take(crate::limits::LISTED_TIMES + 2)
            .collect();
        while cells.last() == Some(&"") {
            cells.pop();
        }
        cells
    }

    /// Whether it opens with a number, whatever the separator.
    pub(super) fn opens_with_number(&self) -> bool {
        let mut words =
            (self.text).split(|letter: char| letter.is_whitespace() || ",;|\"".contains(letter));
        let first = words.find(|word| !word.is_empty());
        !self.comment && first.is_some_and(|word| number(word).is_some())
    }
}

/// The separator that these rows of data use.
pub(super) fn separator(sample: &[Row]) -> Separator {
    let any = |test: &dyn Fn(&str) -> bool| sample.iter().any(|row| test(row.text.trim()));
    let unquoted =
        |text: &str, mark: char| text.split('"').step_by(2).any(|part| part.contains(mark));
    if let Some(mark) = [';', '\t', '|']
        .into_iter()
        .find(|&mark| any(&|text| unquoted(text, mark)))
    {
        return Separator::Mark(mark);
    }
    // Blanks come first where each word is a number, as in `0,5 1,5`.
    let numbers = |text: &str| text.contains(' ') && text.split_whitespace().all(is_numeric);
    if any(&|text| unquoted(text, ',')) && !sample.iter().all(|row| numbers(row.text.trim())) {
        Separator::Mark(',')
    } else if any(&|text| unquoted(text, ' ')) {
        Separator::Blanks
    } else {
        Separator::None
    }
}

/// A number with a decimal comma.
fn comma_number(cell: &str) -> Option<f64> {
    let (whole, fraction) = cell.split_once(',')?;
    let digit = |letter: char| letter.is_ascii_digit();
    (whole.ends_with(digit) && fraction.starts_with(digit))
        .then(|| number(&format!("{whole}.{fraction}")))?
}

/// A number with a decimal point or comma.
pub(super) fn value(cell: &str) -> Option<f64> {
    number(cell).or_else(|| comma_number(cell))
}

pub(super) fn is_numeric(cell: &str) -> bool {
    value(cell).is_some()
}

/// Whether the comma of `cell` could group thousands, as in `1,250`.
pub(super) fn could_be_thousands(cell: &str) -> bool {
    (cell.trim_start_matches(['-', '+']).split_once(',')).is_some_and(|(whole, rest)| {
        whole.len() <= 3 && !whole.starts_with('0') && rest.len() == 3 && !rest.contains(['e', 'E'])
    })
}

/// Whether a header's cell is one of the usual names for time, with or without a unit.
pub(super) fn names_time(cell: &str) -> bool {
    let name = fold(cell.split(['(', '[', '/']).next().unwrap_or(""));
    let stem = [
        "_s",
        "_sec",
        "_seconds",
        "_in_s",
        "_in_seconds",
        "_ms",
        "_us",
        "_min",
        "_h",
    ]
    .iter()
    .filter_map(|unit| name.strip_suffix(unit))
    .min_by_key(|stem| stem.len());
    ["t", "time", "times", "seconds", "zeit", "temps", "tiempo"].contains(&stem.unwrap_or(&name))
}

/// Whether a header's cell is a capital `T`, which as often stands for a temperature.
pub(super) fn is_capital_t(cell: &str) -> bool {
    cell.split(|letter: char| !letter.is_alphabetic()).next() == Some("T")
}

/// Whether a header's cell names a count of rows.
pub(super) fn names_count(cell: &str) -> bool {
    let counts = [
        "", "#", "i", "k", "n", "no", "nr", "id", "index", "row", "step",
    ];
    counts.contains(&fold(cell).trim_end_matches('.'))
}

fn is_unit(cell: &str) -> bool {
    cell.starts_with(['(', '[']) && cell.ends_with([')', ']']) && !cell.contains(char::is_numeric)
}

/// What programs write in place of a number.
fn is_missing(cell: &str) -> bool {
    let word = cell.trim_start_matches(['-', '+']).to_lowercase();
    let words = [
        "nan", "inf", "infinity", "∞", "na", "n/a", "#n/a", "null", "none", "?",
    ];
    let spreadsheet = cell.starts_with('#')
        && cell.ends_with(['!', '?'])
        && !cell.contains(|letter: char| letter == ' ' || letter.is_lowercase());
    words.contains(&word.as_str()) || spreadsheet
}

/// Whether a cell above the numbers could be a mistyped first time, which must not pass as a title.
pub(super) fn could_be_a_time(cell: &str) -> bool {
    let count = |kind: fn(char) -> bool| cell.chars().filter(|&letter| kind(letter)).count();
    let (digits, letters) = (count(char::is_numeric), count(char::is_alphabetic));
    let words: Vec<&str> = cell.split_whitespace().take(3).collect();
    let decimal = |word: &&str| is_numeric(word) && (word.contains(['.', ',']) || *word == "0");
    is_missing(cell)
        || (words.len() == 1 && digits > 0 && digits >= letters)
        || (words.len() == 2 && words.iter().any(decimal))
}

/// Whether a row above the time `first` opens with an earlier one, or equates one: `0 at rest`,
/// `t = 0`.
pub(super) fn holds_earlier_time(row: &str, first: f64) -> bool {
    let starts = [Some(row), row.rsplit_once('=').map(|(_, value)| value)];
    let words = starts
        .into_iter()
        .filter_map(|text| text?.split_whitespace().next());
    let mut bare = words.map(|word| word.trim_end_matches(|letter: char| !letter.is_numeric()));
    bare.any(|word| value(word).is_some_and(|time| time < first))
}
