//! A short look at the real plugin: what its steps cost, and what they do to errors.

mod fit;
mod krylov;
mod sample;
mod stepper;
mod survey;
mod timing;

use std::time::Instant;

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{Error, Integrator};

use crate::costs::Costs;
use crate::lengths::step_length;
use crate::surrogate::Spectrum;
use stepper::{Stepper, Stretch};

/// What has been learnt of a problem, from which any hierarchy and method on it can be judged.
#[derive(Clone, Debug)]
pub struct Probe {
    pub(crate) costs: Costs,
    pub(crate) spectrum: Option<Spectrum>,
    /// True iterations for each estimated one, as an earlier run showed.
    pub(crate) correction: f64,
    steps: usize,
    seconds: f64,
}

impl Probe {
    /// Probes the run as written; `integrators` has one for each of its levels.
    ///
    /// The probe aims at no more steps than the initial guess and one iteration make, and at
    /// `seconds`; by default that is the time of 70 steps, but from 3 to 20 seconds. However small
    /// these are, it makes a few steps on each level.
    ///
    /// # Panics
    /// If there is not an integrator for each level.
    pub fn new(
        integrators: &mut [Box<dyn Integrator + '_>],
        hierarchy: &Hierarchy,
        method: &Method,
        seconds: Option<f64>,
    ) -> Result<Self, Error> {
        assert_eq!(integrators.len(), hierarchy.levels());
        let mut stepper = Stepper {
            integrators: integrators.iter_mut().map(|it| &mut **it as _).collect(),
            steps: 0,
            most_steps: crate::playback::least_steps(hierarchy, method),
            most_seconds: f64::INFINITY,
            last_seconds: 0.0,
            started: Instant::now(),
        };
        let start = hierarchy.time(0, 0);
        let initial = stepper.initial(0, start)?;
        let fine = Stretch::one(0, start, step_length(hierarchy, method, 0));
        let fine_seconds = first_steps(&mut stepper, fine, &initial)?;
        let one_solve = (stepper.most_steps as f64 * fine_seconds).max(1.0);
        let default = (70.0 * fine_seconds).clamp(3.0, 20.0).min(one_solve);
        stepper.most_seconds = seconds.unwrap_or(default);

        let survey = survey::survey(&mut stepper, hierarchy, method, &initial, fine_seconds)?;
        let costs = timing::costs(
            &mut stepper,
            hierarchy,
            method,
            &survey.states,
            fine_seconds,
        )?;
        Ok(Self {
            costs,
            spectrum: fit::spectrum(&survey, hierarchy, method),
            correction: 1.0,
            steps: stepper.steps,
            seconds: stepper.started.elapsed().as_secs_f64(),
        })
    }

    /// The steps that the probe made.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The seconds that it took.
    pub fn seconds(&self) -> f64 {
        self.seconds
    }

    /// The kind of method that the coarse steps behave like, in words; `None` if nothing could be
    /// learnt about convergence.
    pub fn scheme(&self) -> Option<&'static str> {
        Some(self.spectrum.as_ref()?.scheme(1).name())
    }
}

/// The seconds of a fine step. The first may fill caches, so unless it is slow there is a second.
fn first_steps(stepper: &mut Stepper, fine: Stretch, initial: &[f64]) -> Result<f64, Error> {
    stepper.advance_or_fail(fine, initial)?;
    if stepper.last_seconds < 5.0 {
        stepper.advance_or_fail(fine, initial)?;
    }
    Ok(stepper.last_seconds)
}
