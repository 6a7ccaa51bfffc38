//! Time files: a column or a row of numbers, as people and spreadsheets save them.
//!
//! Whatever has one reading is read; whatever has two is refused. Nothing that could be a time is
//! ever passed over.

mod cells;
mod header;
mod quotes;
mod regular;
mod table;

use std::sync::Arc;

use crate::error::{Error, Origin, shown};
use crate::limits::{HEADER_LINES, LISTED_TIMES};
use crate::spelling::number;
use cells::{Row, Separator, could_be_a_time, is_numeric, names_time, value};
use header::Header;
use table::Table;

/// The key `time.column`.
pub(crate) enum Column<'a> {
    /// The only one, or the one whose header names time.
    Found,
    Named(&'a str),
    /// Counted from 0.
    Index(usize),
}

/// The times in the text of the file `name`: two or more, finite and increasing.
pub(crate) fn parse(name: &str, text: &str, column: &Column) -> Result<Vec<f64>, Error> {
    let file = TimeFile {
        name: name.into(),
        column,
    };
    if let Some(cells) = regular::cells(text, column).filter(|cells| cells.len() > 1) {
        return file.numbers(cells.into_iter().map(Ok));
    }
    let rows = cells::rows(text);
    let top: Vec<Row> = rows.clone().take(HEADER_LINES).collect();
    let suggested = separator(&top);
    let table = Table::find(column, &top, suggested);
    let separator = table.map_or(suggested, |table| table.separator);
    let header = header::find(column, &top, separator);
    let below = rows
        .filter(|row| header.is_none_or(|(line, _)| row.line > line.line))
        .map(|row| table.map_or(row, |table| table.uncut(row)));
    if let Some(row) = table.and_then(|table| below.clone().find(|&row| table.is_ambiguous(row))) {
        let cause = format!(
            "`{}` is ambiguous: it could be a comment or hold a time. Put its first cell in \
             quotes, or remove the row.",
            shown(row.whole)
        );
        return Err(file.refuse(row.line, cause));
    }
    let below = below.filter(|row| !row.comment);
    let first = file.first_data(below.clone(), separator, header)?;
    let data = below.filter(|row| row.line >= first.line);

    let width = header.map(|(row, _)| row.cells(separator).len());
    if data.clone().nth(1).is_none() && width.is_none_or(|width| width == 1) {
        let cells = first.cells(separator);
        let labelled = usize::from(names_time(cells[0]));
        return file.numbers(cells[labelled..].iter().map(|&cell| Ok((first.line, cell))));
    }
    let index = file.index(header);
    let as_columns = |separator| {
        let width = match separator {
            Separator::None => 1,
            _ => width.unwrap_or(first.cells(separator).len()),
        };
        file.numbers(data.clone().map(move |row| (row, separator, width)).map(
            |(row, separator, width)| Ok((row.line, file.cell(row, separator, width, index)?)),
        ))
    };
    // A lone column with decimal commas looks like two columns of whole numbers.
    let lone = separator == Separator::Mark(',')
        && width.is_none_or(|width| width == 1)
        && index.is_none_or(|index| index == 0)
        && data.clone().all(|row| is_numeric(row.text.trim()));
    if lone && (header.is_some() || !could_be_cells(data.clone())) {
        return as_columns(Separator::None);
    }
    as_columns(separator)
}

fn separator(top: &[Row]) -> Separator {
    let declared = top
        .first()
        .and_then(|row| row.text.trim().strip_prefix("sep="));
    if let Some(mark) = declared.and_then(|mark| mark.parse().ok()) {
        return Separator::Mark(mark);
    }
    // Only the end of the sample, so that a title which opens with a number has no say.
    let mut data: Vec<Row> = top
        .iter()
        .rev()
        .filter(|row| !row.comment)
        .copied()
        .collect();
    let numbers = data
        .iter()
        .take_while(|row| row.opens_with_number())
        .count();
    let worded = |row: &Row| {
        row.text
            .split_whitespace()
            .skip(1)
            .any(|word| word.chars().all(char::is_alphabetic))
    };
    let title = numbers > 1 && worded(&data[numbers - 1]) && !worded(&data[0]);
    data.truncate(numbers.max(1) - usize::from(title));
    cells::separator(&data)
}

/// Whether rows such as `0,5` also make sense with the comma as a separator: as two columns, one of
/// which holds times, or as a list that goes on from line to line.
fn could_be_cells<'a>(data: impl Iterator<Item = Row<'a>> + Clone) -> bool {
    let rows = data.map(|row| row.cells(Separator::Mark(',')));
    let increasing =
        |cells: &mut dyn Iterator<Item = &str>| cells.map(number).is_sorted_by(|a, b| a < b);
    let column = |index: usize| increasing(&mut rows.clone().map(|cells| cells[index]));
    let two_columns = rows.clone().all(|cells| cells.len() == 2);
    (two_columns && (column(0) || column(1))) || increasing(&mut rows.clone().flatten())
}

struct TimeFile<'a> {
    name: Arc<str>,
    column: &'a Column<'a>,
}

impl TimeFile<'_> {
    fn refuse(&self, line: usize, cause: impl std::fmt::Display) -> Error {
        Origin::Line(self.name.clone(), line).refuse("time.file", cause)
    }

    fn refuse_file(&self, cause: impl std::fmt::Display) -> Error {
        Origin::File(self.name.clone()).refuse("time.file", cause)
    }

    fn index(&self, header: Option<Header>) -> Option<usize> {
        match self.column {
            Column::Index(index) => Some(*index),
            _ => header?.1,
        }
    }

    /// Passes over titles and units.
    fn first_data<'a>(
        &self,
        rows: impl Iterator<Item = Row<'a>>,
        separator: Separator,
        header: Option<Header>,
    ) -> Result<Row<'a>, Error> {
        if let (Column::Named(name), None) = (self.column, header) {
            let name = shown(name);
            return Err(self.refuse_file(format!("no header row has a column `{name}`")));
        }
        let mut above: Option<(usize, &str)> = None;
        for row in rows.take(HEADER_LINES) {
            let cells = row.cells(separator);
            let cell = cells
                .get(self.index(header).unwrap_or(0))
                .copied()
                .unwrap_or("");
            let any_number = cells.iter().any(|cell| is_numeric(cell));
            let is_data = match header {
                Some(_) => any_number || cell.contains(char::is_numeric),
                None if separator == Separator::Blanks && !is_numeric(cell) => {
                    names_time(cell) && cells[1..].iter().all(|cell| is_numeric(cell)) && any_number
                }
                None => is_numeric(cell) || (any_number && (cell.is_empty() || names_time(cell))),
            };
            if !is_data {
                let whole = separator == Separator::Blanks && !could_be_a_time(cell);
                above = Some((row.line, if whole { row.text.trim() } else { cell }));
                continue;
            }
            let is_earlier =
                |text| value(cell).is_some_and(|first| cells::holds_earlier_time(text, first));
            return match above {
                Some((line, cell)) if could_be_a_time(cell) => Err(self.not_a_number(line, cell)),
                Some((line, text)) if is_earlier(text) => Err(self.refuse(line, format!(
                    "`{}` is ambiguous: it could hold the first time. Write the number alone, or put # before a title.", shown(text)))),
                _ => Ok(row),
            };
        }
        Err(self.refuse_file("holds no times. Write one number a line."))
    }

    fn cell<'a>(
        &self,
        row: Row<'a>,
        separator: Separator,
        width: usize,
        index: Option<usize>,
    ) -> Result<&'a str, Error> {
        let cells = row.cells(separator);
        let count = cells.len();
        if count > width || (count < width && separator == Separator::Blanks) {
            let cause = format!(
                "`{}` has {count} cells where the first row has {width}. Write numbers with a \
                 decimal point and without grouping their digits.",
                shown(row.text)
            );
            return Err(self.refuse(row.line, cause));
        }
        let filled = || cells.iter().filter(|cell| !cell.is_empty());
        match index {
            Some(index) => Ok(cells.get(index).copied().unwrap_or("")),
            None if filled().count() == 1 => Ok(cells[count - 1]),
            None => Err(self.refuse(
                row.line,
                format!(
                    "`{}` is ambiguous: it is not clear which of its {count} cells is the time. \
                     Head that column `time`, or give its name or number as `time.column`; write \
                     numbers with a decimal point.",
                    shown(row.text)
                ),
            )),
        }
    }

    fn not_a_number(&self, line: usize, cell: &str) -> Error {
        let cause = match cell {
            "" => "the time is missing".into(),
            _ if cell.contains(char::is_numeric) => format!(
                "`{}` is not a plain number. Write it like 1250.5, without words or grouped digits",
                shown(cell)
            ),
            _ => format!("`{}` is not a finite number", shown(cell)),
        };
        self.refuse(line, cause)
    }

    fn numbers<'a>(
        &self,
        cells: impl Iterator<Item = Result<(usize, &'a str), Error>>,
    ) -> Result<Vec<f64>, Error> {
        let mut times: Vec<f64> = Vec::new();
        let (mut point, mut sure_comma, mut first_comma) = (false, false, None);
        let mut disorder = None;
        for cell in cells {
            let (line, cell) = cell?;
            let time = value(cell).ok_or_else(|| self.not_a_number(line, cell))?;
            point |= cell.contains('.');
            if cell.contains(',') {
                first_comma = first_comma.or(Some((line, cell)));
                sure_comma |= !cells::could_be_thousands(cell);
            }
            if let Some(&last) = times.last().filter(|&&last| time <= last) {
                let cause = format!("times must increase, but {time} follows {last}");
                disorder = disorder.or_else(|| Some(self.refuse(line, cause)));
            }
            if times.len() == LISTED_TIMES {
                let cause = format!("more times than the limit of {LISTED_TIMES}");
                return Err(self.refuse(line, cause));
            }
            times.push(time);
        }
        if let Some((line, cell)) = first_comma.filter(|_| point || !sure_comma) {
            let cause = format!(
                "`{}` is ambiguous: its comma could be a decimal comma or a separator. Write every \
                 number with a decimal point and without grouping its digits.",
                shown(cell)
            );
            return Err(self.refuse(line, cause));
        }
        match disorder {
            Some(error) => Err(error),
            None if times.len() < 2 => Err(self.refuse_file("needs at least two times")),
            None => Ok(times),
        }
    }
}
