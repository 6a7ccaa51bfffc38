//! An order of the sweeps' rows that keeps them in the first-level cache.
//!
//! A row can be relaxed as soon as the sweep before has done it and its two neighbours. So each
//! sweep follows one row behind the one before, a band of rows at a time, and finds all but one row
//! of its band in the cache. The grid is periodic, so sweep `k` starts at row `k` and goes once
//! around. The bits are those of one whole sweep after the other.

use std::ops::Range;

/// The rows in a band. On the paper's grid they take 3 kB each.
const BAND: usize = 12;

/// Calls `relax` with a sweep's number and some rows, until each sweep has done each row.
pub(super) fn in_bands(rows: usize, sweeps: usize, mut relax: impl FnMut(usize, Range<usize>)) {
    for front in (0..rows + 2 * sweeps).step_by(BAND) {
        for sweep in 0..sweeps {
            let done = |front: usize| front.saturating_sub(2 * sweep).min(rows);
            let (mut start, mut count) = (sweep + done(front), done(front + BAND) - done(front));
            while count > 0 {
                while start >= rows {
                    start -= rows;
                }
                let end = rows.min(start + count);
                relax(sweep, start..end);
                (start, count) = (end, count - (end - start));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_is_relaxed_once_a_sweep_between_its_neighbours_turns() {
        for (rows, sweeps) in (2..40).flat_map(|rows| [1, 2, 7, 50].map(|sweeps| (rows, sweeps))) {
            let mut done = vec![0; rows];
            in_bands(rows, sweeps, |sweep, band| {
                for j in band {
                    assert_eq!(done[j], sweep);
                    for beside in [j + 1, j + rows - 1] {
                        assert!((sweep..=sweep + 1).contains(&done[beside % rows]));
                    }
                    done[j] += 1;
                }
            });
            assert_eq!(done, vec![sweeps; rows]);
        }
    }
}
