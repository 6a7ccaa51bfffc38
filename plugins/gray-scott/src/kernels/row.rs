//! A formula along one periodic row.

use super::formulas::{Cells, Formula, Pair};
use super::lanes::{LANES, Lanes};

/// One row of `u` and of `v`.
pub(super) type Row<'a> = [&'a [f64]; 2];

/// The rows that a formula may read, all of one length; see [`Cells`].
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub north: Row<'a>,
    pub x: Row<'a>,
    pub south: Row<'a>,
    pub b: Row<'a>,
    pub at: Row<'a>,
}

/// Writes `formula` of `rows` to `out`, and adds the squares of what it measures to `squares`.
///
/// West and east neighbours come from shuffling registers: loading them would straddle cache
/// lines, and would need ghost cells around the row.
#[inline(always)]
pub(super) fn apply<L: Lanes>(
    l: L,
    formula: impl Formula,
    rows: Rows,
    out: [&mut [f64]; 2],
    squares: &mut Pair<L>,
) {
    let [out_u, out_v] = out;
    let points = out_u.len();
    let out_v = &mut out_v[..points];
    // One check of each length here lets the compiler drop all checks from the loop.
    let cut = |[u, v]: Row<'_>| assert!(u.len() == points && v.len() == points);
    let Rows {
        north,
        x,
        south,
        b,
        at,
    } = rows;
    [north, x, south, b, at].into_iter().for_each(cut);

    let (whole, rest) = (points / LANES, points % LANES);
    let tail = points - rest;
    let mut before = [l.splat(x[0][points - 1]), l.splat(x[1][points - 1])];
    // The row's first cell follows its last, whether or not that ends a vector.
    let wrapped = match rest {
        0 => [l.splat(x[0][0]), l.splat(x[1][0])],
        _ => load_tail(l, x, tail),
    };

    macro_rules! cells {
        ($here:expr, $after:expr, $load:ident, $i:expr) => {{
            let (north, south) = ($load(l, north, $i), $load(l, south, $i));
            let mut around = $here;
            for s in 0..2 {
                let along = l.add(l.west(before[s], $here[s]), l.east($here[s], $after[s]));
                around[s] = l.add(along, l.add(north[s], south[s]));
            }
            Cells {
                x: $here,
                around,
                b: $load(l, b, $i),
                at: $load(l, at, $i),
            }
        }};
    }
    macro_rules! whole_vector {
        ($here:expr, $after:expr, $i:expr) => {{
            let (new, measured) = formula.apply(l, &cells!($here, $after, load, $i));
            out_u.as_chunks_mut().0[$i] = l.unpack(new[0]);
            out_v.as_chunks_mut().0[$i] = l.unpack(new[1]);
            if let Some(measured) = measured {
                add_squares(l, measured, squares);
            }
            before = $here;
        }};
    }

    if whole > 0 {
        let mut here = load(l, x, 0);
        for i in 1..whole {
            let after = load(l, x, i);
            whole_vector!(here, after, i - 1);
            here = after;
        }
        whole_vector!(here, wrapped, whole - 1);
    }
    if rest > 0 {
        let (new, measured) = formula.apply(l, &cells!(wrapped, wrapped, load_tail, tail));
        l.store_first(&mut out_u[tail..], new[0]);
        l.store_first(&mut out_v[tail..], new[1]);
        if let Some([u, v]) = measured {
            add_squares(l, [l.keep_first(rest, u), l.keep_first(rest, v)], squares);
        }
    }
}

/// The norm of all that [`apply`] has measured.
#[inline(always)]
pub(super) fn norm<L: Lanes>(l: L, squares: Pair<L>) -> f64 {
    l.sum(l.add(squares[0], squares[1])).sqrt()
}

#[inline(always)]
fn load<L: Lanes>(l: L, [u, v]: Row, vector: usize) -> Pair<L> {
    [
        l.pack(u.as_chunks().0[vector]),
        l.pack(v.as_chunks().0[vector]),
    ]
}

/// The cells from `tail` on, and the row's first cell in the other lanes.
#[inline(always)]
fn load_tail<L: Lanes>(l: L, [u, v]: Row, tail: usize) -> Pair<L> {
    [
        l.load_first(&u[tail..], u[0]),
        l.load_first(&v[tail..], v[0]),
    ]
}

#[inline(always)]
fn add_squares<L: Lanes>(l: L, [u, v]: Pair<L>, squares: &mut Pair<L>) {
    *squares = [l.mul_add(u, u, squares[0]), l.mul_add(v, v, squares[1])];
}
