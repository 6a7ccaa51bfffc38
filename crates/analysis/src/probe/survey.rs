//! Shares the sites and their rungs among the ranks, and gathers what they find.

use atmgrit_problem::Error;

use super::march::{Clock, Site};
use super::metric::Metric;
use super::place::{Design, Place};
use super::stepper::{Stepper, Stretch, share};
use super::timing;
use crate::matrix::Matrix;
use crate::model::{Frame, Sample};

/// If more of a defect escapes its directions, the model is too hopeful.
const OPEN: f64 = 3e-3;

/// What was found at one site.
pub(super) struct Finding {
    pub time: f64,
    pub sample: Sample,
    /// By rung from the lowest, the seconds of a step and the length of its defect.
    pub seconds: Vec<f64>,
    defects: Vec<f64>,
    /// The seconds of a fine step in a call of its own, and in a call of many.
    pub fine_seconds: Option<(f64, f64)>,
    change: f64,
    peak: f64,
    escaped: f64,
    norms: Vec<f64>,
}

pub(super) struct Survey {
    pub design: Design,
    /// For the sites with two rungs or more.
    pub findings: Vec<Finding>,
    /// The lowest rung on which a step failed, and the time.
    pub failure: Option<(usize, f64)>,
}

/// A rank leaves out what it has not begun after `most_seconds` in the plugin. It times up to
/// `timed` fine steps at a site.
pub(super) fn survey<'a>(
    stepper: &mut Stepper<'a>,
    (metric, design): (&Metric<'a>, Design),
    (clock, sites): (Clock, &[Site]),
    (most_seconds, timed): (f64, usize),
) -> Result<Survey, Error> {
    let (time, rungs) = (stepper.group.time, design.rungs.clone());
    let group = (time.size() / sites.len()).clamp(1, rungs.len());
    let deadline = stepper.seconds + most_seconds;
    let (mut of_sites, mut of_rungs) = (Vec::new(), Vec::new());
    for task in (0..sites.len() * group)
        .skip(time.rank())
        .step_by(time.size())
    {
        let (index, member) = (task / group, task % group);
        let site = &sites[index];
        let dt = clock.dt(site.at, 1 << design.reference);
        if stepper.seconds > deadline {
            break;
        }
        let Some(mut place) = Place::new(stepper, (metric, &design), (site, dt), &sites[0].state)?
        else {
            continue;
        };
        let own = member * rungs.len() / group..(member + 1) * rungs.len() / group;
        for step in own {
            if !place.fits(rungs.start + step) || step > 1 && place.stepper().seconds > deadline {
                break;
            }
            // A failure has a record of zeros.
            let Some(rung) = place.rung(rungs.start + step)? else {
                of_rungs.push((index * rungs.len() + step, Vec::new()));
                break;
            };
            let record = [vec![1.0, rung.seconds, rung.defect], rung.difference.values];
            of_rungs.push((index * rungs.len() + step, record.concat()));
            if step == 0 {
                let fine = Stretch::one(0, site.time, dt);
                let most = timed.min(clock.steps() - site.at);
                let seconds = timing::fine(place.stepper(), fine, &site.state, most);
                let seconds = seconds.map_or([0.0; 2], Into::into);
                of_sites.push((
                    index,
                    [&seconds[..], &place.words()?, &rung.derivative.values].concat(),
                ));
            }
        }
    }

    let (directions, size) = (*design.directions.end(), design.directions.end() + 1);
    let of_sites = share(
        time,
        (sites.len(), 6 + 2 * directions + size * size),
        of_sites,
    )?;
    let of_rungs = share(time, (sites.len() * rungs.len(), 3 + size * size), of_rungs)?;
    // The directions that no site has needed are left out.
    let counts = of_sites.iter().flatten().map(|words| words[4] as usize);
    let used = counts.max().unwrap_or(0).max(1);
    let index = |index| if index == used { directions } else { index };
    let matrix = |values: &[f64]| {
        Matrix::from_fn(used + 1, |row, column| {
            values[index(row) * size + index(column)]
        })
    };
    let (mut findings, mut failures) = (Vec::new(), Vec::new());
    for ((site, words), records) in sites.iter().zip(of_sites).zip(of_rungs.chunks(rungs.len())) {
        let failed = records
            .iter()
            .position(|it| it.as_ref().is_some_and(|it| it[0] == 0.0));
        failures.extend(failed.map(|step| (rungs.start + step, site.time)));
        let is_sound = |it: &&Vec<f64>| it[0] > 0.0 && it.iter().all(|value| value.is_finite());
        let records = Vec::from_iter(records.iter().map_while(|it| it.as_ref().filter(is_sound)));
        let Some(words) =
            words.filter(|it| records.len() > 1 && it.iter().all(|it| it.is_finite()))
        else {
            continue;
        };
        let (norms, rest) = words[6..].split_at(directions);
        findings.push(Finding {
            time: site.time,
            sample: Sample {
                at: site.at as f64,
                lowest: matrix(&rest[directions..]),
                differences: records.iter().map(|it| matrix(&it[3..])).collect(),
                guess: rest[..used].into(),
            },
            seconds: records.iter().map(|it| it[1]).collect(),
            defects: records.iter().map(|it| it[2]).collect(),
            fine_seconds: (words[0] > 0.0).then_some((words[0], words[1])),
            change: words[2],
            peak: words[3],
            escaped: words[5],
            norms: norms[..used].into(),
        });
    }
    let failure = failures.into_iter().min_by_key(|it| it.0);
    Ok(Survey {
        design,
        findings,
        failure,
    })
}

impl Survey {
    /// The sites after the first, unless there is no other.
    fn later(&self) -> &[Finding] {
        &self.findings[usize::from(self.findings.len() > 1)..]
    }

    /// The order that two neighbouring pairs of rungs agree on, nearest below the reference rung. If
    /// even the shortest steps are too long for that, they show a little less than it.
    fn order(&self) -> Option<usize> {
        let shown = |step: usize| {
            let pairs = self
                .later()
                .iter()
                .filter_map(|it| it.defects.get(step - 1..=step));
            let orders = pairs
                .filter(|pair| pair[0] > 1e-14)
                .map(|pair| (pair[1] / pair[0]).log2() - 1.0);
            timing::median(orders.collect()).filter(|order| (0.4..12.5).contains(order))
        };
        let rungs = &self.design.rungs;
        let shown = Vec::from_iter((1 + usize::from(rungs.start == 0)..rungs.len()).map(shown));
        let whole = |order: Option<f64>| {
            order
                .filter(|it| (it - it.round()).abs() < 0.3)
                .map(|it| it.round() as usize)
        };
        let agreed = |pair: &[Option<f64>]| whole(pair[0]).filter(|&it| Some(it) == whole(pair[1]));
        let near = (self.design.reference - rungs.start).min(shown.len());
        let steady = shown[..near]
            .windows(2)
            .rev()
            .chain(shown.windows(2))
            .find_map(agreed);
        steady.or(shown.first()?.map(|order| (order + 0.2).round() as usize))
    }

    /// Whether repeated steps carry much of a defect out of the usual site's directions.
    pub(super) fn is_open(&self) -> bool {
        timing::median(self.later().iter().map(|it| it.escaped).collect()) > Some(OPEN)
    }

    /// How far the solution's own speed grows. It obeys the same equation as errors do.
    pub(super) fn growth(&self) -> f64 {
        let (mut slowest, mut growth) = (f64::INFINITY, std::f64::consts::E);
        for finding in self.findings.iter().filter(|it| it.change > 0.0) {
            slowest = slowest.min(finding.change);
            growth = growth.max(finding.change / slowest);
        }
        growth.ln()
    }

    /// `None` if no site has shown anything.
    pub(super) fn frame(&self, length: usize) -> Option<Frame> {
        let first = self.findings.first()?;
        let typical = |of: &dyn Fn(&Finding) -> f64| {
            let values = self.later().iter().map(of).filter(|it| it.is_normal());
            timing::median(values.collect()).or(Some(of(first)).filter(|it| it.is_normal()))
        };
        let norm = |direction| typical(&|it| it.norms[direction]).unwrap_or(0.0);
        let design = &self.design;
        let is_alike = |it: &Finding| it.defects[0] <= 0.05 * it.defects[1];
        Some(Frame {
            lowest: design.rungs.start,
            reference: design.reference,
            length: length as f64,
            order: self.order(),
            has_one_method: design.rungs.start > 0 || self.findings.iter().all(is_alike),
            norms: (0..first.norms.len()).map(norm).collect(),
            peak: typical(&|it| it.peak).unwrap_or(1.0),
            is_whole: 2.0 * self.findings.last()?.sample.at >= length as f64,
            failing: f64::INFINITY,
            curvature: 0.0,
            is_wide: false,
            caution: 1.0,
            knows_guess: design.guess.is_some(),
        })
    }
}
