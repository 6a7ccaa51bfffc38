//! A linear model of what steps of any length do to errors, made of measurements alone.
//!
//! At a few places of the trajectory, the probe has compared one step with two of half the length,
//! on a *ladder* of lengths that double from the fine step on. It did so for the state and for small
//! changes of it along a few directions. Summed up the ladder, these differences give the error of a
//! long step against the fine steps that it spans. No form of the method is assumed.
//!
//! A map here is affine, so its matrix has one more row and column than there are directions. The
//! last column of an error is the step's defect. Lengths and times are in fine steps.

use atmgrit_grid::StepRule;

use crate::curve::bracket;
use crate::matrix::Matrix;

/// What was measured at one place.
#[derive(Clone, Debug)]
pub(crate) struct Sample {
    pub at: f64,
    /// The derivative of the lowest rung's step.
    pub lowest: Matrix,
    /// From the lowest rung on, a step less two half steps; on rung 0, less the fine step.
    pub differences: Vec<Matrix>,
    /// The solution less the initial guess.
    pub guess: Vec<f64>,
}

/// What the samples have in common.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    /// Steps on rung `j` have length 2ʲ. It is 0 unless the budget was very small.
    pub lowest: usize,
    /// The rung whose steps gave the directions.
    pub reference: usize,
    /// The length of the whole grid.
    pub length: f64,
    /// The order of accuracy, where the ladder shows one.
    pub order: Option<usize>,
    /// Whether the coarse levels step as level 0 does.
    pub has_one_method: bool,
    /// The norm of each direction in the units of the state.
    pub norms: Vec<f64>,
    /// The largest value of a direction, relative to its field.
    pub peak: f64,
    /// Whether the directions include the error of a guess that no coarse march has made.
    pub knows_guess: bool,
    /// By what share a derivative changes if the state does by as much as its fields are large.
    pub curvature: f64,
    /// Whether errors keep finding new directions.
    pub is_wide: bool,
    /// How many times larger the errors of coarse steps are along the grid than at the samples.
    pub caution: f64,
    /// Whether the samples reach beyond the middle of the grid.
    pub is_whole: bool,
    /// The length from which steps fail.
    pub failing: f64,
}

#[derive(Clone, Debug)]
struct Rung {
    /// The map of the fine steps.
    exact: Matrix,
    /// One long step's, less that.
    error: Matrix,
}

#[derive(Clone, Debug)]
struct Place {
    at: f64,
    rungs: Vec<Rung>,
    guess: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Model {
    pub frame: Frame,
    /// The logarithm of the most that an error grows by along the grid.
    pub growth: f64,
    places: Vec<Place>,
}

/// The part of an affine map that acts on errors.
pub(crate) fn linear(map: &Matrix) -> Matrix {
    Matrix::from_fn(map.size - 1, |row, column| map[(row, column)])
}

fn damped(map: &Matrix, factor: f64) -> Matrix {
    let last = map.size - 1;
    Matrix::from_fn(map.size, |row, column| {
        map[(row, column)] * if column < last { factor } else { 1.0 }
    })
}

impl Frame {
    /// The lowest rung. Above rung 0, the errors of the shorter steps follow from the order.
    fn foot(&self, sample: &Sample) -> Rung {
        let share = |rungs: usize| 1.0 - 0.5f64.powi((self.order.unwrap_or(1) * rungs) as i32);
        let factor = match self.lowest {
            0 => 1.0,
            rungs => share(rungs) / share(1),
        };
        let error = Matrix::zero(sample.lowest.size).plus(factor, &sample.differences[0]);
        let exact = sample.lowest.clone().plus(-1.0, &error);
        Rung { exact, error }
    }
}

impl Model {
    /// A derivative holds for a while only, so errors may grow by the factor e^`most_growth` at most.
    pub(crate) fn new(frame: Frame, samples: &[Sample], most_growth: f64) -> Self {
        let feet = Vec::from_iter(samples.iter().map(|sample| frame.foot(sample)));
        let rate = |foot: &Rung| linear(&foot.exact).growth().max(0.0);
        let rates = Vec::from_iter(feet.iter().map(rate));
        let mean = rates.iter().sum::<f64>() / rates.len() as f64;
        let growth = mean * frame.length / (1 << frame.lowest) as f64;
        let excess = (1.0 - most_growth / growth).max(0.0);

        let place = |((sample, foot), rate): ((&Sample, Rung), f64)| {
            let mut factor = (-excess * rate).exp();
            let mut rungs = vec![Rung {
                exact: damped(&foot.exact, factor),
                error: damped(&foot.error, factor),
            }];
            for difference in &sample.differences[1..] {
                factor *= factor;
                let Rung { exact, error } = &rungs[rungs.len() - 1];
                // (exact + error)² − exact², without the cancellation.
                let twice = exact.clone().plus(1.0, error).times(error);
                let twice = twice.plus(1.0, &error.times(exact));
                rungs.push(Rung {
                    exact: exact.times(exact),
                    error: twice.plus(1.0, &damped(difference, factor)),
                });
            }
            let (at, guess) = (sample.at, sample.guess.clone());
            Place { at, rungs, guess }
        };
        let places = samples.iter().zip(feet).zip(rates).map(place).collect();
        Self {
            frame,
            growth: growth.min(most_growth),
            places,
        }
    }

    pub(crate) fn directions(&self) -> usize {
        self.frame.norms.len()
    }

    /// The place that stands for the interval between two times. The first stands for no more than
    /// its own step: what is special about the initial value soon dies out.
    pub(crate) fn place(&self, from: f64, to: f64) -> usize {
        let step = (1 << self.frame.reference) as f64;
        let middle = (from + to - step) / 2.0;
        let (left, right, share) = bracket(&self.places, |place| place.at, middle);
        match from < step {
            true => left,
            false => (if share < 0.5 { left } else { right }).max(self.places.len().min(2) - 1),
        }
    }

    /// The solution less the guess at a time. If the guess is `constant`, that starts from zero.
    pub(crate) fn guess(&self, time: f64, constant: bool, into: &mut [f64]) {
        let step = (1 << self.frame.reference) as f64;
        let (left, right, share) = bracket(&self.places, |place| place.at + step, time);
        let rise = if constant {
            (time / step).min(1.0)
        } else {
            1.0
        };
        let (left, right) = (&self.places[left].guess, &self.places[right].guess);
        for (into, (left, right)) in into.iter_mut().zip(left.iter().zip(right)) {
            *into = rise * (left + share * (right - left));
        }
    }

    /// The map of the fine steps over `length`.
    pub(crate) fn exact(&self, place: usize, length: f64) -> Matrix {
        let rungs = &self.places[place].rungs;
        let (first, top) = (&rungs[0].exact, rungs.len() - 1);
        let count = length / (1 << self.frame.lowest) as f64;
        let (whole, part) = (count as usize, count.fract());
        let mut factors = Vec::from_iter(
            (0..top)
                .filter(|rung| whole >> rung & 1 == 1)
                .map(|rung| rungs[rung].exact.clone()),
        );
        factors.extend((whole >> top > 0).then(|| rungs[top].exact.power(whole >> top)));
        let identity = Matrix::identity(first.size);
        factors.extend(
            (part > 0.0).then(|| identity.clone().plus(-part, &identity).plus(part, first)),
        );
        let product = factors.into_iter().reduce(|product, it| product.times(&it));
        product.unwrap_or(identity)
    }

    /// The error of one step. Between rungs, each column is a power of the length times a cubic in
    /// its logarithm; beyond them, that power alone.
    fn step_error(&self, place: usize, length: f64) -> Matrix {
        let height = length.log2() - self.frame.lowest as f64;
        // Near the end of the grid there is no room for long steps.
        let reaches = |place: &&Place| place.rungs.len() as f64 >= height + 1.0;
        let place = self.places[..=place]
            .iter()
            .rfind(reaches)
            .unwrap_or(&self.places[0]);
        let error = |rung: usize| &place.rungs[rung].error;
        let (size, top) = (error(0).size, place.rungs.len() - 1);
        let first = usize::from(self.frame.lowest == 0);
        if height.fract() == 0.0 && (0.0..=top as f64).contains(&height) {
            return error(height as usize).clone();
        }
        if first == 1 && (height < 1.0 || top == 1) {
            let at_two = error(1).clone().plus(-2.0, error(0));
            let own = Matrix::zero(size).plus(length, error(0));
            return own.plus(length * (length - 1.0) / 2.0, &at_two);
        }
        let left = (height as usize).clamp(first, top - 1);
        let slope = |column| {
            let slope =
                (error(left + 1).column_norm(column) / error(left).column_norm(column)).log2();
            if slope.is_finite() {
                slope.clamp(-1.0, 9.0)
            } else {
                2.0
            }
        };
        let slopes = Vec::from_iter((0..size).map(slope));
        let nodes = match height {
            ..0.0 => 0..=0,
            _ if height > top as f64 => top..=top,
            _ => left.saturating_sub(1).max(first)..=top.min(left + 2),
        };
        let mut sum = Matrix::zero(size);
        for node in nodes.clone() {
            let others = nodes.clone().filter(|&other| other != node);
            let weight = |other| (height - other as f64) / (node as f64 - other as f64);
            let weight: f64 = others.map(weight).product();
            for (column, slope) in slopes.iter().enumerate() {
                let factor = weight * (slope * (height - node as f64)).exp2();
                (0..size).for_each(|row| sum[(row, column)] += factor * error(node)[(row, column)]);
            }
        }
        sum
    }

    /// What a coarse step over `length` does beyond the fine steps, with `weights` for its marches.
    pub(crate) fn error(
        &self,
        place: usize,
        length: f64,
        rule: StepRule,
        weights: &[f64],
    ) -> Matrix {
        let mut sum = Matrix::zero(self.directions() + 1);
        for (&count, weight) in rule.counts().iter().zip(weights) {
            let step = length / count as f64;
            let exact = self.exact(place, step);
            let march = self.step_error(place, step).plus(1.0, &exact).power(count);
            sum = sum.plus(*weight, &march.plus(-1.0, &exact.power(count)));
        }
        // A linear problem has the same derivatives wherever the samples are not.
        let sum = Matrix::zero(sum.size).plus(self.frame.caution, &sum);
        match self.frame.curvature {
            0.0 => damped(&sum, self.frame.caution.recip()),
            _ => sum,
        }
    }

    /// The largest distance, up to the time `end`, of a march with steps of `length` from one with
    /// steps twice as long.
    pub(crate) fn drift(&self, length: usize, end: usize) -> f64 {
        let (last, span) = (self.directions(), 2.0 * length as f64);
        let (mut marches, mut largest) = ([(); 2].map(|()| Matrix::identity(last + 1)), 0f64);
        let places = (0..end / (2 * length))
            .map(|step| self.place(step as f64 * span, (step + 1) as f64 * span));
        for run in Vec::from_iter(places).chunk_by(|a, b| a == b) {
            for (march, parts) in marches.iter_mut().zip([1, 2]) {
                let step = span / parts as f64;
                let map = self
                    .exact(run[0], step)
                    .plus(1.0, &self.step_error(run[0], step));
                *march = map.power(parts * run.len()).times(march);
            }
            largest = largest.max(marches[0].clone().plus(-1.0, &marches[1]).column_norm(last));
        }
        largest
    }

    /// The size of the defect about a time.
    pub(crate) fn roughness(&self, time: f64) -> f64 {
        let step = (1 << self.frame.reference) as f64;
        (self.step_error(self.place(time, time + step), step)).column_norm(self.directions())
    }
}
