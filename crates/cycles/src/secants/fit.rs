//! The least squares of one interval, and their safeguards.

use atmgrit_comm::{Communicator, Error, all_reduce};

use super::{NEIGHBOURS, Samples};
use crate::fields::Field;
use crate::vector;

/// The ridge on an interval's own moves, which have unit length. It grows by `DISTRUST` with each
/// interval further back, so that neighbours mostly explain what the own moves cannot.
const RIDGE: f64 = 1e-6;
const DISTRUST: f64 = 100.0;
/// A move this much shorter than the newest says nothing about it.
const SHORT: f64 = 1e-4;
/// A move below this fraction of its field is rounding, and so is one below `NOISE` of the state.
const ROUNDING: f64 = 1e-13;
const NOISE: f64 = 1e-15;
/// A prediction is at most this many times the largest change seen, and so is its ratio to the move.
const REACH: f64 = 2.0;
/// A prediction is worse than none only if its squared error is larger by this much of the squared move.
const TIE: f64 = 1e-12;
/// The values that the inner products take at a time, so that all vectors stay in the cache.
const CHUNK: usize = 256;

/// What a norm on the coarsest level needs.
#[derive(Clone, Copy)]
pub(crate) struct Metric<'a> {
    pub fields: &'a [Field],
    pub space: &'a dyn Communicator,
}

impl Metric<'_> {
    fn sum(self, values: Vec<f64>) -> Result<Vec<f64>, Error> {
        all_reduce(self.space, values, |a, b| a + b)
    }
}

/// How an interval's start and defect changed from the sample `age` to the next.
#[derive(Clone, Copy)]
struct Secant {
    age: usize,
    interval: usize,
    /// The norms of the move and of the change.
    length: f64,
    change: f64,
}

impl Secant {
    fn states(self, samples: &Samples, kind: usize) -> [&[f64]; 2] {
        [self.age + 1, self.age].map(|age| samples.0[age].0[kind].get(self.interval))
    }

    /// The new and the old start.
    fn starts(self, samples: &Samples) -> [&[f64]; 2] {
        self.states(samples, 0)
    }

    fn defects(self, samples: &Samples) -> [&[f64]; 2] {
        self.states(samples, 1)
    }
}

pub(super) struct Fit {
    interval: usize,
    /// By field, one over its largest move, which takes the units out of every norm.
    weights: Vec<f64>,
    /// Oldest first.
    secants: Vec<Secant>,
    /// The rows of the Cholesky factor of the unit moves' inner products, with the ridge. Its first
    /// rows are the factor of the first secants alone.
    factor: Vec<Vec<f64>>,
}

impl Fit {
    /// There is none unless the older secants would have predicted the newest better than nothing.
    pub fn new(
        samples: &Samples,
        interval: usize,
        metric: Metric,
        [weights, guess]: &mut [Vec<f64>; 2],
    ) -> Result<Option<Self>, Error> {
        let near = interval.saturating_sub(NEIGHBOURS).max(1)..=interval;
        let secant = |age, interval| Secant {
            age,
            interval,
            length: 0.0,
            change: 0.0,
        };
        let all =
            (0..samples.0.len() - 1).flat_map(|age| near.clone().map(move |j| secant(age, j)));
        let mut all: Vec<Secant> = all.collect();
        let Some(by_field) = weigh(samples, &all, metric)? else {
            return Ok(None);
        };
        let mut fit = Self {
            interval,
            weights: by_field,
            secants: Vec::new(),
            factor: Vec::new(),
        };
        fit.spread_weights(samples, metric, weights);
        let products = measure(samples, &mut all, weights, metric)?;
        let last = all.len() - 1;
        let newest = all[last];
        let kept: Vec<usize> = (0..=last)
            .filter(|&i| all[i].length > SHORT * newest.length)
            .collect();
        let unit = |i: usize, k: usize| products[i][k] / all[i].length / all[k].length;
        for (count, &i) in kept.iter().enumerate() {
            let row = kept[..count].iter().map(|&k| unit(i, k)).collect();
            let mut row = fit.forward(row);
            let ridge = RIDGE * DISTRUST.powi((interval - all[i].interval) as i32);
            row.push((1.0 + ridge - vector::dot(&row, &row)).sqrt());
            fit.factor.push(row);
            fit.secants.push(all[i]);
        }

        let older = kept.iter().take_while(|&&i| all[i].age < newest.age);
        let along = older.map(|&i| products[last][i]).collect();
        let damping = fit.predict(samples, (along, newest.length), (weights, guess), metric)?;
        let [new, old] = newest.defects(samples);
        let terms = (weights.iter().zip(&*guess)).zip(new.iter().zip(old));
        let gained = terms.fold(0.0, |sum, ((weight, guess), (new, old))| {
            let (guess, change) = (weight * guess * damping, weight * (new - old));
            sum + guess * (2.0 * change - guess)
        });
        let tie = TIE * newest.length * newest.length;
        let is_trusted = !kept.is_empty() && metric.sum(vec![gained])?[0] >= -tie;
        Ok(is_trusted.then_some(fit))
    }

    /// See [`Secants::correct`](super::Secants::correct).
    pub fn correct(
        &self,
        samples: &Samples,
        start: &[f64],
        result: &mut [f64],
        metric: Metric,
        [weights, work]: &mut [Vec<f64>; 2],
    ) -> Result<(), Error> {
        self.spread_weights(samples, metric, weights);
        let sampled = samples.0[samples.0.len() - 1].0[0].get(self.interval);
        work.clear();
        let moves = weights.iter().zip(start.iter().zip(sampled));
        work.extend(moves.map(|(weight, (new, old))| weight * (new - old)));
        let square = vector::dot(work, work);
        (work.iter_mut().zip(&*weights)).for_each(|(value, weight)| *value *= weight);
        let along = self.secants.iter().map(|secant| {
            let [new, old] = secant.starts(samples);
            vector::dot_difference(work, new, old)
        });
        let mut along = metric.sum(along.chain([square]).collect())?;
        let length = along.pop().unwrap_or_default().sqrt();
        let damping = self.predict(samples, (along, length), (weights, work), metric)?;
        if damping > 0.0 {
            (result.iter_mut().zip(work)).for_each(|(result, guess)| *result += damping * *guess);
        }
        Ok(())
    }

    /// Leaves in `guess` the change that the first secants expect of a move, given its inner products
    /// with their moves and its length. Returns the factor that keeps the guess within reach.
    fn predict(
        &self,
        samples: &Samples,
        (along, length): (Vec<f64>, f64),
        (weights, guess): (&[f64], &mut Vec<f64>),
        metric: Metric,
    ) -> Result<f64, Error> {
        let along = along.iter().zip(&self.secants);
        let mut shares = self.forward(along.map(|(along, it)| along / it.length).collect());
        for i in (0..shares.len()).rev() {
            shares[i] /= self.factor[i][i];
            (0..i).for_each(|k| shares[k] -= self.factor[i][k] * shares[i]);
        }
        guess.clear();
        guess.resize(weights.len(), 0.0);
        let (mut largest, mut gain) = (0.0f64, 0.0f64);
        for (secant, share) in self.secants.iter().zip(shares) {
            let ([new, old], share) = (secant.defects(samples), share / secant.length);
            for (guess, (new, old)) in guess.iter_mut().zip(new.iter().zip(old)) {
                *guess += share * (new - old);
            }
            (largest, gain) = (
                largest.max(secant.change),
                gain.max(secant.change / secant.length),
            );
        }
        let size = metric.sum(vec![vector::weighted_square(weights, guess)])?[0].sqrt();
        Ok(match REACH * largest.min(gain * length) {
            _ if !(size > 0.0 && size.is_finite()) => 0.0,
            reach => (reach / size).min(1.0),
        })
    }

    /// Solves with the first rows of the factor.
    fn forward(&self, mut values: Vec<f64>) -> Vec<f64> {
        for (i, row) in self.factor.iter().enumerate().take(values.len()) {
            values[i] = (values[i] - vector::dot(&row[..i], &values[..i])) / row[i];
        }
        values
    }

    /// Gives each value of a state its field's weight.
    fn spread_weights(&self, samples: &Samples, metric: Metric, weights: &mut Vec<f64>) {
        weights.resize(samples.0[0].0[0].get(self.interval).len(), 0.0);
        for (field, &weight) in metric.fields.iter().zip(&self.weights) {
            field.fill(weights, weight);
        }
    }
}

/// A weight for each field, unless the last of the `secants` moved by no more than rounding.
fn weigh(samples: &Samples, secants: &[Secant], metric: Metric) -> Result<Option<Vec<f64>>, Error> {
    let Some(newest) = secants.last() else {
        return Ok(None);
    };
    let figures = metric.fields.iter().flat_map(|field| {
        let moved = |secant: &Secant| {
            let [new, old] = secant.starts(samples);
            field.distance(new, old)
        };
        let [new, old] = newest.starts(samples);
        let most = secants.iter().map(moved).fold(0.0, f64::max);
        [field.size(new, old), moved(newest), most]
    });
    let figures = all_reduce(metric.space, figures.collect(), f64::max)?;
    let figures: &[[f64; 3]] = figures.as_chunks().0;
    let noise = NOISE * figures.iter().fold(0.0, |most, [size, ..]| size.max(most));
    let floor = |size: f64| {
        (ROUNDING * size)
            .max(noise)
            .max(f64::MIN_POSITIVE / f64::EPSILON)
    };
    let has_moved = figures.iter().any(|&[size, moved, _]| moved > floor(size));
    let weight = |&[size, _, most]: &[f64; 3]| 1.0 / most.max(floor(size));
    Ok(has_moved.then(|| figures.iter().map(weight).collect()))
}

/// Gives the secants their norms, and returns each move's inner products with itself and those before.
fn measure(
    samples: &Samples,
    secants: &mut [Secant],
    weights: &[f64],
    metric: Metric,
) -> Result<Vec<Vec<f64>>, Error> {
    let (count, width) = (secants.len(), CHUNK.min(weights.len()).max(1));
    let mut sums = vec![0.0; count * (count + 3) / 2];
    let mut moves = vec![0.0; count * width];
    for (weights, first) in weights.chunks(width).zip((0..).step_by(width)) {
        let mut sums = sums.iter_mut();
        for (i, secant) in secants.iter().enumerate() {
            let (earlier, own) = moves.split_at_mut(i * width);
            let own = &mut own[..weights.len()];
            let weighted = |own: &mut [f64], [new, old]: [&[f64]; 2]| {
                let pairs = new[first..].iter().zip(&old[first..]);
                for ((own, weight), (new, old)) in own.iter_mut().zip(weights).zip(pairs) {
                    *own = weight * (new - old);
                }
            };
            weighted(own, secant.defects(samples));
            let change = vector::dot(own, own);
            weighted(own, secant.starts(samples));
            let others = earlier.chunks(width).map(|other| &other[..own.len()]);
            let products = others.chain([&*own]).map(|other| vector::dot(own, other));
            (products.chain([change]).zip(&mut sums)).for_each(|(term, sum)| *sum += term);
        }
    }
    let mut sums = metric.sum(sums)?.into_iter();
    let rows = secants.iter_mut().enumerate().map(|(i, secant)| {
        let row: Vec<f64> = sums.by_ref().take(i + 2).collect();
        (secant.length, secant.change) = (row[i].sqrt(), row[i + 1].sqrt());
        row
    });
    Ok(rows.collect())
}
