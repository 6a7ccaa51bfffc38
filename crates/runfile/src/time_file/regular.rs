//! A time file that is plain CSV: a header, and rows with as many cells. Its other columns are not
//! looked at, so they may hold anything.

use super::Column;
use super::cells::{could_be_a_time, is_capital_t, is_numeric, names_time};
use super::quotes::{self, MARKS};
use crate::spelling::fold;

/// The cells that hold the times, each with its line.
pub(super) fn cells<'a>(text: &'a str, column: &Column) -> Option<Vec<(usize, &'a str)>> {
    let mut readings = MARKS.iter().filter_map(|&mark| read(text, column, mark));
    readings.next().filter(|_| readings.next().is_none())
}

fn read<'a>(text: &'a str, column: &Column, mark: char) -> Option<Vec<(usize, &'a str)>> {
    let split = |row: &'a str| {
        let cells = quotes::split(row, |letter| letter == mark);
        let cells: Vec<_> = cells
            .map(|cell| cell.trim().trim_matches('"').trim())
            .collect();
        Some(cells).filter(|_| !row.trim_start().starts_with(['#', '%']))
    };
    let marks = [mark];
    let mut rows = quotes::rows(text, &marks).filter(|(row, _)| !row.trim().is_empty());
    let names = split(rows.next()?.0).filter(|names| names.len() > 1)?;
    let mut named = (0..names.len()).filter(|&index| match column {
        Column::Found => names_time(names[index]) && !is_capital_t(names[index]),
        Column::Named(name) => fold(names[index]) == fold(name),
        Column::Index(given) => *given == index && names[index].contains(char::is_alphabetic),
    });
    let index = named.next().filter(|_| named.next().is_none())?;
    if names[index].contains(char::is_numeric) || could_be_a_time(names[index]) {
        return None;
    }
    let time = |(row, line)| {
        let cells = split(row).filter(|cells| cells.len() == names.len())?;
        is_numeric(cells[index]).then_some((line, cells[index]))
    };
    rows.map(time).collect()
}
