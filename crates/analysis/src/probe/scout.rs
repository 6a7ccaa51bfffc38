//! Tries ever longer steps from the initial value, to find those that are fit for a closer look.

use atmgrit_problem::Error;

use super::metric::{Metric, plus};
use super::stepper::{Stepper, Stretch, share};

/// The steps of a thorough try.
pub(super) const STEPS: f64 = 8.0;

/// A step that seems unstable is made so many times more, unless a change has grown by `SURE`.
const POWERS: usize = 4;
const SURE: f64 = 20.0;

/// Why longer steps are not used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Obstacle {
    Failure,
    Trial,
    Instability,
    Cost,
}

/// What a step on one rung has shown.
#[derive(Clone, Copy)]
pub(super) struct Report {
    pub seconds: f64,
    /// Its distance from two half steps, relative to the fields.
    pub defect: f64,
}

/// The rungs up to the first that is unfit.
pub(super) struct Scouted {
    /// From rung 0 on, and at least that. A rung that was left out has the report of the next.
    pub rungs: Vec<Report>,
    pub obstacle: Option<Obstacle>,
}

pub(super) struct Scout<'a, 'b> {
    pub stepper: &'a mut Stepper<'b>,
    pub metric: &'a Metric<'b>,
    pub initial: &'a [f64],
    /// The step of rung 0.
    pub step: Stretch,
    /// A step that takes longer cannot be looked at.
    pub most_seconds: f64,
    /// Whether to test for stability.
    pub is_careful: bool,
}

/// The words for a rung's verdict.
const FIT: f64 = 0.0;
const FAILS: f64 = 1.0;
const COSTLY: f64 = 2.0;
const UNSTABLE: f64 = 3.0;
/// The rung below is unstable too.
const HALF_UNSTABLE: f64 = 4.0;

impl Scout<'_, '_> {
    /// The ranks share the rungs from 1 to `top`.
    pub(super) fn all(&mut self, top: usize, fine_seconds: f64) -> Result<Scouted, Error> {
        let (time, mut own) = (self.stepper.group.time, Vec::new());
        for rung in (1..=top).skip(time.rank()).step_by(time.size()) {
            let record = self.try_rung(rung)?;
            own.push((rung, record.to_vec()));
            if record[0] != FIT {
                break;
            }
        }
        let mut scouted = Scouted::new(fine_seconds);
        for record in share(time, (top + 1, 3), own)?.into_iter().flatten() {
            if !scouted.add(&record) {
                break;
            }
        }
        Ok(scouted)
    }

    /// For a small budget: the first rank goes down from `top` to a rung that is fit.
    pub(super) fn first_fit(&mut self, top: usize, fine_seconds: f64) -> Result<Scouted, Error> {
        let (time, mut own) = (self.stepper.group.time, Vec::new());
        for rung in (1..=top).rev().step_by(2).filter(|_| time.rank() == 0) {
            let record = self.try_rung(rung)?;
            own.push((rung, record.to_vec()));
            if record[0] == FIT {
                break;
            }
        }
        let mut scouted = Scouted::new(fine_seconds);
        for (rung, record) in share(time, (top + 1, 3), own)?.iter().enumerate() {
            match record {
                Some(record) if record[0] == FIT => (0..rung).for_each(|_| _ = scouted.add(record)),
                Some(record) if scouted.obstacle.is_none() => {
                    _ = scouted.add(&[record[0].min(UNSTABLE)])
                }
                _ => {}
            }
        }
        Ok(scouted)
    }

    /// What a step from the initial value multiplies a small change along `vector` by; 0 if it fails.
    fn growth(&mut self, step: Stretch, metric: &Metric, vector: &[f64]) -> Result<f64, Error> {
        let moved = plus(
            self.initial,
            metric.nudge() / metric.length(vector)?,
            vector,
        );
        match [self.initial, &moved].map(|from| self.stepper.advance(step, from)) {
            [Some(base), Some(moved)] => {
                Ok(metric.length(&plus(&moved, -1.0, &base))? / metric.nudge())
            }
            _ => Ok(0.0),
        }
    }

    /// Whether a change along `vector`, which a step has multiplied by `growth`, grows in more of them.
    /// An oscillation only seems to, while it passes from one field to another.
    fn goes_on_growing(
        &mut self,
        (step, from, to): (Stretch, &[f64], &[f64]),
        metric: &Metric,
        (vector, mut growth): (&[f64], f64),
    ) -> Result<bool, Error> {
        let (mut vector, first) = (vector.to_vec(), growth);
        for _ in 0..POWERS {
            let nudge = metric.nudge() / metric.length(&vector)?;
            let moved =
                (growth < SURE).then(|| self.stepper.advance(step, &plus(from, nudge, &vector)));
            let Some(moved) = moved.flatten() else { break };
            vector = plus(&moved, -1.0, to);
            growth *= metric.length(&vector)? / metric.nudge();
            if growth < first {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The verdict, the seconds and the defect.
    fn try_rung(&mut self, rung: usize) -> Result<[f64; 3], Error> {
        let step = Stretch {
            dt: self.step.dt * (1u64 << rung) as f64,
            ..self.step
        };
        let Some(next) = self.stepper.advance(step, self.initial) else {
            return Ok([FAILS, 0.0, 0.0]);
        };
        let mut seconds = self.stepper.last_seconds;
        // Once may be bad luck, but far too long is no luck.
        if seconds > self.most_seconds && seconds < 4.0 * self.most_seconds.max(0.02) {
            self.stepper.advance(step, self.initial);
            seconds = seconds.min(self.stepper.last_seconds);
        }
        if seconds > self.most_seconds && rung > 1 {
            return Ok([COSTLY, 0.0, 0.0]);
        }
        let [first, second] = step.halves();
        let middle = self.stepper.advance(first, self.initial);
        let last = middle
            .as_ref()
            .and_then(|it| self.stepper.advance(second, it));
        let (Some(middle), Some(last)) = (middle, last) else {
            return Ok([FAILS, 0.0, 0.0]);
        };
        let mut metric = self.metric.clone();
        metric.see(&last)?;
        let defect = metric.peak(&plus(&next, -1.0, &last))?;

        // Powers of the derivative bring out the mode that grows most.
        let whole = (step, self.initial, &next[..]);
        let halves = [(first, self.initial, &middle[..]), (second, &middle, &last)];
        let (mut vector, mut growths) = (metric.noise(), Vec::new());
        for (step, from, to) in [whole; 3]
            .into_iter()
            .chain(halves)
            .filter(|_| self.is_careful)
        {
            let nudge = metric.nudge() / metric.length(&vector)?;
            let moved = nudge
                .is_normal()
                .then(|| self.stepper.advance(step, &plus(from, nudge, &vector)));
            let Some(moved) = moved.flatten() else { break };
            if growths.len() < 3 {
                seconds = seconds.min(self.stepper.last_seconds);
            }
            vector = plus(&moved, -1.0, to);
            growths.push(metric.length(&vector)? / metric.nudge());
        }
        // What the problem itself amplifies, the half steps amplify too.
        let verdict = match growths[..] {
            [_, _, growth, first, second]
                if growth > 1.02
                    && growth > 1.5 * first * second
                    && self.goes_on_growing(whole, &metric, (&vector, growth))? =>
            {
                // If shorter steps still amplify that mode, it is the problem's own.
                if second > 1.0
                    && self.growth(step.halves()[0].halves()[0], &metric, &vector)? <= 1.0
                {
                    HALF_UNSTABLE
                } else {
                    UNSTABLE
                }
            }
            _ => FIT,
        };
        Ok([verdict, seconds, defect])
    }
}

impl Scouted {
    fn new(seconds: f64) -> Self {
        Self {
            rungs: vec![Report {
                seconds,
                defect: 0.0,
            }],
            obstacle: None,
        }
    }

    /// Takes the next rung's record, and says whether it was fit.
    fn add(&mut self, record: &[f64]) -> bool {
        self.obstacle = match *record {
            [FIT, seconds, defect] => {
                self.rungs.push(Report { seconds, defect });
                None
            }
            [FAILS, ..] => Some(Obstacle::Failure),
            [COSTLY, ..] => Some(Obstacle::Cost),
            _ => Some(Obstacle::Instability),
        };
        if record[0] == HALF_UNSTABLE && self.rungs.len() > 1 {
            self.rungs.pop();
        }
        self.obstacle.is_none()
    }

    /// The distance of a march on the next rung from one on `rung`, over the latter's own error.
    pub(super) fn gain(&self, rung: usize) -> f64 {
        // Defects that are as large as the fields can grow no further, so shorter steps count too.
        let near = &self.rungs[rung.saturating_sub(2)..=self.top().min(rung + 1)];
        let growths = near.windows(2).map(|pair| pair[1].defect / pair[0].defect);
        let growth = growths.filter(|it| it.is_finite()).fold(0.0, f64::max);
        (growth / 2.0 - 1.0).clamp(1.0, 7.0)
    }

    /// Steps of `length` have blown a march up, so a march on the rung below is not to be trusted either.
    pub(super) fn rule_out(&mut self, length: usize) {
        self.rungs.truncate(length.ilog2().max(1) as usize);
        self.obstacle = Some(Obstacle::Instability);
        (self.rungs.last_mut().into_iter()).for_each(|it| it.defect = f64::INFINITY);
    }

    pub(super) fn top(&self) -> usize {
        self.rungs.len() - 1
    }
}
