//! The stages of a probe, and what each may spend.

use std::time::Instant;

use atmgrit_cycles::{Guess, Method};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{Error, Integrator};

use super::budget::{self, Purse};
use super::march::{Clock, March, Marched, Twin};
use super::metric::Metric;
use super::pace::Pace;
use super::place::Design;
use super::scout::{self, Obstacle, Scout, Scouted};
use super::stepper::{Stepper, Stretch, combine};
use super::survey::{Survey, survey};
use super::timing::{self, Timed};
use super::{Budget, Probe, Probing, Site, TRIAL_SECONDS};
use crate::costs::{Costs, LevelCost};
use crate::curve::Curve;
use crate::lengths::{span, step_length, stride};
use crate::model::Model;

/// Plain time stepping that takes fewer seconds is over before a choice could pay.
const QUICK: f64 = 0.05;
/// The model that fears the worst lets errors grow by e to this power more.
const FEARED_GROWTH: f64 = 6.0;
/// A march is far from the solution if their derivatives differ by this share.
const FAR: f64 = 0.6;
/// The share of plain time stepping's time that the probe of a hard problem may take.
const HARD: f64 = 0.105;
/// A probe of fewer steps is too coarse for a nonlinear problem.
const FEW_STEPS: f64 = 2000.0;

struct Stages<'a> {
    stepper: Stepper<'a>,
    metric: Metric<'a>,
    hierarchy: &'a Hierarchy,
    method: &'a Method,
    probing: Probing<'a>,
    clock: Clock<'a>,
    initial: Vec<f64>,
    /// The level whose integrator makes the long steps.
    level: usize,
    pace: Pace,
    /// The seconds of one pass over a state.
    pass: f64,
}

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
    let mut stages = Stages {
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
    };
    let mut probe = stages.run()?;
    let Stages {
        stepper,
        pace,
        initial,
        metric,
        ..
    } = &mut stages;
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

/// The highest rung whose steps are at most `length` long.
fn rung_below(length: f64) -> usize {
    (length.max(1.0) as u64).ilog2() as usize
}

impl Stages<'_> {
    fn is_part_of_solve(&self) -> bool {
        self.probing.budget == Budget::PartOfSolve
    }

    /// The length of the coarse steps that the ranks suggest, and of those as written.
    fn lengths(&self) -> (f64, f64) {
        let steps = self.clock.steps() as f64;
        let shared = self.probing.ranks.map(|ranks| steps / ranks as f64);
        let written = (self.hierarchy.levels() > 1 && !self.is_part_of_solve()).then(|| {
            stride(self.hierarchy, self.method, 1) / self.method.step_rule(1).parts() as f64
        });
        let usual = shared.or(written).unwrap_or(steps / 64.0);
        (usual, written.unwrap_or(usual))
    }

    /// The seconds that each rank may spend in all, if the coarse steps of a march through the grid
    /// number `count` and take `seconds` each.
    fn seconds(&self, (count, seconds): (f64, f64)) -> f64 {
        let (fine, steps) = (self.pace.seconds, self.clock.steps() as f64);
        let ranks = self.probing.group.time.size() as f64;
        match self.probing.budget {
            Budget::Usual => (70.0 * fine).clamp(3.0, 20.0),
            Budget::Seconds(seconds) => seconds,
            Budget::PartOfSolve => {
                let wanted =
                    0.55 * fine * steps / ranks + seconds * (31.0 + 0.2 * count.max(ranks));
                wanted.min(0.055 * fine * steps)
            }
        }
    }

    /// What is left of `seconds`, and of the steps of the shortest solve.
    fn purse(&self, seconds: f64) -> Result<Purse, Error> {
        let (stepper, time) = (&self.stepper, self.probing.group.time);
        let made = combine(time, vec![stepper.steps as f64], |a, b| a + b)?[0];
        let (steps, enough) = match self.is_part_of_solve() {
            true => (f64::INFINITY, (16, 8)),
            false => (
                crate::playback::least_steps(self.hierarchy, self.method) as f64,
                (16, 16),
            ),
        };
        Ok(Purse {
            seconds: seconds / self.pace.crowding,
            steps: steps - made,
            ranks: time.size(),
            pass: self.pass,
            enough,
        })
    }

    fn run(&mut self) -> Result<Probe, Error> {
        let (steps, ranks) = (self.clock.steps(), self.probing.group.time.size());
        let is_quick = self.is_part_of_solve() && steps as f64 * self.pace.seconds < QUICK;
        if self.probing.may_be_crowded && ranks > 1 && !is_quick {
            self.pace
                .measure_crowding(&mut self.stepper, &self.initial, steps)?;
        }
        let mut probe = self.without_model();
        // No solve makes less than two sweeps.
        if is_quick
            || steps < 4
            || self.is_part_of_solve() && 2.0 * self.pace.crowding >= ranks as f64
        {
            return Ok(probe);
        }
        let (scouted, spent) = self.scout()?;
        probe.longest = (1u64 << scouted.top()) as f64;
        probe.obstacle = scouted.obstacle.map(|it| (it, self.clock.time(0)));
        if scouted.top() == 0 {
            return Ok(probe);
        }

        let (shared, written) = self.lengths();
        let near = |length: f64| {
            rung_below((1.4 * length).min(steps as f64 / 8.0)).clamp(1, scouted.top())
        };
        let (reference, other) = (near(written), near(shared));
        let price = scouted.rungs[reference].seconds;
        let seconds = self.seconds(((steps >> scouted.top()) as f64, price)) - spent;
        let mut purse = self.purse(seconds)?;
        let (mut rung, count) = budget::march(purse, &scouted, reference, steps);
        let (mut marched, mut shape) =
            self.march(&mut purse, &scouted, reference, (rung, count))?;
        if let Some((more, for_march)) = self.more(
            &marched,
            scouted.gain(rung),
            count << rung,
            (seconds, spent),
        ) {
            let mut richer = self.purse(more + 0.25 * seconds)?;
            let seconds = for_march * more;
            let better = budget::march(Purse { seconds, ..richer }, &scouted, reference, steps);
            if better.0 < rung || 2 * better.1 > 3 * count || !self.is_part_of_solve() {
                rung = better.0;
                (marched, shape) = self.march(&mut richer, &scouted, reference, better)?;
                purse = richer;
            }
        }
        let (places, directions, rungs) = shape;
        probe.sites = std::mem::take(&mut marched.sites);

        let guess = self.method.initial_guess;
        let is_marched = matches!(guess, Guess::Nested | Guess::NestedGlobal);
        let wants_guess = !is_marched
            || self.method.window.is_some()
            || directions > 8
            || directions == self.metric.size;
        let design = Design {
            level: self.level,
            second: Some(other).filter(|it| it.abs_diff(reference) > 2 && directions >= 6),
            guess: wants_guess.then_some(guess),
            rungs,
            directions,
            reference,
        };
        let spare = (purse.seconds / self.pace.seconds).min(purse.steps) / 20.0 / places as f64;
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
        self.conclude(&survey, &mut probe)?;
        self.model(&survey, (&marched, rung), &mut probe);
        Ok(probe)
    }

    /// A march that is far from the solution of a nonlinear problem shows the wrong derivatives. If it
    /// is worth a second one, this gives the further seconds, and how freely the march may spend them.
    /// The first has reached the time `end`.
    fn more(
        &self,
        marched: &Marched,
        gain: f64,
        end: usize,
        (seconds, spent): (f64, f64),
    ) -> Option<(f64, f64)> {
        let (steps, fine, curvature) = (self.clock.steps(), self.pace.seconds, marched.curvature);
        let is_wrong = marched
            .drift
            .is_some_and(|(_, peak)| peak * curvature > FAR * gain);
        let is_short = 4 * end < 3 * steps && curvature > 1.0;
        let ranks = self.probing.group.time.size() as f64;
        match self.probing.budget {
            // Such a problem takes long to solve, too.
            Budget::PartOfSolve if is_wrong || is_short => Some((
                (4.0 * seconds).min(HARD * steps as f64 * fine - seconds - spent),
                1.7,
            )),
            // Trials of such slow steps could not use their time.
            Budget::Usual if curvature > 0.0 && seconds * ranks < FEW_STEPS * fine => {
                Some((TRIAL_SECONDS, 0.6))
            }
            _ => None,
        }
    }

    /// Marches with `count` steps of a rung, which `purse` pays for. Also gives the places, the
    /// directions and the rungs of the survey that is to follow.
    fn march(
        &mut self,
        purse: &mut Purse,
        scouted: &Scouted,
        reference: usize,
        (rung, count): (usize, usize),
    ) -> Result<(Marched, budget::Shape), Error> {
        let mut seconds = count as f64 * scouted.rungs[rung].seconds;
        let is_rich = 3.0 * seconds < purse.seconds || purse.ranks > 2;
        let twins = match is_rich && count >= 8 && 4.5 * (count as f64) < purse.steps {
            true if rung < scouted.top() || scouted.obstacle.is_none() => {
                &[Twin::Moved, Twin::Doubled][..]
            }
            true => &[Twin::Moved],
            false => &[],
        };
        let march = March {
            clock: self.clock,
            level: self.level,
            length: 1 << rung,
            most_seconds: 3.0 * seconds.max(0.35 * purse.seconds) * self.pace.crowding,
            count,
            twins,
        };
        // The first rank may have to make both twins, or the second, which has half the steps.
        seconds *= match (twins.len(), purse.ranks) {
            (2, 1) => 2.5,
            (1, 1) => 2.0,
            (2, 2) => 1.5,
            _ => 1.0,
        };
        purse.seconds -= seconds;
        purse.steps -= ((1 + twins.len()) * count) as f64;
        let shape = budget::survey(*purse, scouted, reference, (count + 1, self.metric.size));
        let mut marched = march.run(&mut self.stepper, &mut self.metric, &self.initial, shape.0)?;
        if count >= 8 {
            marched.curvature = march.curvature(&mut self.stepper, &self.metric, &marched.sites)?;
        }
        Ok((marched, shape))
    }

    /// Gives the rungs that are fit, and about the seconds that have been spent.
    fn scout(&mut self) -> Result<(Scouted, f64), Error> {
        let (steps, fine) = (self.clock.steps() as f64, self.pace.seconds);
        let ((shared, written), seconds) = (self.lengths(), self.seconds((0.0, fine)));
        let longest = match self.is_part_of_solve() {
            true => (steps / 16.0).max(2.0 * shared - 1.0),
            false => (steps / 4.0)
                .max(2.0 * crate::lengths::longest_step(self.hierarchy, self.method) - 1.0),
        };
        let top = rung_below(longest.min(steps / 2.0)).max(1);
        let purse = self.purse(seconds)?;
        let rounds = top.div_ceil(purse.ranks) as f64;
        let is_thorough = rounds == 1.0 && seconds > 24.0 * fine
            || 3.0 * rounds * scout::STEPS * fine <= purse.seconds
                && 4.0 * top as f64 * scout::STEPS <= purse.steps;
        let mut scout = Scout {
            step: Stretch::one(self.level, self.clock.time(0), self.clock.dt(0, 1 << top)),
            most_seconds: (seconds / 6.0).max(4.0 * fine),
            is_careful: (purse.seconds / fine).min(purse.steps) > 24.0,
            stepper: &mut self.stepper,
            metric: &self.metric,
            initial: &self.initial,
        };
        let (mut scouted, tries) = match is_thorough {
            true => (scout.all(top, fine)?, rounds),
            false => (
                scout.first_fit(
                    rung_below(2.0 * written.max(shared) - 1.0).clamp(1, top),
                    fine,
                )?,
                1.0,
            ),
        };
        // The budget counts in steps, so that the clock's noise does not change what is measured.
        for report in &mut scouted.rungs {
            report.seconds = fine * (report.seconds / fine).round().max(1.0);
        }
        let mean =
            scouted.rungs.iter().map(|it| it.seconds).sum::<f64>() / scouted.rungs.len() as f64;
        Ok((scouted, 3.0 * fine + tries * scout::STEPS * mean))
    }

    fn costs(&self, sites: &[Timed], rungs: (usize, usize)) -> Costs {
        let dt = step_length(self.hierarchy, self.method, 0);
        timing::costs(sites, rungs, (dt, self.pace.seconds), &self.initial)
    }

    fn without_model(&self) -> Probe {
        let costs = self.costs(&[], (0, 0));
        let first = Site {
            at: 0,
            time: self.clock.time(0),
            state: self.initial.clone(),
        };
        Probe {
            own_costs: costs.clone(),
            costs,
            models: None,
            longest: 1.0,
            obstacle: None,
            sites: vec![first],
            evidence: Default::default(),
            runs: Default::default(),
            ranks: self.probing.group.time.size(),
            crowding: self.pace.crowding,
            doubts: Vec::new(),
            drift: 0.0,
            has_failed: false,
            magnitude: 0.0,
            budget: self.probing.budget,
            steps: 0,
            seconds: 0.0,
        }
    }

    fn conclude(&mut self, survey: &Survey, probe: &mut Probe) -> Result<(), Error> {
        let design = &survey.design;
        let lowest = design.rungs.start;
        let reached = survey
            .findings
            .first()
            .map_or(1, |it| lowest + it.seconds.len());
        let end = survey
            .failure
            .map_or(reached, |(rung, _)| rung.min(reached));
        if ((1u64 << end) as f64) < 2.0 * probe.longest {
            probe.longest = (1u64 << end.saturating_sub(1)) as f64;
            let failure = survey.failure.map(|(_, time)| (Obstacle::Failure, time));
            probe.obstacle = failure.or(Some((Obstacle::Cost, 0.0)));
        }

        let timed = survey.findings.iter().map(|it| Timed {
            time: it.time,
            fine: it.fine_seconds,
            rungs: &it.seconds,
        });
        let reference = design
            .reference
            .min(end.saturating_sub(1))
            .saturating_sub(lowest);
        probe.costs = self.costs(&Vec::from_iter(timed), (lowest, reference));
        // Ranks that share cores have timed each other too.
        let excess = probe.costs.levels[0].step.at(self.clock.time(0)) / self.pace.seconds;
        if self.pace.crowding > 1.0 && excess > 1.0 {
            let nodes = probe.costs.levels.iter_mut().flat_map(|it| &mut it.step.0);
            nodes.for_each(|node| node.1 /= excess);
        }
        self.time_other_levels(
            &mut probe.costs,
            &probe.sites[probe.sites.len() / 2],
            probe.longest,
        )?;
        probe.own_costs = probe.costs.clone();
        Ok(())
    }

    /// The march was on `rung`.
    fn model(&self, survey: &Survey, (marched, rung): (&Marched, usize), probe: &mut Probe) {
        let (lowest, steps) = (survey.design.rungs.start, self.clock.steps());
        let Some(mut frame) = survey.frame(steps) else {
            return;
        };
        frame.curvature = marched.curvature;
        if let Some((Obstacle::Failure, _)) = probe.obstacle {
            frame.failing = 1.9 * probe.longest;
        }
        let samples = Vec::from_iter(survey.findings.iter().map(|it| it.sample.clone()));
        let last = samples[samples.len() - 1].at;
        let seen = last / steps as f64;
        let growth = match marched.growth {
            // What grew all along will go on.
            Some(growth) if growth > 2.0 => growth / seen.max(0.3),
            growth => growth.unwrap_or(0.0),
        };
        let growth = growth.max(survey.growth());
        let mut models =
            [growth, growth + FEARED_GROWTH].map(|it| Model::new(frame.clone(), &samples, it));
        // The sites may have missed the times at which the coarse steps are worst.
        let ratio = marched
            .drift
            .map(|(drift, _)| drift / models[0].drift(1 << rung, last as usize));
        let caution = ratio
            .filter(|it| it.is_finite())
            .map_or(1.0, |ratio| (ratio / 1.5).clamp(1.0, 4.0));
        let caution = caution.max((0.5 / seen).sqrt().min(1.5));
        models.iter_mut().for_each(|it| it.frame.caution = caution);
        probe.models = Some(models);
        if !frame.is_whole {
            let share = (100.0 * seen).ceil().max(1.0);
            probe.doubts.push(format!(
                "The probe saw only the first {share} % of the grid."
            ));
        }
        if lowest > 0 {
            probe
                .doubts
                .push("The probe had steps for a rough look only.".into());
        }
        if probe
            .costs
            .levels
            .iter()
            .any(|it| it.size != self.initial.len())
        {
            probe
                .doubts
                .push("The model misses what a coarser grid in space does to convergence.".into());
        }
    }

    /// Times the levels as written whose integrators made no steps of the ladder.
    fn time_other_levels(
        &mut self,
        costs: &mut Costs,
        site: &Site,
        longest: f64,
    ) -> Result<(), Error> {
        let (start, stop) = span(self.hierarchy);
        let levels = self.hierarchy.levels().min(self.stepper.integrators.len());
        let (ladder, fine) = (costs.clone(), step_length(self.hierarchy, self.method, 0));
        for level in self.level + 1..levels {
            let dt = step_length(self.hierarchy, self.method, level).min(longest * fine);
            let own = self.stepper.initial(level, start)?;
            let is_alike =
                self.stepper.integrators[level].shape() == self.stepper.integrators[0].shape();
            let (time, state) = if is_alike {
                (site.time.min(stop - dt), &site.state)
            } else {
                (start, &own)
            };
            let step = Stretch::one(level, time, dt);
            let repeats = if self.pace.seconds < 0.1 { 2 } else { 1 };
            let seconds = timing::least(&mut self.stepper, step, state, repeats);
            let seconds = combine(
                self.probing.group.time,
                vec![seconds.unwrap_or(f64::MAX)],
                f64::min,
            )?[0];
            let expected = ladder.step(1, dt, (time, time));
            let ratio =
                timing::apart(Some(seconds).filter(|&it| it < f64::MAX), expected) / expected;
            let nodes = ladder.levels[1]
                .step
                .0
                .iter()
                .map(|it| (it.0, ratio * it.1));
            costs.levels.truncate(level);
            costs.levels.push(LevelCost {
                size: own.len(),
                dt: ladder.levels[1].dt,
                step: Curve(nodes.collect()),
                pass: timing::time_pass(&own),
            });
        }
        Ok(())
    }
}
