//! The model as an integrator, on which the real solver runs at a tiny part of the real cost.
//!
//! Its time counts the intervals of level 0. Its state is 1 plus the distance from the initial
//! guess, relative to the fields' magnitudes. So the solver's error estimate, its guard and its test
//! for rounding level all work as on the real problem.

use std::cell::Cell;
use std::collections::HashMap;
use std::ops::Range;

use atmgrit_cycles::{Guess, Method, Stop};
use atmgrit_grid::{Hierarchy, StepRule};
use atmgrit_problem::{Error, Fields, Integrator, Step};

use crate::matrix::Matrix;
use crate::model::Model;

/// The most by which a derivative changes, relative to itself.
const MOST_CHANGE: f64 = 2.0;

/// What the levels of one solve share.
pub(crate) struct Course<'a> {
    model: &'a Model,
    /// What the errors of the coarse steps are multiplied by.
    caution: f64,
    method: &'a Method,
    /// The time of each point, in fine steps.
    times: Vec<usize>,
    /// The model's place for each interval.
    places: Vec<usize>,
    /// At each point, the solution less the guess.
    guesses: Vec<f64>,
    /// The most that a derivative has differed from the solution's, relative to itself.
    pub remoteness: Cell<f64>,
}

impl<'a> Course<'a> {
    /// For the first `intervals` of `hierarchy`, which begins `first` fine steps into the model.
    pub(crate) fn new(
        (model, caution): (&'a Model, f64),
        (hierarchy, method): (&Hierarchy, &'a Method),
        first: usize,
        intervals: usize,
    ) -> Self {
        let time = |point| first + hierarchy.c_point(0, point) * method.substeps(0);
        let times = Vec::from_iter((0..=intervals).map(time));
        let place = |pair: &[usize]| model.place(pair[0] as f64, pair[1] as f64);
        let constant = !matches!(method.initial_guess, Guess::Zero | Guess::Random);
        let mut guesses = vec![0.0; times.len() * model.directions()];
        // The initial value is exact, whatever the guess.
        for (guess, &time) in guesses.chunks_mut(model.directions()).zip(&times).skip(1) {
            model.guess((time - first) as f64, constant, guess);
            guess.iter_mut().for_each(|it| *it *= model.frame.peak);
        }
        guesses.iter_mut().for_each(|value| *value += 1.0);
        Self {
            places: times.windows(2).map(place).collect(),
            model,
            caution,
            method,
            times,
            guesses,
            remoteness: Cell::default(),
        }
    }

    /// The map of a step of `level` over these intervals, and the part of it that is its error.
    pub(crate) fn map(&self, level: usize, intervals: Range<usize>) -> (Matrix, Option<Matrix>) {
        let (model, mut start) = (self.model, intervals.start);
        let length = |from: usize, to: usize| (self.times[to] - self.times[from]) as f64;
        let parts = self.places[intervals.clone()].chunk_by(|a, b| a == b);
        let parts = parts.map(|part| {
            start += part.len();
            model.exact(part[0], length(start - part.len(), start))
        });
        let exact = parts.reduce(|earlier, later| later.times(&earlier));
        let exact = exact.expect("a step spans an interval");
        if level == 0 {
            return (exact, None);
        }
        let (rule, length) = (
            self.method.step_rule(level),
            length(intervals.start, intervals.end),
        );
        let order = self.method.order(level).or(model.frame.order);
        let target = |power: i32| f64::from(model.frame.has_one_method) * length.powi(-power);
        // As the solver does, where no order shows.
        let rule = order.map_or(StepRule::in_parts(rule.parts()), |_| rule);
        // It redoes a step that fails in halves.
        let halvings = (length / rule.counts()[0] as f64 / model.frame.failing)
            .log2()
            .floor()
            + 1.0;
        let rule = match halvings as u32 {
            0 => rule,
            _ if rule.counts().len() > 1 => StepRule::in_parts(rule.parts()),
            halvings => StepRule::in_parts(rule.parts() << halvings.min(6)),
        };
        let weights = rule.weights(order.unwrap_or(1), target);
        let place = self.places[intervals.start.midpoint(intervals.end - 1)];
        let error = Matrix::zero(exact.size)
            .plus(self.caution, &model.error(place, length, rule, &weights));
        (exact.plus(1.0, &error), Some(error))
    }
}

/// What decides a step's map: its length, and its place or, if it has several, its start.
type Key = (usize, Result<usize, usize>);

/// The integrator of one level. It makes the level's whole step, whatever its rule.
pub(crate) struct Surrogate<'a> {
    course: &'a Course<'a>,
    level: usize,
    maps: Vec<(Matrix, Option<Matrix>)>,
    known: HashMap<Key, usize>,
    last: Option<(Key, usize)>,
    error: Vec<f64>,
}

impl<'a> Surrogate<'a> {
    pub(crate) fn new(course: &'a Course<'a>, level: usize) -> Self {
        let mut error = vec![0.0; course.model.directions()];
        error.push(course.model.frame.peak);
        Self {
            course,
            level,
            maps: Vec::new(),
            known: HashMap::new(),
            last: None,
            error,
        }
    }

    fn find(&mut self, from: usize, to: usize) -> usize {
        let Course { times, places, .. } = self.course;
        let place = Some(places[from]).filter(|&place| place == places[to - 1]);
        let key = (times[to] - times[from], place.ok_or(from));
        if let Some((_, index)) = self.last.filter(|last| last.0 == key) {
            return index;
        }
        let index = *self.known.entry(key).or_insert_with(|| {
            self.maps.push(self.course.map(self.level, from..to));
            self.maps.len() - 1
        });
        self.last.insert((key, index)).1
    }
}

impl Integrator for Surrogate<'_> {
    fn size(&self) -> usize {
        self.course.model.directions()
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        state.fill(1.0);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let [start, stop] = [step.start, step.stop].map(|time| (time + 0.5) as usize);
        if step.start != start as f64 || step.stop != stop as f64 {
            return Err(Error::fatal("the model has overflowed"));
        }
        let (size, index) = (from.len(), self.find(start, stop));
        let guess = |point: usize| &self.course.guesses[point * size..][..size];
        for (error, (from, guess)) in self.error.iter_mut().zip(from.iter().zip(guess(start))) {
            *error = from - guess;
        }
        let rows = self.maps[index].0.values.chunks_exact(size + 1);
        for (to, (row, guess)) in to.iter_mut().zip(rows.zip(guess(stop))) {
            *to = guess + row.iter().zip(&self.error).map(|(a, b)| a * b).sum::<f64>();
        }
        // Far from the solution the derivatives are others, which secants cannot follow at once.
        if let (Some(error), curvature @ 1e-9..) =
            (&self.maps[index].1, self.course.model.frame.curvature)
        {
            let distance = self.error[..size]
                .iter()
                .map(|it| it * it)
                .sum::<f64>()
                .sqrt();
            let share = (curvature * distance).min(MOST_CHANGE);
            self.course.remoteness.update(|most| most.max(share));
            let rows = error.values.chunks_exact(size + 1);
            for (to, row) in to
                .iter_mut()
                .zip(rows)
                .filter(|_| self.course.method.secants > 0)
            {
                *to += share
                    * row
                        .iter()
                        .zip(&self.error[..size])
                        .map(|(a, b)| a * b)
                        .sum::<f64>();
            }
        }
        // An observable is taken to change as much as the state does.
        step.observables
            .fill(1.0 + to.iter().map(|it| it - 1.0).sum::<f64>());
        Ok(())
    }

    fn fields(&self) -> Option<Fields> {
        Some(Fields::new(vec![0; self.size()]).with_scales([1.0]))
    }

    fn observables(&self) -> Vec<String> {
        match &self.course.method.stop {
            Stop::Observable(name) => vec![name.clone()],
            _ => Vec::new(),
        }
    }

    fn norm(&mut self, difference: &[f64]) -> Option<f64> {
        let frame = &self.course.model.frame;
        let squares = difference
            .iter()
            .zip(&frame.norms)
            .map(|(a, b)| (a * b).powi(2));
        Some(squares.sum::<f64>().sqrt() / frame.peak)
    }
}
