//! The stages of a probe, in their order.

use std::time::Instant;

use atmgrit_cycles::{Group, Guess, Method};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{Error, Integrator};

use super::budget::Purse;
use super::march::Clock;
use super::metric::Metric;
use super::pace::Pace;
use super::place::Design;
use super::prober::{Found, HARD, Prober};
use super::scout::Scouted;
use super::stepper::{Stepper, Stretch, combine};
use super::survey::survey;
use super::{Budget, Probe, Probing, timing};
use crate::lengths::span;

/// Plain time stepping that takes fewer seconds is over before a choice could pay.
const QUICK: f64 = 0.05;
/// A second survey ends within this share of the solve that the first foresees.
const CHOOSING: f64 = 0.2;
/// A site's directions should hold for this share of the grid.
const HORIZON: f64 = 1.0 / 8.0;

pub(super) fn probe<'a>(
    integrators: Vec<&'a mut dyn Integrator>,
    (hierarchy, method): (&'a Hierarchy, &'a Method),
    probing: Probing<'a>,
) -> Result<Probe, Error> {
    let (began, (start, stop), group) = (Instant::now(), span(hierarchy), probing.group);
    let clock = Clock {
        times: hierarchy.times(),
        substeps: method.substeps(0),
    };
    let is_alike = |coarse: &&mut dyn Integrator| coarse.shape() == integrators[0].shape();
    let level = usize::from(integrators.get(1).is_some_and(is_alike));
    let mut metric = Metric::new(&*integrators[0], group.space)?;
    let mut stepper = Stepper {
        interrupt: probing.interrupt,
        steps: 0,
        last_seconds: 0.0,
        seconds: 0.0,
        failure: None,
        integrators,
        group,
        stop,
    };
    let initial = stepper.initial(0, start)?;
    metric.see(&initial)?;
    let pace = Pace::new(
        &mut stepper,
        Stretch::one(0, start, clock.dt(0, 1)),
        &initial,
    )?;
    let pass = combine(group.space, vec![timing::time_pass(&initial)], f64::max)?;
    let mut prober = Prober {
        is_one_method: true,
        pass: combine(group.time, pass, f64::min)?[0],
        stepper,
        metric,
        hierarchy,
        method,
        probing,
        clock,
        initial,
        level,
        pace,
        began,
    };
    let mut probe = prober.run()?;
    let Prober {
        stepper,
        pace,
        initial,
        metric,
        ..
    } = &mut prober;
    let failed = vec![stepper.failure.is_some().into()];
    probe.has_failed = combine(group.time, failed, f64::max)?[0] > 0.0;
    if probing.budget == Budget::PartOfSolve && probe.models.is_some() && !probe.has_failed {
        probe.drift = pace.drift(stepper, initial, metric)?;
    }
    probe.magnitude = metric.magnitudes.iter().copied().fold(0.0, f64::max);
    stepper.agree(match stepper.is_interrupted() {
        true => Err(Error::cancelled()),
        false => Ok(()),
    })?;
    probe.steps = combine(group.time, vec![stepper.steps as f64], |a, b| a + b)?[0] as usize;
    probe.seconds = began.elapsed().as_secs_f64();
    Ok(probe)
}

impl Prober<'_> {
    fn run(&mut self) -> Result<Probe, Error> {
        let (steps, ranks) = (self.clock.steps(), self.probing.group.time.size());
        let is_quick = self.is_part_of_solve() && self.plain_seconds() < QUICK;
        if self.probing.may_be_crowded && ranks > 1 && !is_quick {
            self.pace
                .measure_crowding(&mut self.stepper, &self.initial, steps)?;
        }
        let mut probe = self.without_model();
        probe.is_quick = is_quick;
        // No solve makes less than two sweeps.
        if is_quick
            || steps < 4
            || self.is_part_of_solve() && 2.0 * self.pace.crowding >= ranks as f64
        {
            return Ok(probe);
        }
        self.is_one_method =
            (self.pace).is_same_on(self.level, &mut self.stepper, &self.initial)?;
        let (mut scouted, spent) = self.scout()?;
        let mut found = None;
        if scouted.top() > 0 {
            found = self.find_sites(&mut scouted, spent)?;
        }
        probe.longest = (1u64 << scouted.top()) as f64;
        probe.obstacle = scouted.obstacle.map(|it| (it, self.clock.time(0)));
        let Some(mut found) = found else {
            return Ok(probe);
        };
        probe.sites = std::mem::take(&mut found.marched.sites);
        let (mut first, mut purse) = (probe.clone(), found.purse);
        purse.seconds += found.reserve / self.pace.crowding;
        let is_open = self.survey(&scouted, &found, purse, &mut first)?;
        let Some(foresee) = self.probing.foresee.filter(|_| is_open) else {
            return Ok(first);
        };

        // Few directions make secants seem to work wonders. A long solve pays for a second look.
        let Group { time, space } = self.probing.group;
        let spent = combine(time, vec![self.began.elapsed().as_secs_f64()], f64::max)?[0];
        let most = HARD * self.plain_seconds();
        let left = (time.rank() + space.rank() == 0)
            .then(|| (CHOOSING * foresee(&first) * self.pace.crowding).min(most) - spent);
        let left = combine(space, vec![left.unwrap_or(0.0)], f64::max)?;
        let purse = self.purse(combine(time, left, f64::max)?[0])?;
        let directions = |purse| {
            *found
                .shape
                .clone()
                .widened(purse, &scouted)
                .directions
                .end()
        };
        if 2 * directions(purse) < 3 * directions(found.purse) {
            return Ok(first);
        }
        self.survey(&scouted, &found, purse, &mut probe)?;
        Ok(probe)
    }

    /// Measures at the probe's sites, and gives it its costs and its models. Returns whether errors
    /// need more directions than `purse` has paid for.
    fn survey(
        &mut self,
        scouted: &Scouted,
        found: &Found,
        purse: Purse,
        probe: &mut Probe,
    ) -> Result<bool, Error> {
        let shape = found.shape.clone().widened(purse, scouted);
        let (reference, other) = self.references(scouted);
        let (price, directions) = (scouted.rungs[reference].seconds, *shape.directions.start());
        let guess = self.method.initial_guess;
        let is_marched = matches!(guess, Guess::Nested | Guess::NestedGlobal);
        let wants_guess = !is_marched
            || self.method.window.is_some()
            || self.method.periodic
            || directions >= 8 && !self.is_part_of_solve()
            || directions == self.metric.size;
        let design = Design {
            level: self.level,
            second: Some(other).filter(|it| it.abs_diff(reference) > 2 && directions >= 6),
            guess: wants_guess.then_some(guess),
            horizon: self.clock.steps() as f64 * HORIZON,
            rungs: shape.rungs,
            directions: shape.directions,
            reference,
        };
        let spare =
            (found.purse.seconds / self.pace.seconds).min(purse.steps) / 20.0 / shape.places as f64;
        let limits = (
            3.0 * purse.seconds.max(20.0 * price) * self.pace.crowding,
            (spare as usize).clamp(4, 1000),
        );
        let survey = survey(
            &mut self.stepper,
            (&self.metric, design),
            (self.clock, &probe.sites),
            limits,
        )?;
        self.conclude(&survey, probe)?;
        self.model(&survey, (&found.marched, found.rung), probe);
        Ok(survey.is_open())
    }
}
