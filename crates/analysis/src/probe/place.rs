//! What is measured at one site: the directions that errors take there, and the ladder's steps from
//! the state and from small changes of it along them.

use std::ops::{Range, RangeInclusive};

use atmgrit_cycles::Guess;
use atmgrit_problem::Error;

use super::march::Site;
use super::metric::{Metric, plus};
use super::stepper::{Stepper, Stretch, combine};
use crate::matrix::Matrix;

/// The directions are enough once repeated steps carry no more than this share of a defect out of them.
const ESCAPED: f64 = 1e-4;

/// What is measured at every site.
#[derive(Clone, Debug)]
pub(super) struct Design {
    /// The level whose integrator makes the long steps.
    pub level: usize,
    pub rungs: Range<usize>,
    pub directions: RangeInclusive<usize>,
    /// The rung whose defect gives the first direction, and another far from it.
    pub reference: usize,
    pub second: Option<usize>,
    /// The fine steps over which the directions should hold.
    pub horizon: f64,
    /// The guess whose error gives directions too.
    pub guess: Option<Guess>,
}

/// What a site has for all its rungs.
pub(super) struct Place<'a, 'b> {
    stepper: &'a mut Stepper<'b>,
    metric: &'a Metric<'b>,
    design: &'a Design,
    site: &'a Site,
    /// The time of a fine step here.
    dt: f64,
    /// Orthonormal, and perhaps fewer than the design asks for.
    basis: Vec<Vec<f64>>,
    /// The solution less the guess, and its change in a step of the reference rung.
    guess: Vec<f64>,
    change: f64,
    /// The share of a defect that repeated steps carry out of the basis.
    escaped: f64,
    /// The last rung that was measured, and its steps' results.
    known: Option<(usize, Results)>,
}

/// The result of a step from the state, and from each change of it that the step accepts.
struct Results {
    base: Vec<f64>,
    moved: Vec<Option<Vec<f64>>>,
    /// The least of their times.
    seconds: f64,
}

/// What one rung has shown.
pub(super) struct Rung {
    pub seconds: f64,
    /// The length of the defect.
    pub defect: f64,
    pub difference: Matrix,
    /// The step's derivative.
    pub derivative: Matrix,
}

/// A vector, and the derivative of a step that carries it on.
struct Chain {
    vector: Vec<f64>,
    step: Option<(Stretch, Vec<f64>)>,
    is_new: bool,
    /// The share of its first vector that has reached this one.
    share: f64,
}

impl<'a, 'b> Place<'a, 'b> {
    /// `None` if the reference step fails.
    pub(super) fn new(
        stepper: &'a mut Stepper<'b>,
        (metric, design): (&'a Metric<'b>, &'a Design),
        (site, dt): (&'a Site, f64),
        initial: &[f64],
    ) -> Result<Option<Self>, Error> {
        let mut place = Self {
            basis: Vec::new(),
            guess: Vec::new(),
            change: 0.0,
            escaped: 0.0,
            known: None,
            stepper,
            metric,
            design,
            site,
            dt,
        };
        // A site where long steps fail still shows what shorter ones do.
        let mut rungs = (design.rungs.start.max(1)..=design.reference).rev();
        let Some((step, next, halves)) = rungs.find_map(|rung| place.compare(rung)) else {
            return Ok(None);
        };
        place.change = metric.length(&plus(&halves, -1.0, &site.state))?;
        place.guess = match design.guess {
            Some(Guess::Zero) => halves.clone(),
            Some(Guess::Random) => plus(&halves, -1.0, &metric.uniform()),
            _ => plus(&halves, -1.0, initial),
        };
        if metric.size <= *design.directions.start() {
            place.basis = (0..metric.size).map(|index| metric.axis(index)).collect();
            return Ok(Some(place));
        }

        let chain = |vector, step| Chain {
            vector,
            step,
            is_new: true,
            share: 1.0,
        };
        let mut defect = plus(&next, -1.0, &halves);
        if metric.peak(&defect)? < 1e-13 {
            defect = plus(&halves, -1.0, &site.state);
        }
        let mut chains = vec![chain(defect, Some((step, next.clone())))];
        if let Some(guess) = design.guess {
            let index = usize::from(matches!(guess, Guess::Nested | Guess::NestedGlobal));
            chains.insert(index, chain(place.guess.clone(), Some((step, next))));
        }
        if let Some((step, next, halves)) = design.second.and_then(|rung| place.compare(rung)) {
            chains.push(chain(plus(&next, -1.0, &halves), Some((step, next))));
        }
        // What extrapolation leaves of a defect lies in how that changes with the length.
        let shorter = (design.reference > 1 && *design.directions.start() >= 4)
            .then(|| place.compare(design.reference - 1));
        chains.extend(
            shorter
                .flatten()
                .map(|(_, next, halves)| chain(plus(&next, -1.0, &halves), None)),
        );
        place.follow(chains)?;
        Ok(Some(place))
    }

    fn step(&self, rung: usize) -> Stretch {
        Stretch::one(
            self.design.level,
            self.site.time,
            self.dt * (1u64 << rung) as f64,
        )
    }

    /// Whether the grid has room for a step on `rung`.
    pub(super) fn fits(&self, rung: usize) -> bool {
        self.step(rung).dt <= (self.stepper.stop - self.site.time) * (1.0 + 1e-9)
    }

    /// The step on a rung, its result, and that of its halves.
    fn compare(&mut self, rung: usize) -> Option<(Stretch, Vec<f64>, Vec<f64>)> {
        let step = self.fits(rung).then(|| self.step(rung))?;
        let [first, second] = step.halves();
        let next = self.stepper.advance(step, &self.site.state)?;
        let middle = self.stepper.advance(first, &self.site.state)?;
        Some((step, next, self.stepper.advance(second, &middle)?))
    }

    /// Arnoldi's method, on each of the chains in turn.
    fn follow(&mut self, chains: Vec<Chain>) -> Result<(), Error> {
        let mut chains = std::collections::VecDeque::from(chains);
        let (least, most) = self.design.directions.clone().into_inner();
        while self.basis.len() < most
            && let Some(Chain {
                mut vector,
                step,
                is_new,
                mut share,
            }) = chains.pop_front()
        {
            if self.basis.len() >= least && share < ESCAPED {
                continue;
            }
            let mut repeats = 1.0;
            if !is_new {
                let Some((step, next)) = &step else { continue };
                let from = plus(&self.site.state, self.metric.nudge(), &vector);
                let Some(moved) = self.stepper.advance(*step, &from) else {
                    continue;
                };
                vector = plus(&moved, -1.0, next);
                // What short steps carry away adds up, until it is damped.
                let kept = self.metric.length(&vector)? / self.metric.nudge();
                let steps = (self.design.horizon * self.dt / step.dt).max(1.0);
                repeats = (1.0 - kept).max(steps.recip()).recip();
            }
            if let Some((vector, length)) = self.metric.beyond(&self.basis, vector)? {
                if !is_new {
                    share *= (repeats * length / self.metric.nudge()).min(1.0);
                }
                self.basis.push(vector.clone());
                chains.push_back(Chain {
                    vector,
                    step,
                    is_new: false,
                    share,
                });
            }
        }
        if self.basis.len() < self.metric.size {
            let open = chains.iter().filter(|it| it.step.is_some());
            self.escaped = open.fold(0.0, |most, it| it.share.max(most));
        }
        Ok(())
    }

    /// Makes `step` from the results of another, or else from the site.
    fn results(&mut self, step: Stretch, from: Option<&Results>) -> Option<Results> {
        let base = self
            .stepper
            .advance(step, from.map_or(&self.site.state, |it| &it.base))?;
        let (mut seconds, mut moved) = (self.stepper.last_seconds, Vec::new());
        for (index, direction) in self.basis.iter().enumerate() {
            let nudged = || plus(&self.site.state, self.metric.nudge(), direction);
            let start = from.map_or_else(|| Some(nudged()), |it| it.moved[index].clone());
            moved.push(start.and_then(|start| self.stepper.advance(step, &start)));
            if moved[index].is_some() {
                seconds = seconds.min(self.stepper.last_seconds);
            }
        }
        Some(Results {
            base,
            moved,
            seconds,
        })
    }

    /// The affine map from a change of the site's state to `one` less `other`.
    fn map(&self, one: &Results, other: Option<&Results>) -> Result<Matrix, Error> {
        let last = *self.design.directions.end();
        let mut map = Matrix::zero(last + 1);
        let base = plus(&one.base, -1.0, other.map_or(&one.base, |it| &it.base));
        let mut set = |column: usize, vector: Vec<f64>, by: f64| {
            let shares = self.metric.products(&vector, &self.basis)?;
            (shares.iter().enumerate()).for_each(|(row, share)| map[(row, column)] = share / by);
            Ok::<_, Error>(())
        };
        for (column, moved) in one.moved.iter().enumerate() {
            let against = other.map_or(Some(&one.base), |it| it.moved[column].as_ref());
            if let (Some(moved), Some(against)) = (moved, against) {
                set(
                    column,
                    plus(&plus(moved, -1.0, against), -1.0, &base),
                    self.metric.nudge(),
                )?;
            }
        }
        set(last, base, 1.0)?;
        map[(last, last)] = f64::from(other.is_none());
        Ok(map)
    }

    /// `None` if a step from the site itself fails.
    pub(super) fn rung(&mut self, rung: usize) -> Result<Option<Rung>, Error> {
        let step = self.step(rung);
        let known = self.known.take().filter(|known| known.0 + 1 == rung);
        let Some(whole) = self.results(step, None) else {
            return Ok(None);
        };
        let shorter = match (rung, step.level) {
            (0, 0) => None,
            (0, _) => self.results(Stretch { level: 0, ..step }, None),
            _ => {
                let [first, second] = step.halves();
                let middle = known.map(|it| it.1).or_else(|| self.results(first, None));
                middle.and_then(|middle| self.results(second, Some(&middle)))
            }
        };
        let Some(shorter) = shorter
            .as_ref()
            .or(Some(&whole).filter(|_| rung + step.level == 0))
        else {
            return Ok(None);
        };
        let found = Rung {
            seconds: whole.seconds,
            defect: self
                .metric
                .length(&plus(&whole.base, -1.0, &shorter.base))?,
            difference: self.map(&whole, Some(shorter))?,
            derivative: self.map(&whole, None)?,
        };
        self.known = Some((rung, whole));
        Ok(Some(found))
    }

    pub(super) fn stepper(&mut self) -> &mut Stepper<'b> {
        self.stepper
    }

    /// The change in a step, the first direction's peak, the number of directions, what escapes them,
    /// their norms, and the guess.
    pub(super) fn words(&mut self) -> Result<Vec<f64>, Error> {
        let directions = *self.design.directions.end();
        let peak = self
            .basis
            .first()
            .map_or(Ok(0.0), |it| self.metric.peak(it))?;
        let square = |direction: &Vec<f64>| match self.stepper.integrators[0].norm(direction) {
            Some(norm) => norm * norm,
            None => direction.iter().map(|it| it * it).sum(),
        };
        let mut squares = Vec::from_iter(self.basis.iter().map(square));
        let mut guess = self.metric.products(&self.guess, &self.basis)?;
        squares.resize(directions, 0.0);
        guess.resize(directions, 0.0);
        let norms = combine(self.stepper.group.space, squares, |a, b| a + b)?;
        let norms = Vec::from_iter(norms.into_iter().map(f64::sqrt));
        Ok([
            vec![self.change, peak, self.basis.len() as f64, self.escaped],
            norms,
            guess,
        ]
        .concat())
    }
}
