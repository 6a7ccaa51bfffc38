//! Follows a coarse trajectory, and at a few places on it splits into modes what an iteration
//! has to remove: the error of the initial guess, and the defect of a coarse step.

use std::time::Instant;

use atmgrit_cycles::{Guess, Method};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::Error;

use super::krylov::{self, Ritz, dot, length, plus, unit};
use super::stepper::{Stepper, Stretch};
use super::{fit, span, step_length};

/// The most modes into which a vector is split.
const MODES: usize = 10;
/// The most steps of the trajectory.
const MARCH: usize = 512;
/// The share of the budget that is left to the timings.
const TIMINGS: f64 = 0.3;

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

pub(super) fn survey(
    stepper: &mut Stepper,
    hierarchy: &Hierarchy,
    method: &Method,
    initial: &[f64],
    fine_seconds: f64,
) -> Result<Survey, Error> {
    let (start, stop) = span(hierarchy);
    let fine_dt = step_length(hierarchy, method, 0);
    let coarse = hierarchy.coarsest().min(1);
    let same_grid = stepper.integrators[coarse].size() == initial.len();
    let level = if same_grid { coarse } else { 0 };
    let dt = match coarse {
        0 => (stop - start) / 256.0,
        _ => step_length(hierarchy, method, 1),
    };
    let reserve = (stepper.affordable(fine_seconds) as f64 * TIMINGS) as usize;
    let mut surveyor = Surveyor {
        reserve: (reserve.min(1000), reserve.min(1000) as f64 * fine_seconds),
        stepper,
        guess: method.initial_guess,
        initial,
        level,
        dt: dt.max(2.0 * fine_dt).min(stop - start),
        fine: (fine_dt, fine_seconds),
        seconds: fine_seconds,
    };
    let mut survey = Survey {
        reference: (level, surveyor.dt),
        samples: Vec::new(),
        states: vec![(start, initial.into())],
        responses: Vec::new(),
        rounding: Split::default(),
    };

    // The first sample shows what one costs, and whether longer steps are safe.
    let before = (surveyor.stepper.steps, Instant::now());
    let first = loop {
        match surveyor.sample(start, initial, 2)? {
            Some(first) => break first,
            None if surveyor.dt > 8.0 * fine_dt && surveyor.left() > 0 => surveyor.dt /= 4.0,
            None => return Ok(survey),
        }
    };
    let cost = (
        surveyor.stepper.steps - before.0,
        before.1.elapsed().as_secs_f64(),
    );
    survey.reference.1 = surveyor.dt;
    survey.responses = surveyor.responses(start, initial, hierarchy.levels())?;
    let implicit = fit::scheme(first.response.iter(), None).is_implicit();
    if !implicit {
        survey.rounding = surveyor.rounding(start, initial)?;
    }
    survey.samples.push(first);

    let intervals = ((stop - start) / surveyor.dt).round() as usize;
    let places = (surveyor.left_of(cost) * 2 / 3).min(7);
    let march = (surveyor.left() / 3).clamp(1, MARCH);
    let stride = if implicit {
        intervals.div_ceil(march)
    } else {
        1
    };
    let last = (intervals.saturating_sub(1) / stride).min(4 * march);
    let last = last.min(surveyor.left() / 2);
    let (mut state, mut reached) = (initial.to_vec(), 0);
    let time = |point: usize| start + (point * stride) as f64 * survey.reference.1;
    for place in 1..=places {
        // Closer together at the start, where the initial value's transient dies out.
        let target = (last as f64 * (place as f64 / places as f64).powi(2)).ceil() as usize;
        if target == reached {
            continue;
        }
        for point in reached..target {
            let step = Stretch::one(level, time(point), time(1) - start);
            let next = match surveyor.left() {
                0 => None,
                _ => surveyor.stepper.advance_halving(step, &state, 6)?,
            };
            let Some(next) = next else { return Ok(survey) };
            state = next;
        }
        reached = target;
        if surveyor.left() >= 7 {
            (survey.samples).extend(surveyor.sample(time(target), &state, 1)?);
        }
        survey.states.push((time(target), state.clone()));
    }
    Ok(survey)
}

struct Surveyor<'a, 'b> {
    stepper: &'a mut Stepper<'b>,
    /// The steps and the seconds that are kept for the timings.
    reserve: (usize, f64),
    guess: Guess,
    initial: &'a [f64],
    /// The level, length and seconds of the reference step.
    level: usize,
    dt: f64,
    seconds: f64,
    /// The length and seconds of a fine step.
    fine: (f64, f64),
}

impl Surveyor<'_, '_> {
    /// The reference steps that the survey may still make.
    fn left(&self) -> usize {
        self.left_of((1, self.seconds))
    }

    /// How often the survey may still do what takes so many steps and seconds.
    fn left_of(&self, (steps, seconds): (usize, f64)) -> usize {
        let by_time = (self.stepper.seconds_left() - self.reserve.1) / seconds.max(1e-9);
        let steps_left = self.stepper.steps_left().saturating_sub(self.reserve.0);
        (by_time as usize).min(steps_left / steps)
    }

    /// Looks at one place with at most one of so many `parts` of what is left.
    fn sample(&mut self, time: f64, state: &[f64], parts: usize) -> Result<Option<Sample>, Error> {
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

    /// Tests each level's integrator on one vector, to tell whether it is another method.
    fn responses(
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

    fn rounding(&mut self, time: f64, state: &[f64]) -> Result<Split, Error> {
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
