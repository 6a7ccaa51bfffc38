//! A time file of several columns, of which one is known to hold the times. The others may hold
//! any text, with other separators and comment signs in it.

use super::Column;
use super::cells::{Row, Separator, is_numeric};
use super::header;
use super::quotes::MARKS;

/// Where the times are in each row.
#[derive(Clone, Copy)]
pub(super) struct Table {
    pub separator: Separator,
    index: usize,
    width: usize,
    /// Whether the first column holds texts, which may open with the sign of a comment.
    labelled: bool,
}

impl Table {
    /// Takes the separator that the numbers suggest if it fits, and else any that does.
    pub(super) fn find(column: &Column, top: &[Row], suggested: Separator) -> Option<Self> {
        let rows = || top.iter().filter(|row| !row.comment);
        let (first, last) = (rows().next()?, rows().next_back()?);
        let fitting = |separator: Separator| {
            let (head, index) = match column {
                Column::Index(index) => {
                    let is_open = separator == suggested
                        || suggested == Separator::Blanks
                        || first.cells(suggested).len() == 1;
                    (*first, Some(*index).filter(|_| is_open))
                }
                _ => header::find(column, top, separator)?,
            };
            let is_text = |cell: &&str| !is_numeric(cell);
            let mut below = rows().filter(|row| row.line > head.line);
            let table = Self {
                separator,
                index: index?,
                width: head.cells(separator).len(),
                labelled: index? > 0
                    && below.any(|row| {
                        let cells = row.cells(separator);
                        cells.first().is_some_and(is_text)
                            && cells.iter().any(|cell| !is_text(cell))
                    }),
            };
            (table.width > 1 && table.holds_time(table.uncut(*last))).then_some(table)
        };
        let own = matches!(suggested, Separator::Mark(_)).then_some(suggested);
        (own.into_iter().chain(MARKS.map(Separator::Mark))).find_map(fitting)
    }

    fn holds_time(&self, row: Row) -> bool {
        let cells = row.cells(self.separator);
        cells.len() <= self.width && cells.get(self.index).is_some_and(|cell| is_numeric(cell))
    }

    /// The row, with what looked like a comment taken as text where that makes it a row of times.
    pub(super) fn uncut<'a>(&self, row: Row<'a>) -> Row<'a> {
        if row.text.len() == row.whole.len() {
            return row;
        }
        let whole = Row {
            text: row.whole,
            comment: false,
            ..row
        };
        let is_cut = match row.comment {
            // A label such as `#3`.
            true => self.labelled && row.text.starts_with(char::is_numeric),
            false => !self.holds_time(row),
        };
        if is_cut && self.holds_time(whole) {
            whole
        } else {
            row
        }
    }

    /// Whether a row could as well be a comment as a label and a time.
    pub(super) fn is_ambiguous(&self, row: Row) -> bool {
        row.comment && self.labelled && self.holds_time(row)
    }
}
