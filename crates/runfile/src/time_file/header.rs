//! Which column of a time file holds the times, by its header.

use super::Column;
use super::cells::{self, Row, Separator, is_numeric, names_time, value};
use crate::spelling::fold;

/// A header row, and the index of the cell that names the times unless several do.
pub(super) type Header<'a> = (Row<'a>, Option<usize>);

/// The last row above the numbers that names the column of times.
pub(super) fn find<'a>(
    column: &Column,
    top: &[Row<'a>],
    separator: Separator,
) -> Option<Header<'a>> {
    let wanted = |cell: &str| match column {
        Column::Found => names_time(cell),
        Column::Named(name) => fold(cell) == fold(name),
        Column::Index(_) => false,
    };
    let mut header = None;
    for row in top {
        let cells = row.cells(separator);
        let numeric = cells.iter().any(|cell| is_numeric(cell));
        let labelled = header.is_some_and(|(_, index): Header| {
            (index.and_then(|index| cells.get(index))).is_some_and(|cell| is_numeric(cell))
        });
        if numeric && !row.comment && (labelled || row.opens_with_number()) {
            break;
        }
        let mut named: Vec<_> = (0..cells.len())
            .filter(|&index| wanted(cells[index]))
            .collect();
        let is_preferred = |&index: &usize| match column {
            Column::Named(name) => cells[index] == *name,
            _ => !cells::is_capital_t(cells[index]),
        };
        let has_preferred = named.iter().any(is_preferred);
        named.retain(|index| !has_preferred || is_preferred(index));
        // Between blanks, the words of a title would pass for the names of columns.
        let fits = separator != Separator::Blanks
            || top
                .last()
                .is_some_and(|last| last.cells(separator).len() == cells.len());
        // Other columns may be headed by numbers, such as the places of probes.
        let heads_numbers = |index: usize| {
            let below = top
                .iter()
                .rfind(|last| !last.comment && last.line > row.line);
            let below = below.map_or(Vec::new(), |last| last.cells(separator));
            matches!(separator, Separator::Mark(_))
                && !row.comment
                && below.len() == cells.len()
                && is_numeric(below[index])
        };
        let is_header = |&&index: &&usize| fits && (!numeric || heads_numbers(index));
        if let Some(&index) = named.first().filter(is_header) {
            header = Some((*row, (named.len() == 1).then_some(index)));
        }
    }
    let (row, index) = header?;
    let is_sure = |&index: &usize| {
        let names = row.cells(separator);
        let is_rival = |other: usize| {
            other != index
                && !names
                    .get(other)
                    .is_some_and(|name| cells::names_count(name))
        };
        !matches!(column, Column::Found)
            || !cells::is_capital_t(names[index])
            || !increasing_columns(top, separator).any(is_rival)
    };
    Some((row, index.filter(is_sure)))
}

/// The columns whose last numbers in `top` increase, as times do.
fn increasing_columns(top: &[Row], separator: Separator) -> impl Iterator<Item = usize> {
    let last = top.iter().rev().filter(|row| !row.comment).take(8);
    let rows: Vec<_> = last.map(|row| row.cells(separator)).collect();
    (0..rows.first().map_or(0, Vec::len)).filter(move |&column| {
        let numbers = rows.iter().map_while(|cells| value(cells.get(column)?));
        let backwards: Vec<f64> = numbers.collect();
        !backwards.is_empty() && backwards.is_sorted_by(|later, earlier| later > earlier)
    })
}
