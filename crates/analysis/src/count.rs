//! The iterations of one hierarchy and method, from the best source that there is.

use std::sync::PoisonError;

use atmgrit_cycles::{Guess, Method, Stop};

use crate::convergence::{Convergence, exact_after, extrapolate};
use crate::evidence::Witness;
use crate::iterations;
use crate::lengths::longest_step;
use crate::probe::Probe;
use crate::recipe::{Solver, is_stepping, most_iterations};
use crate::sequence::MARCHES;

/// The ends of a range have the errors of the coarse steps so many times smaller and larger.
const SPREAD: f64 = 1.5;
/// A stretch on which they were off by more than this factor contradicts the model.
const FAR: f64 = 4.0;
/// A problem with more curvature is nonlinear.
const CURVED: f64 = 0.1;
/// Of its model's iterations beyond so many, it tends to need this share more.
const BEYOND: (f64, f64) = (2.5, 0.6);
/// How much the upper end of the range counts in a choice.
const FEAR: f64 = 0.25;
/// From this remoteness on, each unit of it adds this share to the iterations that are feared.
const REMOTE: (f64, f64) = (0.5, 0.6);

/// Where errors keep finding new directions, secants leave at least this share of the iterations.
const UNLEARNT: f64 = 0.7;
/// The periods of accelerated time stepping, where the model has no answer.
const USUAL_PERIODS: usize = 12;

/// What a number of iterations rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// The model alone.
    Model,
    /// A trial on a stretch of the grid, or one that was cut off.
    PartialTrial,
    /// A trial of the whole solve.
    Trial,
    /// An earlier run with the same hierarchy and method.
    EarlierRun,
    /// The settings: plain time stepping, or `stop = "iterations"`.
    Given,
}

#[derive(Clone, Debug)]
pub(crate) struct Count {
    /// `None` if it goes nowhere.
    pub likely: Option<usize>,
    pub range: (usize, usize),
    /// What a choice reckons with; not a whole number.
    pub expected: f64,
    pub early_estimates: usize,
    /// In a periodic solve, the coarse marches in an iteration.
    pub marches: f64,
    pub basis: Basis,
    pub unknown: Option<String>,
    /// Whether it may be recommended.
    pub is_sound: bool,
}

impl Count {
    fn of(likely: Option<usize>, basis: Basis) -> Self {
        Self {
            range: likely.map_or((1, usize::MAX), |count| (count, count)),
            expected: likely.map_or(f64::INFINITY, |count| count as f64),
            early_estimates: 0,
            marches: MARCHES.1,
            unknown: None,
            is_sound: true,
            likely,
            basis,
        }
    }
}

/// The count that a solve on the whole grid gives for `method`, whose tolerance may be another.
fn witnessed(witness: &Witness, method: &Method) -> Option<Count> {
    let (seen, is_earlier) = witness.whole.as_ref()?;
    let measure = |method: &Method| match &method.stop {
        Stop::Iterations => (Stop::Residual, method.norm),
        stop => (stop.clone(), method.norm),
    };
    let test = |method: &Method| (method.stop.clone(), method.tolerance, method.max_error);
    let likely = match &witness.method {
        then if measure(then) != measure(method) => return None,
        then if test(then) == test(method) => seen.iterations,
        _ if method.chunks > 1 => return None,
        _ => Some(extrapolate(&seen.measures, method.tolerance)?),
    };
    let done = seen.measures.len();
    let basis = match likely {
        _ if *is_earlier => Basis::EarlierRun,
        Some(count) if count > done => Basis::PartialTrial,
        _ => Basis::Trial,
    };
    let mut count = Count::of(likely, basis);
    if let Some(more) = likely
        .and_then(|it| it.checked_sub(done))
        .filter(|&it| it > 0)
    {
        // Convergence often speeds up.
        count.range = (done + 1, done + 2 * more);
        count.expected += FEAR * more as f64;
    }
    count.early_estimates = seen.early_estimates;
    count.marches = Some(seen.marches)
        .filter(|_| !is_earlier)
        .unwrap_or(MARCHES.1);
    Some(count)
}

/// What the error of a run in chunks must stay below. One without a tolerance ends at rounding level.
fn carried_limit(method: &Method) -> f64 {
    let mut method = method.clone();
    if method.tolerance == 0.0 {
        method.stop = Stop::Residual;
    }
    method.error_limit()
}

impl Probe {
    /// What the model makes of up to `most` iterations. With `fears` it is the worse of the two.
    pub(crate) fn modelled(
        &self,
        solver: Solver,
        (fears, caution): (bool, f64),
        most: usize,
    ) -> Convergence {
        let Some(models) = &self.models else {
            return Convergence::default();
        };
        let mut method = solver.1.clone();
        // It bounds each chunk; otherwise `most` does.
        method.max_iterations *= usize::from(method.chunks > 1);
        let key = format!(
            "{:?}",
            (
                solver.0.points(0),
                solver.0.coarsening(),
                method,
                fears,
                caution
            )
        );
        let runs = || self.runs.lock().unwrap_or_else(PoisonError::into_inner);
        let serves = |(then, run): &&(usize, Convergence)| {
            *then >= most || run.iterations == Some(run.measures.len())
        };
        if let Some((_, run)) = runs()
            .get(&key)
            .filter(serves)
            .filter(|it| it.1.measures.len() <= most)
        {
            return run.clone();
        }
        let model = &models[usize::from(fears)];
        let mut least = 0;
        // Secants learn a model of few directions by heart, which they cannot do with the problem.
        if solver.1.secants > 0 && model.frame.is_wide {
            let mut bare = solver.1.clone();
            bare.secants = 0;
            let most = (most as f64 / UNLEARNT) as usize;
            let bare = self.modelled((solver.0, &bare), (fears, caution), most);
            let count = bare.iterations.unwrap_or(exact_after(solver));
            least = (UNLEARNT * count as f64).round() as usize;
        }
        let mut run = match least > most {
            true => Convergence::default(),
            false => iterations::run((model, caution), solver, most),
        };
        run.iterations = run.iterations.map(|it| it.max(least));
        runs().insert(key, (most, run.clone()));
        run
    }

    /// A count above `most` is only rough. Without `is_final`, so is the lower end of the range.
    pub(crate) fn count(&self, solver: Solver, most: usize, is_final: bool) -> Count {
        let method = solver.1;
        if is_stepping(solver) {
            return Count::of(Some(0), Basis::Given);
        }
        let witness = self.evidence.of(solver);
        let fault = witness.and_then(|it| it.fault.clone());
        let fault = fault.or(self.evidence.refusal.clone());
        let mut count = match witness.and_then(|it| witnessed(it, method)) {
            _ if method.stop == Stop::Iterations => {
                Count::of(Some(most_iterations(method)), Basis::Given)
            }
            Some(count) => count,
            None if solver.0.levels() == 1 => self.count_periods(solver),
            None => self.count_by_model(solver, witness.and_then(|it| it.caution), most, is_final),
        };
        if fault.is_some() {
            (count.unknown, count.is_sound) = (fault, false);
        }
        count
    }

    /// Of a periodic run without a hierarchy. The model has few modes, and so is too hopeful.
    fn count_periods(&self, solver: Solver) -> Count {
        let most = solver.1.max_iterations;
        let seen = self.modelled(solver, (false, 1.0), most);
        let likely = seen.iterations.filter(|&it| it <= seen.measures.len());
        let likely = likely.unwrap_or(USUAL_PERIODS).min(most);
        Count {
            range: (likely.div_ceil(2), 2 * likely),
            ..Count::of(Some(likely), Basis::Model)
        }
    }

    fn count_by_model(
        &self,
        solver: Solver,
        tried: Option<f64>,
        most: usize,
        is_final: bool,
    ) -> Count {
        let (caution, tolerance) = (tried.unwrap_or(1.0), solver.1.tolerance);
        let likely = self.modelled(solver, (false, caution), most);
        let mut count = Count::of(
            likely.iterations,
            tried.map_or(Basis::Model, |_| Basis::PartialTrial),
        );
        (count.early_estimates, count.is_sound) = (likely.early_estimates, !likely.fell_back);
        count.marches = likely.marches.max(MARCHES.1);
        let strays = solver.1.chunks > 1 && likely.error > carried_limit(solver.1);
        count.is_sound &= !strays;
        count.unknown = match tried {
            _ if strays => Some("the errors of early chunks may grow beyond the limit".into()),
            _ if self.is_too_long(longest_step(solver.0, solver.1)) => self.limit(),
            _ if self.models.is_none() => {
                Some("the probe could not measure its coarse steps".into())
            }
            Some(caution) if caution.ln().abs() > FAR.ln() => Some(format!(
                "on a stretch of the grid, its coarse steps erred by {caution:.1e} times what the model gave"
            )),
            Some(_) => None,
            None => self.evidence.contradiction(),
        };
        let (Some(usual), Some(fraction)) = (
            count.likely.filter(|&it| it <= most),
            likely.fraction(tolerance),
        ) else {
            return count;
        };

        let (end, chunks) = (exact_after(solver).max(usual), solver.1.chunks);
        let feared = self.modelled(
            solver,
            (true, SPREAD * caution.max(1.0)),
            2 * (usual + chunks),
        );
        let worst = feared
            .iterations
            .filter(|_| !feared.fell_back)
            .unwrap_or(end);
        let worst_fraction = feared
            .fraction(tolerance)
            .filter(|_| !feared.fell_back)
            .unwrap_or(end as f64);
        let hoped =
            is_final.then(|| self.modelled(solver, (false, caution.min(1.0) / SPREAD), usual));
        let best = hoped
            .and_then(|it| it.iterations)
            .unwrap_or(usual.saturating_sub(chunks + usual / 8));

        // Another hierarchy's luck only widens the range, and its bad luck counts in a choice.
        let [low, mean, high] = self.evidence.surprise();
        let scaled = |count: usize, by: f64| ((count as f64 * by).round() as usize).clamp(1, end);
        // Far from the solution, a linear model is too hopeful, and steps fail.
        let is_marched = matches!(solver.1.initial_guess, Guess::Nested | Guess::NestedGlobal);
        let remote =
            1.0 + REMOTE.1 * (likely.remoteness - REMOTE.0).max(0.0) * f64::from(is_marched);
        count.range = (
            scaled(best.min(usual), low),
            scaled(worst.max(usual + chunks), high * remote),
        );
        let expected =
            fraction + FEAR * (worst_fraction - fraction).clamp(0.0, 2.0 * fraction) + 0.5;
        count.expected = (expected * remote * mean.max(1.0)).max(1.0);
        let frame = self.models.as_ref().map(|[likely, _]| &likely.frame);
        if frame.is_some_and(|it| it.curvature > CURVED) {
            count.expected += BEYOND.1 * (fraction - BEYOND.0).max(0.0);
        }
        // The model has one derivative for each place and few directions, which such problems do not.
        if is_final && frame.is_some_and(|it| it.curvature > CURVED || it.is_wide) {
            count.range.1 = count.range.1.max(end.min(2 * usual));
        }
        if frame.is_some_and(|it| !it.is_whole) {
            (count.range.1, count.expected) = (
                end.min(count.range.1 + 2 * chunks),
                count.expected.max(2.5 * chunks as f64),
            );
        }
        count
    }

    /// Takes note of a solve on the whole grid.
    pub(crate) fn witness(&mut self, solver: Solver, seen: Convergence, is_earlier: bool) {
        let (done, most) = (seen.measures.len(), most_iterations(solver.1));
        // One that was cut off early shows only that it needs more.
        let is_sure = seen.iterations.is_some_and(|it| it <= done || done >= 3);
        let real = seen.iterations.filter(|_| is_sure).unwrap_or(done + 1);
        let is_comparable = solver.1.stop != Stop::Iterations
            && solver.0.levels() > 1
            && !seen.fell_back
            && !self.is_too_long(longest_step(solver.0, solver.1));
        let model = is_comparable.then(|| self.modelled(solver, (false, 1.0), most));
        let model = model
            .and_then(|it| it.iterations)
            .filter(|&it| is_sure || it < real);
        self.evidence
            .checks
            .extend(model.map(|model| (real, model)));
        let entry = self.evidence.entry(solver);
        (entry.method, entry.whole) = (solver.1.clone(), Some((seen, is_earlier)));
    }
}
