//! What the survey does at one place of the trajectory.

use atmgrit_cycles::Guess;
use atmgrit_problem::Error;

use super::krylov::{self, Ritz, dot, length, plus, unit};
use super::stepper::{Stepper, Stretch};

/// The most modes into which a vector is split.
const MODES: usize = 10;

/// A vector, split into modes of the reference step's linearisation.
#[derive(Clone, Debug, Default)]
pub(super) struct Split {
    pub norm: f64,
    pub modes: Vec<Ritz>,
}

/// `vᵀ J v` for a unit vector `v` with these modes, and the linearisation `J` of two half steps.
pub(super) struct Response {
    pub modes: Vec<Ritz>,
    pub value: f64,
}

/// What was found at one place.
pub(super) struct Sample {
    /// The end of the reference step.
    pub time: f64,
    pub guess: Split,
    pub defect: Split,
    /// The level and the step length with which the defect's accurate side was made.
    pub against: (usize, f64),
    pub response: Option<Response>,
    /// The order of accuracy that one, two and four steps show.
    pub order: Option<f64>,
    /// The norms of the state and of its change in the step.
    pub norm: f64,
    pub change: f64,
}

pub(super) struct Survey {
    /// The level and the length of the step that is linearised.
    pub reference: (usize, f64),
    pub samples: Vec<Sample>,
    /// States along the trajectory with their times; the first is the initial value.
    pub states: Vec<(f64, Vec<f64>)>,
    /// The response of each level's own integrator, where that could be taken.
    pub responses: Vec<Option<Response>>,
    /// The modes of rounding errors, which show where an explicit method is unstable.
    pub rounding: Split,
}

pub(super) struct Surveyor<'a, 'b> {
    pub stepper: &'a mut Stepper<'b>,
    /// The steps and the seconds that are kept for the timings.
    pub reserve: (usize, f64),
    pub guess: Guess,
    pub initial: &'a [f64],
    /// The level, length and seconds of the reference step.
    pub level: usize,
    pub dt: f64,
    pub seconds: f64,
    /// The length and seconds of a fine step.
    pub fine: (f64, f64),
}

impl Surveyor<'_, '_> {
    /// The reference steps that the survey may still make.
    pub(super) fn left(&self) -> usize {
        self.left_of((1, self.seconds))
    }

    /// How often the survey may still do what takes so many steps and seconds.
    pub(super) fn left_of(&self, (steps, seconds): (usize, f64)) -> usize {
        let by_time = (self.stepper.seconds_left() - self.reserve.1) / seconds.max(1e-9);
        let steps_left = self.stepper.steps_left().saturating_sub(self.reserve.0);
        (by_time as usize).min(steps_left / steps)
    }

    /// Looks at one place with at most one of so many `parts` of what is left.
    pub(super) fn sample(
        &mut self,
        time: f64,
        state: &[f64],
        parts: usize,
    ) -> Result<Option<Sample>, Error> {
        let step = Stretch::one(self.level, time, self.dt);
        let Some(next) = self.stepper.advance(step, state)? else {
            return Ok(None);
        };
        self.seconds = self.stepper.last_seconds;
        let Some(halves) = self.stepper.advance(step.in_steps(2), state)? else {
            return Ok(None);
        };
        // The true defect is against the fine steps; half steps stand in where those cost too much.
        let count = (self.dt / self.fine.0).round() as usize;
        let affordable = count <= self.stepper.affordable(self.fine.1) / 24;
        let fine = Stretch { level: 0, ..step }.in_steps(count.max(1));
        let fine = match affordable && count <= 1 << 16 {
            true => self
                .stepper
                .advance(fine, state)?
                .map(|it| (it, (0, fine.dt))),
            false => None,
        };
        let (accurate, against) = fine.unwrap_or((halves.clone(), (self.level, self.dt / 2.0)));

        let error = match self.guess {
            Guess::Zero => accurate.clone(),
            Guess::Random => plus(&accurate, -1.0, &noise(state.len())),
            _ => plus(&accurate, -1.0, self.initial),
        };
        let defect = plus(&next, -1.0, &accurate);
        let nested = matches!(self.guess, Guess::Nested | Guess::NestedGlobal);
        let allowance = (self.left() / parts).saturating_sub(2);
        let most = (allowance / (1 + usize::from(nested))).clamp(1, MODES);
        let mut sample = Sample {
            time: time + self.dt,
            guess: self.split(step, state, &next, &error, most)?,
            defect: Split::default(),
            against,
            response: None,
            order: self.order(step, state, &next, &halves)?,
            norm: self.norm(&next),
            change: self.norm(&plus(&next, -1.0, state)),
        };
        let (mut tested, mut modes) = (&error, sample.guess.modes.clone());
        if nested && length(&defect) > 1e-14 * length(&next) {
            sample.defect = self.split(step, state, &next, &defect, most)?;
            (tested, modes) = (&defect, sample.defect.modes.clone());
        }
        sample.response = self.response(step.in_steps(2), state, &halves, tested, modes)?;
        Ok(Some(sample))
    }

    fn order(
        &mut self,
        step: Stretch,
        state: &[f64],
        next: &[f64],
        halves: &[f64],
    ) -> Result<Option<f64>, Error> {
        if self.left() < 20 {
            return Ok(None);
        }
        let Some(quarters) = self.stepper.advance(step.in_steps(4), state)? else {
            return Ok(None);
        };
        let [coarse, fine] = [next, &quarters].map(|other| length(&plus(halves, -1.0, other)));
        Ok((fine > 1e-14 * length(next)).then(|| (coarse / fine).log2()))
    }

    /// Tests each level's integrator on one vector, to tell whether it is another method.
    pub(super) fn responses(
        &mut self,
        time: f64,
        state: &[f64],
        levels: usize,
    ) -> Result<Vec<Option<Response>>, Error> {
        let step = Stretch::one(self.level, time, self.dt);
        let mut responses = Vec::new();
        if self.left() < 40 {
            return Ok(responses);
        }
        let Some(next) = self.stepper.advance(step, state)? else {
            return Ok(responses);
        };
        let change = plus(&next, -1.0, state);
        let modes = self.split(step, state, &next, &change, MODES / 2)?.modes;
        for level in 0..levels {
            let halves = Stretch { level, ..step }.in_steps(2);
            let comparable = self.stepper.integrators[level].size() == state.len();
            let base = match comparable && level != self.level && self.left() >= 30 {
                true => self.stepper.advance(halves, state)?,
                false => None,
            };
            responses.push(match base {
                Some(base) => self.response(halves, state, &base, &change, modes.clone())?,
                None => None,
            });
        }
        Ok(responses)
    }

    pub(super) fn rounding(&mut self, time: f64, state: &[f64]) -> Result<Split, Error> {
        let step = Stretch::one(self.level, time, self.dt);
        if self.left() < 4 * MODES {
            return Ok(Split::default());
        }
        let Some(next) = self.stepper.advance(step, state)? else {
            return Ok(Split::default());
        };
        let errors: Vec<f64> = noise(state.len()).iter().map(|value| value - 0.5).collect();
        let split = self.split(step, state, &next, &errors, MODES)?;
        let norm = f64::EPSILON * self.norm(&next);
        Ok(Split { norm, ..split })
    }

    fn norm(&mut self, vector: &[f64]) -> f64 {
        let own = self.stepper.integrators[0].norm(vector);
        own.unwrap_or_else(|| length(vector))
    }

    fn split(
        &mut self,
        step: Stretch,
        state: &[f64],
        next: &[f64],
        vector: &[f64],
        most: usize,
    ) -> Result<Split, Error> {
        let Some(direction) = unit(vector) else {
            return Ok(Split::default());
        };
        let apply = |direction: &[f64]| self.tangent(step, state, next, direction);
        let modes = krylov::split(&direction, most.min(vector.len()), apply)?;
        let norm = self.norm(vector);
        Ok(Split { norm, modes })
    }

    fn response(
        &mut self,
        halves: Stretch,
        state: &[f64],
        base: &[f64],
        vector: &[f64],
        modes: Vec<Ritz>,
    ) -> Result<Option<Response>, Error> {
        let Some(direction) = unit(vector) else {
            return Ok(None);
        };
        let image = self.tangent(halves, state, base, &direction)?;
        let value = image.map(|image| dot(&image, &direction));
        Ok(value.map(|value| Response { modes, value }))
    }

    /// The derivative of `stretch` at `state`, which it takes to `next`, along a unit vector.
    fn tangent(
        &mut self,
        stretch: Stretch,
        state: &[f64],
        next: &[f64],
        direction: &[f64],
    ) -> Result<Option<Vec<f64>>, Error> {
        // Large against the tolerance of a plugin's own solver, small against its nonlinearity.
        let scale = length(state).max(length(next));
        let nudge = 1e-5 * if scale > 0.0 { scale } else { 1.0 };
        let moved = self
            .stepper
            .advance(stretch, &plus(state, nudge, direction))?;
        let slope = |(moved, next): (&f64, &f64)| (moved - next) / nudge;
        Ok(moved.map(|moved| moved.iter().zip(next).map(slope).collect()))
    }
}

/// Values that are uniform in `[0, 1)`, the same in every probe.
fn noise(size: usize) -> Vec<f64> {
    let mut state = 1u64;
    let next = |_| {
        state = state
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    };
    (0..size).map(next).collect()
}
