//! A few scalar equations that converge as the real problem does, at a tiny part of its cost.
//!
//! Each mode has a rate `λ`, and two amplitudes that vary in time: the solution's distance `x` from
//! the initial guess, and the defect `d` of a coarse step. With the factor `μ` that a level's scheme
//! has for `λ`, a step is `u ↦ x(t + dt) + μ (u − x(t)) + d(t)`: the real step, linearised about
//! the solution, along one eigenvector.

use atmgrit_cycles::Method;
use atmgrit_grid::StepRule;
use atmgrit_problem::{Error, Integrator, Step};
use num_complex::Complex64;

use crate::curve::bracket;
use crate::scheme::Scheme;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Amplitude {
    pub guess: f64,
    /// For each unit of time, and of [`Scheme::error`].
    pub defect: f64,
}

/// The modes of a problem.
#[derive(Clone, Debug)]
pub(crate) struct Spectrum {
    pub rates: Vec<Complex64>,
    /// Times, each with an amplitude for each rate.
    pub nodes: Vec<(f64, Vec<Amplitude>)>,
    /// For each level of the run as written.
    pub schemes: Vec<Scheme>,
    /// Whether some mode grows for a while only, which modes of fixed rates cannot follow.
    pub transient_growth: bool,
    pub fine_dt: f64,
    /// The length of the step whose defects were measured.
    pub reference_dt: f64,
    /// The rate at which schemes of different order are compared.
    pub pace: f64,
    /// The usual norm of a state.
    pub state_norm: f64,
}

impl Spectrum {
    pub(crate) fn scheme(&self, level: usize) -> Scheme {
        self.schemes[level.min(self.schemes.len() - 1)]
    }

    /// What a mode is multiplied by over the time `dt`: by one step of a coarse level, or by as
    /// many fine steps as fit.
    pub(crate) fn factor(
        &self,
        rate: Complex64,
        level: usize,
        rule: StepRule,
        dt: f64,
    ) -> Complex64 {
        let own_dt = if level == 0 {
            self.fine_dt
        } else {
            rule.length(dt)
        };
        let factor = self.scheme(level).factor(rate * own_dt);
        if factor == Complex64::ZERO {
            factor
        } else {
            factor.powf(dt / own_dt)
        }
    }
}

/// The integrator of one level. A step of level 0 stands for any number of fine steps.
pub(crate) struct Surrogate<'a> {
    spectrum: &'a Spectrum,
    level: usize,
    rule: StepRule,
    start: f64,
    /// The step length for which `modes` holds each factor and the scale of each defect.
    dt: f64,
    modes: Vec<(Complex64, f64)>,
}

impl<'a> Surrogate<'a> {
    pub(crate) fn new(spectrum: &'a Spectrum, method: &Method, level: usize, start: f64) -> Self {
        Self {
            spectrum,
            level,
            rule: method.step_rule(level),
            start,
            dt: 0.0,
            modes: Vec::new(),
        }
    }

    #[cold]
    fn prepare(&mut self, dt: f64) {
        let (spectrum, own_dt) = (self.spectrum, self.rule.length(dt));
        let error = |level, dt: f64| spectrum.scheme(level).error(spectrum.pace * dt);
        let defect = match self.level {
            0 => 0.0,
            level => dt * (error(level, own_dt) - error(0, spectrum.fine_dt)),
        };
        let mode = |&rate: &Complex64| {
            // A stiff mode forgets most of what it is fed during a step.
            let damping = |dt: f64| 1.0 + rate.re.abs() * dt;
            let factor = spectrum.factor(rate, self.level, self.rule, dt);
            (
                factor,
                defect * damping(spectrum.reference_dt) / damping(dt),
            )
        };
        (self.dt, self.modes) = (dt, spectrum.rates.iter().map(mode).collect());
    }
}

impl Integrator for Surrogate<'_> {
    fn size(&self) -> usize {
        2 * self.spectrum.rates.len().max(1)
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        state.fill(0.0);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        if (step.dt - self.dt).abs() > 1e-9 * step.dt {
            self.prepare(step.dt);
        }
        let nodes = &self.spectrum.nodes;
        let at = |time| {
            let (left, right, share) = bracket(nodes, |node| node.0, time);
            let mix = move |left: f64, right: f64| left + share * (right - left);
            (nodes[left].1.iter().zip(&nodes[right].1)).map(move |(left, right)| Amplitude {
                guess: mix(left.guess, right.guess),
                defect: mix(left.defect, right.defect),
            })
        };
        // The initial value is exact, whatever the guess.
        let inexact = f64::from(u8::from(step.start > self.start));
        to[..2].fill(0.0);
        let states = from.as_chunks().0.iter().zip(to.as_chunks_mut().0);
        let amplitudes = at(step.start).zip(at(step.stop));
        for ((&[re, im], to), ((before, after), (factor, scale))) in
            states.zip(amplitudes.zip(&self.modes))
        {
            let error = factor * Complex64::new(re - inexact * before.guess, im);
            // Their signs are unknown, so the two sources stand at right angles and cannot cancel.
            *to = [after.guess + error.re, error.im + scale * after.defect];
        }
        Ok(())
    }
}
