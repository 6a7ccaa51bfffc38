//! The rows and cells of a time file, and what a cell looks like.

use crate::spelling::{fold, number};

/// What parts the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Mark(char),
    Blanks,
    /// A row is one cell.
    None,
}

/// A line that is not blank.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub line: usize,
    /// Without the sign that opens a comment line, and without a comment at the end.
    pub text: &'a str,
    pub comment: bool,
}

pub(super) fn rows(text: &str) -> impl Iterator<Item = Row<'_>> + Clone {
    let row = |(text, line): (_, usize)| {
        let trimmed = str::trim_start(text);
        let first = trimmed.split([',', ';', '\t', '|']).next().unwrap_or("");
        let comment = trimmed.starts_with(['#', '%']) && !is_missing(first.trim());
        let text = match comment {
            true => trimmed.trim_start_matches(['#', '%']),
            false => text.split_once(" # ").map_or(text, |(data, _)| data),
        };
        let filled = |letter: char| !letter.is_whitespace() && !",;|\"".contains(letter);
        (text.contains(filled)).then_some(Row {
            line,
            text,
            comment,
        })
    };
    text.lines().zip(1..).filter_map(row)
}

impl<'a> Row<'a> {
    /// The cells, without quotes, padding and empty cells at the end.
    pub(super) fn cells(&self, separator: Separator) -> Vec<&'a str> {
        let parts = |letter: char| match separator {
            Separator::Mark(mark) => letter == mark,
            Separator::Blanks => letter == ' ' || letter == '\t',
            Separator::None => false,
        };
        let mut quoted = false;
        let mut cells: Vec<&str> = (self.text)
            .split(|letter| {
                quoted ^= letter == '"';
                !quoted && parts(letter)
            })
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
pub(super) fn comma_number(cell: &str) -> Option<f64> {
    let (whole, fraction) = cell.split_once(',')?;
    let digit = |letter: char| letter.is_ascii_digit();
    (whole.ends_with(digit) && fraction.starts_with(digit))
        .then(|| number(&format!("{whole}.{fraction}")))?
}

pub(super) fn is_numeric(cell: &str) -> bool {
    number(cell).or_else(|| comma_number(cell)).is_some()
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
    let stem = ["_s", "_sec", "_seconds", "_in_s", "_in_seconds"]
        .iter()
        .filter_map(|unit| name.strip_suffix(unit))
        .min_by_key(|stem| stem.len());
    ["t", "time", "times", "seconds", "zeit", "temps", "tiempo"].contains(&stem.unwrap_or(&name))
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
