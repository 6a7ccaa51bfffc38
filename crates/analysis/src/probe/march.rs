//! A rough march along the grid, which gives the places for a closer look.

use atmgrit_comm::broadcast;
use atmgrit_grid::TimeGrid;
use atmgrit_problem::Error;

use super::metric::{Metric, largest, plus};
use super::stepper::{Stepper, Stretch, combine, share};

/// Whenever the state has grown by this factor, its last step is made again in halves. It is
/// unstable if they end this share of the state apart.
const LEAP: f64 = 10.0;
const APART: f64 = 0.75;
/// Marches that differ by this share of their fields can hardly part any further.
const PARTED: f64 = 0.4;

/// A state on the trajectory.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    /// Its time in fine steps, and as the grid has it.
    pub at: usize,
    pub time: f64,
    pub state: Vec<f64>,
}

/// The times of the integrator's steps on level 0.
#[derive(Clone, Copy)]
pub(super) struct Clock<'a> {
    pub times: &'a TimeGrid,
    pub substeps: usize,
}

impl Clock<'_> {
    pub(super) fn steps(self) -> usize {
        self.times.steps() * self.substeps
    }

    pub(super) fn time(self, at: usize) -> f64 {
        match (at / self.substeps, at % self.substeps) {
            (point, 0) => self.times.time(point),
            (point, part) => {
                self.times.time(point)
                    + self.times.dt(point, point + 1) * part as f64 / self.substeps as f64
            }
        }
    }

    /// The mean time of `count` fine steps from `at` on, or of as many as there are.
    pub(super) fn dt(self, at: usize, count: usize) -> f64 {
        let from = at / self.substeps;
        let to = (at + count).div_ceil(self.substeps).min(self.times.steps());
        self.times.dt(from, to) / ((to - from) * self.substeps) as f64
    }
}

pub(super) struct March<'a> {
    pub clock: Clock<'a>,
    pub level: usize,
    /// The length of its steps in fine steps, and their number.
    pub length: usize,
    pub count: usize,
    pub most_seconds: f64,
    /// The marches that are made beside it.
    pub twins: &'a [Twin],
}

/// A march that differs a little from the main one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Twin {
    /// It is moved after the first step, and so shows how errors grow.
    Moved,
    /// Its steps are twice as long, and so it shows how wrong a coarse march is.
    Doubled,
}

/// How far [`Twin::Doubled`] is from the main march.
#[derive(Clone, Copy)]
pub(super) struct Drift {
    /// The largest distance up to the time `at`, after which the two may have nothing in common.
    pub length: f64,
    pub at: usize,
    /// The largest difference of a value at any time.
    pub peak: f64,
}

/// What the marches have shown.
pub(super) struct Marched {
    pub sites: Vec<Site>,
    /// The logarithm of the most that an error has grown by.
    pub growth: Option<f64>,
    pub drift: Option<Drift>,
    /// What [`March::curvature`] gives, if it was asked.
    pub curvature: f64,
    /// If the main march has blown up, the shortest of the steps that are unstable there, in fine steps.
    pub unstable: Option<usize>,
}

/// The states at the sites after the first, each with its time, and [`Marched::unstable`].
type Path = (Vec<(usize, Vec<f64>)>, Option<usize>);

impl March<'_> {
    /// The first rank marches, and the next ones make the twins. All get up to `places` sites and the
    /// fields' magnitudes.
    pub(super) fn run(
        &self,
        stepper: &mut Stepper,
        metric: &mut Metric,
        initial: &[f64],
        places: usize,
    ) -> Result<Marched, Error> {
        let time = stepper.group.time;
        let (mut own, mut unstable) = (Vec::new(), None);
        let variants = [None]
            .into_iter()
            .chain(self.twins.iter().copied().map(Some));
        for twin in variants.skip(time.rank()).step_by(time.size()) {
            let mut seen = metric.clone();
            let (states, end) = self.states(stepper, &mut seen, (initial, places), twin)?;
            own.push((twin, states));
            if twin.is_none() {
                (*metric, unstable) = (seen, end);
            }
        }
        let lost = |error: atmgrit_comm::Error| Error::fatal(error.to_string());
        metric.magnitudes = broadcast(time, metric.magnitudes.clone()).map_err(lost)?;
        metric.see(initial)?;
        let main = own.iter().filter(|it| it.0.is_none()).flat_map(|it| &it.1);
        let words =
            main.flat_map(|(at, state)| [*at as f64].into_iter().chain(state.iter().copied()));
        let words = [
            &[0.0][..],
            initial,
            &broadcast(time, words.collect()).map_err(lost)?,
        ]
        .concat();
        let site = |words: &[f64]| Site {
            at: words[0] as usize,
            time: self.clock.time(words[0] as usize),
            state: words[1..].into(),
        };
        let sites = Vec::from_iter(words.chunks(1 + initial.len()).map(site));

        let mut found = vec![0.0, 0.0, 0.0, 0.0, unstable.unwrap_or(0) as f64];
        for (twin, states) in own.iter().filter(|it| it.0.is_some()) {
            let (mut least, mut has_parted) = (f64::INFINITY, false);
            for (site, (_, state)) in sites[1..]
                .iter()
                .zip(states)
                .filter(|(site, own)| site.at == own.0)
            {
                let apart = plus(state, -1.0, &site.state);
                let (length, peak) = (metric.length(&apart)?, metric.peak(&apart)?);
                // What has decayed to rounding, or to the tolerance of a solver, only seems to grow.
                least = least.min(length.max(0.01 * metric.nudge()));
                match twin {
                    Some(Twin::Moved) if !has_parted => {
                        // What has parted them would have gone on.
                        let rest = sites[sites.len() - 1].at as f64 / site.at as f64;
                        let growth = (length / least).powf(if peak > PARTED { rest } else { 1.0 });
                        found[0] = found[0].max(growth).clamp(1.0, 1e100);
                    }
                    Some(Twin::Moved) => {}
                    _ if has_parted => found[2] = found[2].max(peak),
                    _ => {
                        (found[1], found[2]) = (found[1].max(length), found[2].max(peak));
                        found[3] = site.at as f64;
                    }
                }
                has_parted |= peak > PARTED;
            }
        }
        let found = combine(time, found, f64::max)?;
        Ok(Marched {
            growth: found[0].is_normal().then(|| found[0].ln()),
            // One whose steps are unstable says nothing of shorter ones.
            drift: (found[1].is_normal() && found[2] < LEAP * LEAP).then_some(Drift {
                length: found[1],
                peak: found[2],
                at: found[3] as usize,
            }),
            curvature: 0.0,
            unstable: (found[4] > 0.0).then_some(found[4] as usize),
            sites,
        })
    }

    /// One march, as far as it gets.
    fn states(
        &self,
        stepper: &mut Stepper,
        metric: &mut Metric,
        (initial, places): (&[f64], usize),
        twin: Option<Twin>,
    ) -> Result<Path, Error> {
        // Closer together at the start, where the initial value's transient dies out.
        let unit = 1 + usize::from(self.twins.contains(&Twin::Doubled));
        let wanted = |place: usize| {
            let share = place as f64 / (places - 1) as f64;
            let bend = if self.count >= 4 * places && places < 12 {
                0.5
            } else {
                0.0
            };
            unit * ((self.count / unit) as f64 * share * (1.0 - bend + bend * share)).round()
                as usize
        };
        let stride = 1 + usize::from(twin == Some(Twin::Doubled));
        let (mut states, mut state) = (Vec::new(), initial.to_vec());
        let (deadline, mut trusted) = (stepper.seconds + self.most_seconds, 0.0);
        for done in (stride..=self.count.max(1)).step_by(stride) {
            let (at, length) = ((done - stride) * self.length, stride * self.length);
            let step = Stretch::one(
                self.level,
                self.clock.time(at),
                self.clock.dt(at, length) * length as f64,
            );
            let Some(mut next) = stepper.advance_halving(step, &state, 3) else {
                break;
            };
            let reached = combine(stepper.group.space, vec![largest(&next)], f64::max)?[0];
            if done == stride {
                trusted = reached.max(largest(&metric.magnitudes));
            } else if reached > LEAP * trusted {
                if let halvings @ 1.. = unstable_halvings(stepper, step, (&state, &next), length)? {
                    return Ok((states, Some(length >> (halvings - 1))));
                }
                trusted = reached;
            }
            metric.see(&next)?;
            if done == 1 && twin == Some(Twin::Moved) {
                let change = plus(&next, -1.0, &state);
                let nudge =
                    Some(metric.nudge() / metric.length(&change)?).filter(|it| it.is_normal());
                let Some(nudge) = nudge else { break };
                // Each value by a share of its own change, so that none leaves its range.
                let shares = change
                    .iter()
                    .zip(metric.uniform())
                    .map(|(change, share)| change * share);
                next = plus(&next, -nudge.min(1.0), &Vec::from_iter(shares));
            }
            state = next;
            let is_late = stepper.seconds > deadline;
            if done <= self.count
                && places > 1
                && (is_late || (1..places).any(|it| wanted(it) == done))
            {
                states.push((at + length, state.clone()));
            }
            if is_late {
                break;
            }
        }
        Ok((states, None))
    }

    /// How fast the derivative of a step changes with the state: by this share of itself, for a change
    /// as large as the fields. It is 0 for a linear problem.
    pub(super) fn curvature(
        &self,
        stepper: &mut Stepper,
        metric: &Metric,
        sites: &[Site],
    ) -> Result<f64, Error> {
        let time = stepper.group.time;
        let (pairs, mut own) = ((sites.len() - 1).min(time.size().max(3)), Vec::new());
        for index in (0..pairs).skip(time.rank()).step_by(time.size()) {
            let first = (2 * index + 1) * (sites.len() - 1) / (2 * pairs);
            let (site, other) = (&sites[first], &sites[first + 1].state);
            let dt = self.clock.dt(site.at, self.length) * self.length as f64;
            let apart = plus(other, -1.0, &site.state);
            // Steps that are shorter than the march's have worked.
            let step = Stretch::one(self.level, site.time, dt).halves()[0];
            let mut change = |share| {
                let from = plus(&site.state, share, &apart);
                Some(plus(&stepper.advance(step, &from)?, -1.0, &from))
            };
            let [Some(left), Some(middle), Some(right)] = [0.0, 0.5, 1.0].map(&mut change) else {
                continue;
            };
            let slope = plus(&right, -1.0, &left);
            let bend = metric.length(&plus(&plus(&left, 0.5, &slope), -1.0, &middle))?;
            own.push((
                index,
                vec![8.0 * bend, metric.length(&slope)? * metric.peak(&apart)?],
            ));
        }
        let records = share(time, (pairs, 2), own)?;
        let sum = |column: usize| records.iter().flatten().map(|it| it[column]).sum::<f64>();
        Ok(Some(sum(0) / sum(1))
            .filter(|it| it.is_finite() && *it > 1e-3)
            .unwrap_or(0.0))
    }
}

/// How often a step of `length` fine ones has to be halved, until it ends near its own halves.
fn unstable_halvings(
    stepper: &mut Stepper,
    mut step: Stretch,
    (from, to): (&[f64], &[f64]),
    length: usize,
) -> Result<usize, Error> {
    let mut end = Some(to.to_vec());
    for halvings in 0..length.ilog2() as usize {
        let [first, second] = step.halves();
        let middle = stepper.advance(first, from);
        let halves = middle.as_ref().and_then(|it| stepper.advance(second, it));
        if let (Some(end), Some(halves)) = (end, halves) {
            let own = vec![
                largest(&plus(&end, -1.0, &halves)),
                largest(&end).max(largest(from)),
            ];
            let both = combine(stepper.group.space, own, f64::max)?;
            if both[0] <= APART * both[1] {
                return Ok(halvings);
            }
        }
        (step, end) = (first, middle);
    }
    Ok(length.ilog2() as usize)
}
