//! The last stage of a probe: its costs and its models, from what a survey has found.

use atmgrit_problem::Error;

use super::march::Marched;
use super::prober::Prober;
use super::scout::Obstacle;
use super::stepper::{Stretch, combine};
use super::survey::Survey;
use super::timing::{self, Timed};
use super::{Probe, Site};
use crate::costs::{Costs, LevelCost};
use crate::curve::Curve;
use crate::lengths::{span, step_length};
use crate::model::Model;

/// The model that fears the worst lets errors grow by e to this power more.
const FEARED_GROWTH: f64 = 6.0;
/// Errors that need so many directions do not keep to them.
const WIDE: usize = 10;

impl Prober<'_> {
    fn costs(&self, sites: &[Timed], rungs: (usize, usize)) -> Costs {
        let dt = step_length(self.hierarchy, self.method, 0);
        timing::costs(sites, rungs, (dt, self.pace.seconds), &self.initial)
    }

    pub(super) fn without_model(&self) -> Probe {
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
            plays: Default::default(),
            ranks: self.probing.group.time.size(),
            crowding: self.pace.crowding,
            is_quick: false,
            doubts: Vec::new(),
            drift: 0.0,
            has_failed: false,
            magnitude: 0.0,
            budget: self.probing.budget,
            steps: 0,
            seconds: 0.0,
        }
    }

    pub(super) fn conclude(&mut self, survey: &Survey, probe: &mut Probe) -> Result<(), Error> {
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
        (probe.own_costs, probe.plays) = (probe.costs.clone(), Default::default());
        Ok(())
    }

    /// The march was on `rung`.
    pub(super) fn model(
        &self,
        survey: &Survey,
        (marched, rung): (&Marched, usize),
        probe: &mut Probe,
    ) {
        let (lowest, steps) = (survey.design.rungs.start, self.clock.steps());
        let Some(mut frame) = survey.frame(steps) else {
            return;
        };
        let directions = frame.norms.len();
        frame.curvature = marched.curvature;
        frame.is_wide = directions < self.metric.size && (directions >= WIDE || survey.is_open());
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
            .map(|it| it.length / models[0].drift(1 << rung, it.at));
        let caution = ratio
            .filter(|it| it.is_finite())
            .map_or(1.0, |ratio| (ratio / 1.5).clamp(1.0, 4.0));
        let caution = caution.max((0.5 / seen).sqrt().min(1.5));
        models.iter_mut().for_each(|it| it.frame.caution = caution);
        (probe.models, probe.runs) = (Some(models), Default::default());
        if !frame.is_whole {
            let share = (100.0 * seen).ceil().max(1.0);
            probe.doubts.push(format!(
                "The probe saw only the first {share} % of the grid."
            ));
        }
        if survey.design.rungs.len() < 4 && lowest > 0 {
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
