//! The first stages of a probe: which steps are fit, and the marches that give the sites.

use atmgrit_problem::Error;

use super::budget::{self, Purse};
use super::march::{March, Marched, Twin};
use super::prober::{Found, Prober, rung_below};
use super::scout::{self, Scout, Scouted};
use super::stepper::Stretch;

/// A march is far from the solution if their derivatives differ by this share.
const FAR: f64 = 0.6;
/// A problem with less curvature is as good as linear.
const STRAIGHT: f64 = 0.05;
/// The steps of a march that only has to show whether a longer one is needed.
const GLANCE: usize = 12;

/// The rung of a march, and its steps.
type Course = (usize, usize);

/// Whether it leaves much of so many steps unseen.
fn is_partial((rung, count): Course, steps: usize) -> bool {
    4 * (count << rung) < 3 * steps
}

impl Prober<'_> {
    /// Gives the rungs that are fit, and about the seconds that have been spent.
    pub(super) fn scout(&mut self) -> Result<(Scouted, f64), Error> {
        let (steps, fine) = (self.clock.steps() as f64, self.pace.seconds);
        let ((shared, written), seconds) = (self.lengths(), self.seconds((0.0, fine)));
        let longest = match self.is_part_of_solve() {
            true => (steps / 32.0 / self.method.chunks as f64).max(2.0 * shared - 1.0),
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

    /// Marches along the grid, once `spent` seconds are gone. A march that is far from the solution of
    /// a nonlinear problem shows the wrong derivatives, so there may be a second. `None` if no coarse
    /// step is left that is stable.
    pub(super) fn find_sites(
        &mut self,
        scouted: &mut Scouted,
        spent: f64,
    ) -> Result<Option<Found>, Error> {
        let (steps, reference) = (self.clock.steps(), self.references(scouted).0);
        let usual = self.seconds((
            (steps >> scouted.top()) as f64,
            scouted.rungs[reference].seconds,
        ));
        let (seconds, reserve, metric) = (usual - spent, self.reserve(usual), self.metric.clone());
        let purse = self.purse(seconds)?;
        let (rung, count) = budget::march(purse, scouted, reference, steps);
        let first = count as f64 * scouted.rungs[rung].seconds;
        let is_short = is_partial((rung, count), steps);
        let glances = self.is_part_of_solve() && is_short && count > 2 * GLANCE;
        let mut found = self.march(purse, scouted, (rung, if glances { GLANCE } else { count }))?;
        found.reserve = if self.is_part_of_solve() {
            0.0
        } else {
            reserve
        };

        let halvings = self.halvings(&found.marched, scouted.gain(rung), is_short, reserve);
        if let Some(length) = found.marched.unstable {
            scouted.rule_out(length);
            self.metric = metric;
        }
        if scouted.top() == 0 {
            return Ok(None);
        }
        if halvings > 0 {
            let more = reserve.max(0.25 * seconds);
            let mut richer = self.purse(more + 0.25 * seconds)?;
            let seconds = more * if self.is_part_of_solve() { 1.7 } else { 0.6 };
            let reference = self.references(scouted).0;
            let mut better = budget::march(Purse { seconds, ..richer }, scouted, reference, steps);
            let mut is_better = true;
            if self.is_part_of_solve() {
                // The survey gets no more than before.
                let spared = rung.saturating_sub(halvings).saturating_sub(better.0);
                better = (better.0 + spared, better.1 >> spared);
                if is_partial(better, steps) {
                    // It has only to see enough, since it cannot see all.
                    better.1 = count.max(2 * better.1 / 3);
                }
                richer.seconds =
                    purse.seconds - first + better.1 as f64 * scouted.rungs[better.0].seconds;
                is_better = better.0 < rung || 2 * better.1 > 3 * count || glances;
            }
            if is_better {
                found = self.march(richer, scouted, better)?;
            }
        } else if glances {
            found = self.march(purse, scouted, (rung, count))?;
        }
        if let Some(length) = found.marched.unstable {
            scouted.rule_out(length);
            if scouted.top() == 0 {
                return Ok(None);
            }
            found.shape = self.shape(found.purse, scouted, found.marched.sites.len());
        }
        Ok(Some(found))
    }

    /// How often the steps of a march would have to be halved for a second one that is good enough; 0 if
    /// none is needed. Halving them divides its error by one more than the `gain`.
    fn halvings(&self, marched: &Marched, gain: f64, is_partial: bool, reserve: f64) -> usize {
        let distance = marched.drift.map_or(0.0, |it| it.peak / gain);
        let error = distance * marched.curvature;
        match self.is_part_of_solve() {
            _ if marched.unstable.is_some() => usize::MAX,
            false => usize::from(marched.curvature > 0.0 && reserve > 0.0),
            true if is_partial && marched.curvature > STRAIGHT => usize::MAX,
            true if error > FAR && distance > FAR / 2.0 => {
                (error / FAR).log(1.0 + gain).ceil() as usize
            }
            true => 0,
        }
    }

    /// The survey that `purse` pays for, at up to so many sites.
    fn shape(&self, purse: Purse, scouted: &Scouted, sites: usize) -> budget::Shape {
        let (reference, other) = self.references(scouted);
        // Only the lowest rung shows how another coarse integrator differs from the fine one.
        let shortest = reference.min(other) * usize::from(self.is_one_method);
        budget::survey(
            purse,
            scouted,
            (shortest, reference),
            (sites, self.metric.size),
        )
    }

    /// Marches with `count` steps of a rung, which `purse` pays for.
    fn march(
        &mut self,
        mut purse: Purse,
        scouted: &Scouted,
        (rung, count): Course,
    ) -> Result<Found, Error> {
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
        let shape = self.shape(purse, scouted, count + 1);
        let mut marched = march.run(
            &mut self.stepper,
            &mut self.metric,
            &self.initial,
            shape.places,
        )?;
        if count >= 8 && marched.unstable.is_none() {
            marched.curvature = march.curvature(&mut self.stepper, &self.metric, &marched.sites)?;
        }
        Ok(Found {
            marched,
            rung,
            shape,
            purse,
            reserve: 0.0,
        })
    }
}
