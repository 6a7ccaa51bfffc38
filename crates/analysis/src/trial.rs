//! Solves of the real problem: on the whole grid, on a stretch of it, or a coarse march alone.

use atmgrit_cycles::{Error, Guess, Method, Outcome, Stop, Stopped};
use atmgrit_grid::{Coarsening, Hierarchy, TimeGrid};

use crate::convergence::Convergence;
use crate::iterations::{self, quietly, shortened};
use crate::lengths::longest_step;
use crate::probe::Probe;
use crate::recipe::{Request, Solver, most_iterations};
use crate::sequence::{MARCHES, Sequence};

/// The iterations on a stretch.
const ITERATIONS: usize = 3;
/// A march that ends so many times larger than any state that the probe saw has blown up.
const BLOWN_UP: f64 = 1e6;

/// A solve that a plan asks for. All ranks at hand make it together.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Trial<'a> {
    /// Its times and levels.
    pub hierarchy: &'a Hierarchy,
    /// Its method.
    pub method: &'a Method,
    /// The level of the run whose integrator serves as its level 0. Above 0 it is a coarse march.
    pub level: usize,
    /// Its first state, unless that is the run's.
    pub first: Option<&'a [f64]>,
    /// How many of the method's chunks to solve.
    pub chunks: usize,
}

/// How a [`Trial`] went, with the largest magnitude in its last state.
pub type Tried = Result<(Outcome, f64), Error>;

/// How much of a candidate is tried.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    /// So many chunks from the first on, with up to so many iterations each.
    Whole { chunks: usize, most: usize },
    /// So many intervals, from one of the probe's sites.
    Stretch { site: usize, intervals: usize },
    /// The march on this level.
    March(usize),
}

impl Extent {
    fn chunks(self) -> usize {
        match self {
            Self::Whole { chunks, .. } => chunks,
            _ => 1,
        }
    }

    pub(crate) fn words(self) -> [f64; 3] {
        let numbers = match self {
            Self::Whole { chunks, most } => [0, chunks, most],
            Self::Stretch { site, intervals } => [1, site, intervals],
            Self::March(level) => [2, level, 0],
        };
        numbers.map(|number| number as f64)
    }

    pub(crate) fn from_words(words: [f64; 3]) -> Self {
        match words.map(|word| word as usize) {
            [0, chunks, most] => Self::Whole { chunks, most },
            [1, site, intervals] => Self::Stretch { site, intervals },
            [_, level, _] => Self::March(level),
        }
    }
}

/// The times of these points of a level.
fn times(hierarchy: &Hierarchy, level: usize, first: usize, last: usize) -> Option<TimeGrid> {
    let time = |point| hierarchy.time(level, point);
    match (hierarchy.times().list(), hierarchy.stride(level)) {
        _ if last >= hierarchy.points(level) => None,
        (None, Some(_)) => TimeGrid::uniform(time(first), time(last), last - first).ok(),
        _ => TimeGrid::listed(Vec::from_iter((first..=last).map(time))).ok(),
    }
}

impl Probe {
    /// The hierarchy and the method of a trial, if the grid has room for it.
    fn setting(&self, (hierarchy, method): Solver, extent: Extent) -> Option<(Hierarchy, Method)> {
        let mut method = method.clone();
        let hierarchy = match extent {
            Extent::Whole { most, .. } => {
                method.max_iterations = most;
                hierarchy.clone()
            }
            Extent::Stretch { site, intervals } => {
                (method.stop, method.max_iterations) = (Stop::Iterations, ITERATIONS);
                (method.chunks, method.periodic) = (1, false);
                let first = self.sites[site].at / method.substeps(0);
                let steps =
                    (intervals < hierarchy.points(1)).then(|| hierarchy.c_point(0, intervals))?;
                let times = times(hierarchy, 0, first, first + steps)?;
                shortened(times, hierarchy.coarsening().to_vec())?
            }
            Extent::March(level) => {
                let parts = method.step_rule(level).counts()[0];
                method = Method::default();
                method.substeps = vec![parts];
                let times = times(hierarchy, level, 0, hierarchy.points(level) - 1)?;
                Hierarchy::new(times, Vec::new()).ok()?
            }
        };
        Some((hierarchy, method))
    }

    /// About the seconds of a trial on the ranks at hand.
    pub(crate) fn price(&self, solver: Solver, extent: Extent, request: &Request) -> Option<f64> {
        if let Extent::March(level) = extent {
            let (hierarchy, method) = solver;
            let steps = (hierarchy.points(level) - 1) * method.step_rule(level).counts()[0];
            let dt = crate::lengths::step_length(hierarchy, method, level);
            return Some(
                steps as f64
                    * self
                        .own_costs
                        .step(level, dt, crate::lengths::span(hierarchy)),
            );
        }
        let (hierarchy, method) = self.setting(solver, extent)?;
        let solver = (&hierarchy, &method);
        let sequence = Sequence::new(solver, &self.own_costs, self.ranks, request.network);
        let seconds = sequence
            .marching(MARCHES.1)
            .seconds(most_iterations(&method))?;
        Some(seconds * self.crowding * extent.chunks() as f64 / method.chunks as f64)
    }

    /// The longest stretch that takes no more than `seconds`, where the coarse steps are worst.
    pub(crate) fn stretch(
        &self,
        solver: Solver,
        seconds: f64,
        request: &Request,
    ) -> Option<Extent> {
        let ((hierarchy, method), [model, _]) = (solver, self.models.as_ref()?);
        if hierarchy.levels() == 1 {
            return None;
        }
        // Elsewhere, a guess that no march has made would be better than it is in the real solve.
        let is_movable = matches!(method.initial_guess, Guess::Nested | Guess::NestedGlobal)
            && method.window.is_none()
            && hierarchy
                .coarsening()
                .iter()
                .all(|it| matches!(it, Coarsening::Factor(_)));
        // Relaxation alone must not have made it exact, and every level needs steps.
        let coarsest = hierarchy.coarse_floor(0, hierarchy.fine_point(hierarchy.coarsest(), 1));
        let fewest = ((ITERATIONS + 1) * (2 + method.cf_sweeps.on(0))).max(2 * coarsest);
        let counts = std::iter::successors(Some(fewest), |count| Some(2 * count));
        let stretch = |intervals: usize| {
            let length = hierarchy.c_point(0, intervals) * method.substeps(0);
            let has_room = |&site: &usize| {
                let at = self.sites[site].at;
                at.is_multiple_of(method.substeps(0)) && at + length <= model.frame.length as usize
            };
            let roughness =
                |&site: &usize| model.roughness((self.sites[site].at + length / 2) as f64);
            let sites = (0..if is_movable { self.sites.len() } else { 1 }).filter(has_room);
            let site = sites.max_by(|one, other| roughness(one).total_cmp(&roughness(other)))?;
            let extent = Extent::Stretch { site, intervals };
            (self.price(solver, extent, request)? <= seconds).then_some(extent)
        };
        counts
            .take_while(|&count| count <= hierarchy.points(1) / method.chunks)
            .take_while(|&count| count < hierarchy.points(1))
            .map_while(stretch)
            .last()
    }

    /// Makes a trial. Every rank calls this.
    pub(crate) fn try_out(
        &self,
        solver: Solver,
        extent: Extent,
        solve: &mut dyn FnMut(Trial) -> Tried,
    ) -> Option<Tried> {
        let (hierarchy, method) = &self.setting(solver, extent)?;
        let (level, first) = match extent {
            Extent::Stretch {
                site: site @ 1.., ..
            } => (0, Some(&self.sites[site].state[..])),
            Extent::March(level) => (level, None),
            _ => (0, None),
        };
        Some(quietly(|| {
            solve(Trial {
                hierarchy,
                method,
                level,
                first,
                chunks: extent.chunks(),
            })
        }))
    }

    /// Takes note of a trial.
    pub(crate) fn learn(&mut self, solver: Solver, extent: Extent, tried: Tried) {
        let fault = match &tried {
            Err(error) => {
                let text = error.to_string();
                let sentence = text.lines().next().and_then(|line| line.split(". ").next());
                let what = if matches!(extent, Extent::March(_)) {
                    "its coarse march"
                } else {
                    "a trial"
                };
                Some(format!(
                    "{what} failed: {}",
                    sentence.unwrap_or_default().trim_end_matches('.')
                ))
            }
            Ok((outcome, _)) if outcome.work.iter().any(|it| it.retries + it.fallbacks > 0) => {
                Some("coarse steps failed in a trial, and were redone in parts".into())
            }
            Ok((_, largest))
                if matches!(extent, Extent::March(_)) && *largest > BLOWN_UP * self.magnitude =>
            {
                Some("its coarse march blew up".into())
            }
            Ok(_) => None,
        };
        let is_refused = tried.as_ref().is_err_and(Error::is_bad_input);
        if is_refused {
            self.evidence.refusal.clone_from(&fault);
        }
        let is_too_long = fault.is_some() && !is_refused;
        let fault = fault.or(match &tried {
            Ok((outcome, _)) if outcome.history.iter().any(|it| it.fell_back) => {
                Some("a trial began again without extrapolation and secants".into())
            }
            Ok((outcome, _)) if outcome.stopped == Stopped::CarriedError => {
                Some("in a trial, the errors of early chunks grew beyond the limit".into())
            }
            _ => None,
        });
        match (extent, tried) {
            (Extent::Whole { .. }, Ok((outcome, _))) => {
                self.witness(solver, Convergence::of(&outcome, solver), false)
            }
            (Extent::Whole { .. }, Err(_)) => {
                let entry = self.evidence.entry(solver);
                (entry.method, entry.whole) =
                    (solver.1.clone(), Some((Convergence::default(), false)));
            }
            (Extent::Stretch { site, .. }, Ok((outcome, _))) => {
                self.evidence.entry(solver).caution = self.caution(solver, extent, site, &outcome);
            }
            _ => {}
        }
        if is_too_long {
            self.rule_out(longest_step(solver.0, solver.1));
        }
        let entry = self.evidence.entry(solver);
        entry.has_marched |= match extent {
            Extent::Whole { chunks, .. } => chunks == solver.1.chunks,
            _ => extent == Extent::March(1),
        };
        entry.fault = entry.fault.take().or(fault);
    }

    /// By how much the model's coarse steps must err more, to give the residuals of a stretch.
    fn caution(&self, solver: Solver, extent: Extent, site: usize, real: &Outcome) -> Option<f64> {
        let ((hierarchy, method), [model, _]) =
            (self.setting(solver, extent)?, self.models.as_ref()?);
        let modelled = iterations::solve(
            (model, 1.0),
            (&hierarchy, &method),
            self.sites[site].at,
            ITERATIONS,
        );
        // Nearer to rounding, or to the tolerance of the step's own solver, they say nothing.
        let pairs = real.history.iter().zip(modelled.measures);
        let telling = pairs.take_while(|(it, _)| it.number == 1 || it.scaled_residual > Some(1e-9));
        let (last, measure) = telling.last()?;
        // Each iteration multiplies by that error once more, and so does a nested guess.
        let is_nested = matches!(method.initial_guess, Guess::Nested | Guess::NestedGlobal);
        let power = last.number + usize::from(is_nested);
        let caution = (last.residual / measure).powf(1.0 / power as f64);
        Some(caution).filter(|it| it.is_normal() && last.scaled_residual > Some(1e-13))
    }
}
