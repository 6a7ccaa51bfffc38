//! A state can return after one period and still be no steady state: the next period may be driven
//! otherwise, or any small change may grow away from it. The first rank tests both.

use atmgrit_comm::all_reduce;
use atmgrit_grid::{Hierarchy, Span};

use crate::anderson::Scales;
use crate::error::Halt;
use crate::fields::TINY;
use crate::levels::Levels;
use crate::watch::Watch;

/// The times at which a step is compared with the one a period later.
const SAMPLES: usize = 12;
/// Two such steps differ if they are this far apart beside what a step changes. Less is a period
/// given to few digits, or a solver's tolerance.
const APART: f64 = 1e-3;
/// A difference that adds up to less than this in a period does not matter.
const SLIGHT: f64 = 1e-8;
/// Nor does one of this fraction of the largest field, which is rounding.
const NOISE: f64 = 1e-14;
/// The change whose growth is followed, for at most so many periods. It has to grow by `FAST`, or
/// by `SLOW` and on to the end.
const PUSH: f64 = 1e-3;
const PERIODS: usize = 64;
const FAST: f64 = 20.0;
const SLOW: f64 = 1.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finding {
    /// The step from this time differs from the one a period later.
    OtherPeriod(f64),
    /// The steps stop depending on the time at the end of the period, as those of a table do.
    EndsThere,
    /// A small change has grown by this factor in so many periods.
    Unstable(f64, usize),
}

/// A change that has grown.
struct Grown {
    /// Relative to its fields, and in the units of the state.
    by: f64,
    plainly: f64,
    periods: usize,
    /// What has become of it, in the fields where it has grown.
    change: Vec<f64>,
}

struct Review<'r, 'a, W> {
    levels: &'r mut Levels<'a>,
    hierarchy: &'r Hierarchy,
    watch: &'r W,
    start: &'r [f64],
    sizes: Vec<f64>,
}

/// Tests the solution from `start`, whose fields have these `sizes`, and which a change in the direction
/// `growing` may not return to. It steps beyond the stop time. Collective over the ranks in space.
pub(crate) fn review(
    levels: &mut Levels,
    hierarchy: &Hierarchy,
    (start, sizes, growing): (&[f64], &[f64], Option<&[f64]>),
    watch: &impl Watch,
) -> Result<Option<Finding>, Halt> {
    let least = TINY * sizes.iter().copied().fold(0.0, f64::max);
    let sizes = sizes.iter().map(|size| size.max(least)).collect();
    let mut review = Review {
        levels,
        hierarchy,
        watch,
        start,
        sizes,
    };
    let unstable = growing.map_or(Ok(None), |direction| review.stability(direction))?;
    unstable.map_or_else(|| review.period(), |finding| Ok(Some(finding)))
}

impl<W: Watch> Review<'_, '_, W> {
    fn distance(&self, x: &[f64], y: &[f64]) -> Result<f64, Halt> {
        let scales = Scales::new(
            self.levels.fine_metric(),
            &self.sizes,
            self.start,
            self.start,
        )?;
        Ok(scales.distance(x, y)?)
    }

    /// A change may only seem to grow, while it spreads from large fields to small ones. So unless it
    /// has grown in its own units too, the fields in which it has grown are pushed again, alone.
    fn stability(&mut self, direction: &[f64]) -> Result<Option<Finding>, Halt> {
        let (mut direction, mut periods) = (direction.to_vec(), PERIODS);
        for _ in 0..2 {
            let Some(grown) = self.follow(&direction, periods)? else {
                break;
            };
            if grown.plainly >= SLOW {
                return Ok(Some(Finding::Unstable(grown.by, grown.periods)));
            }
            (direction, periods) = (grown.change, grown.periods / 2 + 2);
        }
        Ok(None)
    }

    /// Each field's largest difference.
    fn differences(&self, x: &[f64], y: &[f64]) -> Result<Vec<f64>, Halt> {
        let own = self.levels.fields.iter().map(|field| field.distance(x, y));
        Ok(all_reduce(self.levels.space, own.collect(), f64::max)?)
    }

    /// Follows a small change, if it grows. In its own units it has to do so within `patience` periods.
    fn follow(&mut self, direction: &[f64], patience: usize) -> Result<Option<Grown>, Halt> {
        let factor = PUSH / self.distance(direction, &vec![0.0; direction.len()])?;
        let pushed = Vec::from_iter(
            self.start
                .iter()
                .zip(direction)
                .map(|(x, d)| x + factor * d),
        );
        let pushes = self.differences(&pushed, self.start)?;
        let (push, mut plainly) = (pushes.iter().copied().fold(0.0, f64::max), 0f64);
        let (mut states, mut end) = ([self.start.to_vec(), pushed], self.start.to_vec());
        let (steps, mut most) = (self.hierarchy.times().steps(), 1.0);
        for period in 1..=PERIODS {
            for state in &mut states {
                match self.levels.steppers[0].advance(
                    (0, steps),
                    state,
                    &mut end,
                    &mut [],
                    self.watch,
                ) {
                    Err(halt) if halt.is_failed_step() => return Ok(None),
                    outcome => outcome?,
                }
                *state = self.levels.wrapped(&end)?;
            }
            let growth = self.distance(&states[0], &states[1])? / PUSH;
            let differences = self.differences(&states[0], &states[1])?;
            let pushed = differences.iter().zip(&pushes).filter(|it| *it.1 > 0.0);
            plainly = pushed.fold(plainly, |most, it| most.max(it.0 / push));
            if growth >= FAST || period == PERIODS && growth >= SLOW.max(most) {
                let mut change = vec![0.0; direction.len()];
                for ((field, now), push) in self.levels.fields.iter().zip(differences).zip(pushes) {
                    field.fill(&mut change, f64::from(now > SLOW * push));
                }
                (change.iter_mut().zip(states[1].iter().zip(&states[0])))
                    .for_each(|(change, (pushed, base))| *change *= pushed - base);
                return Ok(Some(Grown {
                    by: growth,
                    periods: period,
                    plainly,
                    change,
                }));
            }
            most = growth.max(most);
            if growth < 0.5 || period >= 2 && most == 1.0 || period >= patience && plainly < 1.0 {
                break;
            }
        }
        Ok(None)
    }

    /// Steps from the one state at times all over the period, and a period later. A step of the next
    /// period followed by the wrap must be the wrap followed by a step of this one.
    fn period(&mut self) -> Result<Option<Finding>, Halt> {
        let times = self.hierarchy.times();
        let (steps, length) = (times.steps(), times.time(times.steps()) - times.time(0));
        let (from, dt) = (self.levels.wrapped(self.start)?, length / steps as f64);
        let (mut found, mut first_later, mut varies_later) = (None, None, false);
        let mut changes = vec![0.0; self.sizes.len()];
        for sample in 1..=SAMPLES.min(steps) {
            // The golden ratio keeps clear of the simple fractions at which sources switch.
            let point = ((sample as f64 * 0.618_033_988_749_895).fract() * steps as f64) as usize;
            // A switch may still round to either side, in the two steps that meet at it.
            for (point, is_second) in [(point, false), ((point + 2) % steps, true)] {
                let time = times.time(point);
                let Some(now) = self.step(time, dt, &from)? else {
                    break;
                };
                let Some(later) = self.step(time + length, dt, self.start)? else {
                    return Ok(Some(Finding::EndsThere));
                };
                varies_later |=
                    self.distance(&later, first_later.get_or_insert_with(|| later.clone()))? > 0.0;
                let later = self.levels.wrapped(&later)?;
                if !self.differ(&now, &later, &from, &mut changes)? {
                    break;
                }
                found = found.or(is_second.then_some(time));
            }
        }
        Ok(found.map(|time| {
            if varies_later {
                Finding::OtherPeriod(time)
            } else {
                Finding::EndsThere
            }
        }))
    }

    /// Whether two steps `from` one state differ in a field, beside the largest of its `changes` in a
    /// step. A fast field must not hide a slow one.
    fn differ(
        &self,
        now: &[f64],
        later: &[f64],
        from: &[f64],
        changes: &mut [f64],
    ) -> Result<bool, Halt> {
        let figures = (self.levels.fields.iter())
            .flat_map(|field| [field.distance(now, later), field.distance(now, from)]);
        let figures = all_reduce(self.levels.space, figures.collect(), f64::max)?;
        let noise = NOISE * self.sizes.iter().copied().fold(0.0, f64::max);
        let (steps, mut differ) = (self.hierarchy.times().steps() as f64, false);
        for ((&[apart, change], most), size) in
            figures.as_chunks().0.iter().zip(changes).zip(&self.sizes)
        {
            *most = change.max(*most);
            differ |= apart > (APART * *most).max(SLIGHT * size / steps).max(noise);
        }
        Ok(differ)
    }

    /// `None` if it fails.
    fn step(&mut self, start: f64, dt: f64, from: &[f64]) -> Result<Option<Vec<f64>>, Halt> {
        let (span, mut to) = (
            Span {
                start,
                stop: start + dt,
                dt,
            },
            vec![0.0; from.len()],
        );
        let stepper = &mut self.levels.steppers[0];
        match stepper.march(span, stepper.parts(), from, &mut to, self.watch) {
            Err(halt) if halt.is_failed_step() => Ok(None),
            outcome => outcome.map(|()| Some(to)),
        }
    }
}
