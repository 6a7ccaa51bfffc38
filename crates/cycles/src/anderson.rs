//! Anderson acceleration of a period's map, and an estimate of the distance from its fixed point.
//!
//! The *mismatch* of a start is the state that the period leads to, less that start. Earlier starts
//! show how it changes with them, and least squares finds the start that should have none. Every
//! start differs from the first by a sum of mismatches, so what the steps conserve keeps its value.

use std::collections::VecDeque;
use std::rc::Rc;

use atmgrit_comm::{Error, all_reduce};

use crate::fields::{Field, TINY};
use crate::secants::Metric;
use crate::vector;

/// The secants that are kept.
pub(crate) const DEPTH: usize = 20;
/// An older secant counts only if this much of it is not among the newer ones, or `STALE` times as
/// much as the starts have moved since. What is left of it otherwise is mostly the map's curvature.
const NEW_PART: f64 = 1e-3;
const STALE: f64 = 0.5;
/// No start is further from the last period's end than this many times a field's size.
const REACH: f64 = 4.0;
/// A mode that takes more periods than this to decay is taken to be conserved, or to drift.
pub(crate) const SLOWEST: f64 = 1e7;
/// A mismatch that the secants do not explain may belong to a mode this slow, or to their slowest. With
/// fewer than `SETTLED` secants it may be slower, up to `SLOWEST` with none: where the first periods
/// seem enough, a few more cost little, and uncover what the fast modes hid.
const PRESUMED: f64 = 30.0;
const SETTLED: f64 = 7.0;
/// A move below this fraction of its field is rounding.
const ROUNDING: f64 = 1e-14;
/// A factor of growth in a period that is worth a test.
const GROWING: f64 = 1.002;

/// A start and its mismatch, or the changes of both.
type Pair = Rc<[Vec<f64>; 2]>;

#[derive(Clone, Default)]
pub(crate) struct Anderson {
    /// Newest first.
    secants: VecDeque<Pair>,
    last: Option<Pair>,
}

pub(crate) struct Proposal {
    pub start: Vec<f64>,
    /// How far that may still be from the fixed point, relative to the fields' sizes.
    pub doubt: f64,
    /// The last move, times the fraction of the mismatch that is unexplained. A mismatch that has just
    /// fallen far may have uncovered a slow mode, which only the next period shows.
    pub unconfirmed: f64,
}

/// A norm without units.
pub(crate) struct Scales<'a> {
    metric: Metric<'a>,
    by_field: Vec<f64>,
    /// For each value, such that the fields count alike in a sum of squares.
    weights: Vec<f64>,
}

impl<'a> Scales<'a> {
    /// For fields of at least these `sizes`, in a period from `start` to `end`.
    pub fn new(
        metric: Metric<'a>,
        sizes: &[f64],
        start: &[f64],
        end: &[f64],
    ) -> Result<Self, Error> {
        let figures = (metric.fields.iter().zip(sizes)).flat_map(|(field, size)| {
            [
                field.size(start, end).max(*size),
                field.distance(start, end),
            ]
        });
        let figures = all_reduce(metric.space, figures.collect(), f64::max)?;
        let figures: &[[f64; 2]] = figures.as_chunks().0;
        // A tiny field may be noise, unless its mismatch is well below its size.
        let floor = TINY * figures.iter().fold(0.0, |most, [size, _]| size.max(most));
        let size = |&[size, mismatch]: &[f64; 2]| match mismatch > 0.1 * size || size == 0.0 {
            true => size.max(floor),
            false => size,
        };
        let by_field = Vec::from_iter(
            figures
                .iter()
                .map(|it| 1.0 / size(it).max(f64::MIN_POSITIVE)),
        );
        let mut weights = vec![0.0; start.len()];
        let counts = metric.fields.iter().map(|field| field.count() as f64);
        let counts = all_reduce(metric.space, counts.collect(), |a, b| a + b)?;
        for ((field, weight), count) in metric.fields.iter().zip(&by_field).zip(counts) {
            field.fill(&mut weights, weight / count.sqrt());
        }
        Ok(Self {
            metric,
            by_field,
            weights,
        })
    }

    /// The largest of `x - y` in any field, relative to that.
    pub fn distance(&self, x: &[f64], y: &[f64]) -> Result<f64, Error> {
        let each = (self.metric.fields.iter().zip(&self.by_field))
            .map(|(field, it)| field.distance(x, y) * it);
        Ok(all_reduce(self.metric.space, vec![each.fold(0.0, f64::max)], f64::max)?[0])
    }

    /// The inner product of each of `rows` with each of `columns`.
    fn products(&self, rows: &[&[f64]], columns: &[&[f64]]) -> Result<Vec<Vec<f64>>, Error> {
        let (mut sums, mut weighted) = (Vec::new(), vec![0.0; self.weights.len()]);
        for row in rows {
            for ((to, value), weight) in weighted.iter_mut().zip(*row).zip(&self.weights) {
                *to = value * weight * weight;
            }
            sums.extend(columns.iter().map(|column| vector::dot(&weighted, column)));
        }
        let sums = all_reduce(self.metric.space, sums, |a, b| a + b)?;
        Ok(sums.chunks(columns.len().max(1)).map(Into::into).collect())
    }
}

fn difference(x: &[f64], y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| x - y).collect()
}

fn add_multiple(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// `xᵀ products y`
fn form(products: &[Vec<f64>], x: &[f64], y: &[f64]) -> f64 {
    (products.iter().zip(x))
        .map(|(row, x)| x * vector::dot(row, y))
        .sum()
}

/// Orthonormal combinations of vectors with these inner `products`, one for each that has its
/// fraction of `new_parts` outside the earlier ones, and that `admits` lets in.
fn basis(
    products: &[Vec<f64>],
    new_parts: &[f64],
    mut admits: impl FnMut(&[f64]) -> bool,
) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for (i, new_part) in new_parts.iter().enumerate() {
        let mut shares = vec![0.0; products.len()];
        shares[i] = 1.0;
        for known in basis.iter().chain(&basis) {
            let along = form(products, &shares, known);
            add_multiple(&mut shares, -along, known);
        }
        let length = form(products, &shares, &shares).sqrt();
        if length >= new_part * products[i][i].sqrt() {
            shares.iter_mut().for_each(|share| *share /= length);
            if admits(&shares) {
                basis.push(shares);
            }
        }
    }
    basis
}

impl Anderson {
    fn column(&self, kind: usize) -> Vec<&[f64]> {
        self.secants.iter().map(|pair| &pair[kind][..]).collect()
    }

    /// Learns that `start` leads to `end`. Collective over the ranks in space.
    pub fn propose(
        &mut self,
        start: &[f64],
        end: &[f64],
        scales: &Scales,
    ) -> Result<Proposal, Error> {
        let mut mismatch = difference(end, start);
        if let Some(last) = self.last.replace([start.into(), mismatch.clone()].into())
            && scales.distance(start, &last[0])? > ROUNDING
        {
            let secant = [difference(start, &last[0]), difference(&mismatch, &last[1])];
            self.secants.truncate(DEPTH - 1);
            self.secants.push_front(secant.into());
        }
        let (moves, changes) = (self.column(0), self.column(1));
        let of_moves = scales.products(&moves, &moves)?;
        let along = scales
            .products(&[&mismatch], &changes)?
            .pop()
            .unwrap_or_default();
        let (zero, mut new_parts, mut since) = (vec![0.0; start.len()], Vec::new(), 0.0);
        for moved in &moves {
            let length = scales.distance(moved, &zero)?;
            new_parts.push((STALE * (since + length / 2.0)).clamp(NEW_PART, 0.5));
            since += length;
        }
        let mut slowest =
            PRESUMED.max(SLOWEST * (PRESUMED / SLOWEST).powf(moves.len() as f64 / SETTLED));
        let basis = basis(
            &scales.products(&changes, &changes)?,
            &new_parts,
            |shares| {
                // The move that changes the mismatch by 1. It is NaN if none does.
                let periods = form(&of_moves, shares, shares).abs().sqrt().min(SLOWEST);
                slowest = slowest.max(periods);
                periods < SLOWEST
            },
        );
        let mut shares = vec![0.0; moves.len()];
        (basis.iter()).for_each(|it| add_multiple(&mut shares, vector::dot(it, &along), it));
        let mut next = start.to_vec();
        for ((moved, change), share) in moves.iter().zip(changes).zip(shares) {
            add_multiple(&mut next, -share, moved);
            add_multiple(&mut mismatch, -share, change);
        }
        vector::add(&mut next, &mismatch);
        let beyond = scales.distance(&next, end)?;
        if beyond > REACH {
            vector::blend(&mut next, end, 1.0 - REACH / beyond);
        }
        let [left, moved] = [&mismatch[..], moves.first().unwrap_or(&&zero[..])]
            .map(|it| scales.distance(it, &zero));
        let (left, whole) = (left?, scales.distance(start, end)?);
        Ok(Proposal {
            doubt: slowest * left + (beyond - REACH).max(0.0),
            unconfirmed: if whole > ROUNDING {
                moved? * (left / whole).min(1.0)
            } else {
                0.0
            },
            start: next,
        })
    }

    /// After a period from `start` has failed, one nearer to where the last good one ended, if there is any.
    pub fn retreat(&self, start: &[f64], metric: Metric) -> Result<Option<Vec<f64>>, Error> {
        let Some([before, mismatch]) = self.last.as_deref() else {
            return Ok(None);
        };
        let mut end = before.clone();
        vector::add(&mut end, mismatch);
        let scales = Scales::new(metric, &vec![0.0; metric.fields.len()], before, &end)?;
        let beyond = scales.distance(start, &end)?;
        if beyond.is_finite() && beyond > scales.distance(before, &end)? {
            let way = difference(start, &end);
            add_multiple(&mut end, 0.25, &way);
        }
        Ok((beyond > 0.0).then_some(end))
    }

    /// The map changes by about a constant, so the secants still hold.
    pub fn shift(&mut self) {
        self.last = None;
    }

    /// A direction in which the newest secants make a period amplify, if there is one.
    pub fn growing(&self, metric: Metric) -> Result<Option<Vec<f64>>, Error> {
        const NEWEST: usize = 4;
        const PERIODS: i32 = 1024;
        let [moves, changes] =
            [0, 1].map(|kind| Vec::from_iter(self.column(kind).into_iter().take(NEWEST)));
        let Some(newest) = moves.first() else {
            return Ok(None);
        };
        // The state itself may be 0, so the moves give the scales.
        let size = |field: &Field| {
            moves
                .iter()
                .fold(0.0, |most, it| field.size(it, it).max(most))
        };
        let scales = Scales::new(
            metric,
            &Vec::from_iter(metric.fields.iter().map(size)),
            newest,
            newest,
        )?;
        let across = scales.products(&moves, &changes)?;
        let basis = basis(
            &scales.products(&moves, &moves)?,
            &vec![0.1; moves.len()],
            vector::is_finite,
        );
        // The power method, on the map as far as these moves span it.
        let mut x = vec![1.0; basis.len()];
        let mut growth = 0.0;
        for _ in 0..PERIODS {
            let change = |row: &Vec<f64>| {
                (basis.iter().zip(&x))
                    .map(|(it, x)| x * form(&across, row, it))
                    .sum::<f64>()
            };
            let change = Vec::from_iter(basis.iter().map(change));
            vector::add(&mut x, &change);
            let length = vector::dot(&x, &x).sqrt();
            x.iter_mut().for_each(|x| *x /= length);
            growth += length.ln();
        }
        let mut direction = vec![0.0; scales.weights.len()];
        for (shares, x) in basis.iter().zip(x) {
            (shares.iter().zip(&moves))
                .for_each(|(share, it)| add_multiple(&mut direction, x * share, it));
        }
        Ok((growth > f64::from(PERIODS) * GROWING.ln()).then_some(direction))
    }

    /// For a checkpoint: whether there is a last start, and all states.
    pub fn saved(&self) -> ([f64; 1], Vec<&[f64]>) {
        let pairs = self.last.iter().chain(&self.secants);
        let states = pairs.flat_map(|pair| pair.iter().map(Vec::as_slice));
        ([self.last.is_some().into()], states.collect())
    }

    pub fn restored(words: &[f64], states: Vec<Vec<f64>>) -> Self {
        let mut states = states.into_iter();
        let mut pairs = std::iter::from_fn(|| Some(Rc::new([states.next()?, states.next()?])));
        let last = (words == [1.0]).then(|| pairs.next()).flatten();
        Self {
            last,
            secants: pairs.collect(),
        }
    }
}
