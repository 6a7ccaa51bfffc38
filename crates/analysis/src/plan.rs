//! A plan: the run as written beside the best candidates and time stepping.

use std::time::Instant;

use atmgrit_comm::{Alone, Communicator, broadcast};
use atmgrit_cycles::{Block, Method, Stop};
use atmgrit_grid::Hierarchy;

use crate::costs::Network;
use crate::count::Basis;
use crate::deadline::Deadline;
use crate::estimate::Estimate;
use crate::lengths::longest_step;
use crate::probe::{Budget, Probe};
use crate::recipe::{Recipe, Request, is_stepping, most_iterations};
use crate::search::{BreakEven, Search};
use crate::trial::{Extent, Trial, Tried};

/// The most ranks that can be planned for.
pub const MAX_RANKS: usize = 1 << 17;
/// The candidates in a plan, beside the run as written and time stepping.
const KEPT: usize = 10;
/// The seconds for the first search, and for one that a failed trial makes necessary.
const SEARCH: [f64; 2] = [2.5, 1.0];
/// The usual seconds for the trials, of which only those that are expected to get far use much. A grid
/// of more than `LONG` steps gets the second, since a trial would rarely reach its end.
const USUAL: [f64; 2] = [30.0, 3.0];
const LONG: usize = 100_000;
/// The usual seconds for a trial on a stretch, or for a march; and their share of a budget that is given.
const SMALL: (f64, f64) = (0.5, 0.3);
/// So many iterations of a solve that needs more tell its end.
const TELLING: usize = 6;
/// The most trials, and the most of them on stretches.
const MOST_TRIALS: (usize, usize) = (12, 3);

/// Ways to solve a problem on so many ranks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The time of plain time stepping; in a periodic run, of all its periods.
    pub sequential_seconds: f64,
    /// The run as written. If its coarsening is `"auto"`, this is the first candidate.
    pub as_written: Estimate,
    /// Those that converge, the fastest first. One that is a little faster than the first but less
    /// sure is left out. Plain time stepping is always among them.
    pub candidates: Vec<Estimate>,
    /// Whether the search ended before its time was up.
    pub exhaustive: bool,
    /// When time parallelism starts to pay.
    pub break_even: BreakEven,
    /// The solves of the real problem that it rests on.
    pub trials: Trials,
}

/// What the trials of a plan took.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Trials {
    /// Those on the whole grid.
    pub whole: usize,
    /// Those on a stretch of it.
    pub stretches: usize,
    /// Their wall time, with that of the coarse marches.
    pub seconds: f64,
}

impl Probe {
    /// Plans the probed run for 1 to [`MAX_RANKS`] time ranks, without trials and in a few seconds
    /// at most. `None` if the run as written exchanges too many messages to play.
    ///
    /// Under [`Stop::Iterations`] a candidate gets the iterations that bring it to the residual
    /// at which the run as written is estimated to end.
    pub fn plan(
        &self,
        hierarchy: &Hierarchy,
        method: &Method,
        ranks: usize,
        network: Network,
    ) -> Option<Plan> {
        let request = Request::new(hierarchy, method, ranks, network);
        Planner::new(&mut self.clone(), request, &Alone::new(), None).plan()
    }

    /// The same with trials, as far as the probe's budget goes. All the ranks that made the probe
    /// call this, and `solve` together. Only the first gets the plan, and learns from the trials.
    pub fn plan_with_trials(
        &mut self,
        request: Request,
        time: &dyn Communicator,
        solve: &mut dyn FnMut(Trial) -> Tried,
    ) -> Option<Plan> {
        let mut planner = Planner::new(self, request, time, Some(solve));
        if time.rank() > 0 {
            while planner.obey(Vec::new()).is_some() {}
            return None;
        }
        let plan = planner.plan();
        planner.obey(Vec::new());
        plan
    }
}

struct Planner<'a, 's> {
    probe: &'a mut Probe,
    request: Request<'a>,
    /// The method whose stopping test the candidates have to meet.
    goal: Method,
    time: &'a dyn Communicator,
    solve: Option<&'a mut (dyn FnMut(Trial) -> Tried + 's)>,
    /// The seconds for trials, and what is left of them by their prices. The clock would make a
    /// plan depend on what else the machine does.
    budget: f64,
    left: f64,
    trials: Trials,
}

impl<'a, 's> Planner<'a, 's> {
    fn new(
        probe: &'a mut Probe,
        mut request: Request<'a>,
        time: &'a dyn Communicator,
        solve: Option<&'a mut (dyn FnMut(Trial) -> Tried + 's)>,
    ) -> Self {
        request.ranks = request.ranks.clamp(1, MAX_RANKS);
        let budget = match probe.budget {
            _ if solve.is_none() => 0.0,
            Budget::Seconds(seconds) => seconds - probe.seconds(),
            _ => USUAL[usize::from(request.hierarchy.times().steps() > LONG)],
        };
        Self {
            goal: request.method.clone(),
            trials: Trials::default(),
            left: budget,
            budget,
            probe,
            request,
            time,
            solve,
        }
    }

    fn for_goal(&self) -> Request<'_> {
        Request {
            method: &self.goal,
            ..self.request
        }
    }

    /// The hierarchy and the method of a recipe, or as written.
    fn solver(&self, recipe: Option<&Recipe>) -> Option<(Hierarchy, Method)> {
        let Request {
            hierarchy,
            method,
            ranks,
            ..
        } = self.request;
        let Some(recipe) = recipe else {
            let mut method = method.clone();
            method.window_block = Block::Points(method.block(hierarchy, ranks));
            return Some((hierarchy.clone(), method));
        };
        recipe.apply(&self.for_goal())
    }

    fn estimate(&self, recipe: Option<Recipe>) -> Option<Estimate> {
        let (hierarchy, method) = self.solver(recipe.as_ref())?;
        let estimate = (self.probe).estimate(
            &hierarchy,
            &method,
            self.request.ranks,
            self.request.network,
        )?;
        Some(Estimate { recipe, ..estimate })
    }

    /// Makes the trial that the first rank's `words` ask for, if any.
    fn obey(&mut self, words: Vec<f64>) -> Option<Option<Tried>> {
        let words = broadcast(self.time, words).ok()?;
        let (&[tolerance, a, b, c], rest) = words.split_first_chunk()?;
        self.aim_at(tolerance);
        let solver = self.solver(Recipe::read(&mut rest.iter().copied()).as_ref());
        let (solve, extent) = (self.solve.as_mut()?, Extent::from_words([a, b, c]));
        Some(solver.and_then(|it| self.probe.try_out((&it.0, &it.1), extent, solve)))
    }

    fn try_out(&mut self, of: &Estimate, extent: Extent) {
        let (began, mut words) = (Instant::now(), vec![self.goal.tolerance]);
        words.extend(extent.words());
        of.recipe.iter().for_each(|recipe| recipe.write(&mut words));
        let Some(Some(tried)) = self.obey(words) else {
            return;
        };
        let mut made = extent;
        match (extent, &tried) {
            (Extent::Whole { .. }, _) => {
                let (done, chunks) = tried.as_ref().map_or((1, 1), |(outcome, _)| {
                    (outcome.history.len(), outcome.chunks.len().max(1))
                });
                let most = done.div_ceil(chunks);
                made = Extent::Whole { chunks, most };
                self.trials.whole += 1;
            }
            (Extent::Stretch { .. }, _) => self.trials.stretches += 1,
            (Extent::March(_), _) => {}
        }
        self.trials.seconds += began.elapsed().as_secs_f64();
        self.left -= self
            .probe
            .price(of.solver(), made, &self.request)
            .unwrap_or(0.0);
        self.left = self.left.min(3.0 * self.budget - self.trials.seconds);
        self.probe.learn(of.solver(), extent, tried);
    }

    /// Tries as much of a candidate as `seconds` allow, with no more than `most` iterations. Says
    /// whether there was a trial.
    fn try_within(&mut self, of: &Estimate, most: usize, seconds: f64) -> bool {
        let witness = self.probe.evidence.of(of.solver());
        let is_known = witness
            .is_some_and(|it| it.whole.as_ref().is_some_and(|it| !it.1) || it.fault.is_some());
        if is_known
            || is_stepping(of.solver())
            || self.trials.whole + self.trials.stretches >= MOST_TRIALS.0
        {
            return false;
        }
        let chunks = of.method.chunks;
        let price =
            |most| (self.probe).price(of.solver(), Extent::Whole { chunks, most }, &self.request);
        let (Some(first), Some(second)) = (price(1), price(2)) else {
            return false;
        };
        let pace = (second - first).max(1e-9);
        let affordable = (1.0 + (seconds - first) / pace) as usize;
        let (likely, most) = (of.iterations.div_ceil(chunks), most.div_ceil(chunks));
        // What goes wrong from chunk to chunk shows after a few.
        let some = (chunks as f64 * seconds / (first + likely as f64 * pace)) as usize;
        // The first few iterations of the whole say more than a stretch does.
        let extent = match of.basis {
            _ if chunks > 1 && affordable <= likely && some >= chunks.min(3) => {
                Some(Extent::Whole {
                    chunks: some.min(chunks),
                    most: most.min(2 * likely + 2),
                })
            }
            _ if affordable >= likely.min(TELLING) => Some(Extent::Whole {
                chunks,
                most: affordable.min(most),
            }),
            Basis::Model if self.trials.stretches < MOST_TRIALS.1 && witness.is_none() => {
                (self.probe).stretch(of.solver(), seconds.min(self.small()), &self.request)
            }
            _ => None,
        };
        extent.inspect(|&extent| self.try_out(of, extent)).is_some()
    }

    fn small(&self) -> f64 {
        match self.probe.budget {
            Budget::Usual => SMALL.0,
            _ => SMALL.1 * self.budget,
        }
    }

    /// Makes the coarse marches of a candidate that has made none, if that is wanted or cheap.
    fn march(&mut self, of: &Estimate) -> bool {
        let marches = Vec::from_iter((1..of.hierarchy.levels()).rev().map(Extent::March));
        let price = |&extent: &Extent| self.probe.price(of.solver(), extent, &self.request);
        let is_cheap = marches.iter().filter_map(price).sum::<f64>() < self.left.min(self.small());
        let has_marched = self
            .probe
            .evidence
            .of(of.solver())
            .is_some_and(|it| it.has_marched);
        if has_marched
            || marches.is_empty()
            || self.solve.is_none()
            || !(is_cheap || self.request.must_march)
        {
            return false;
        }
        marches
            .into_iter()
            .for_each(|extent| self.try_out(of, extent));
        self.probe.evidence.entry(of.solver()).has_marched = true;
        true
    }

    /// Under [`Stop::Iterations`], candidates have to reach a residual instead.
    fn aim_at(&mut self, tolerance: f64) {
        if self.request.method.stop == Stop::Iterations {
            (self.goal.stop, self.goal.max_error) = (Stop::Residual, Some(f64::INFINITY));
            self.goal.tolerance = tolerance;
            self.goal.max_iterations = self
                .goal
                .max_iterations
                .max(Method::default().max_iterations);
        }
    }

    /// The residual that the run as written ends with.
    fn reached(&self, written: &Estimate) -> Option<f64> {
        if written.method.stop != Stop::Iterations || written.iterations == 0 {
            return None;
        }
        let seen = self
            .probe
            .evidence
            .of(written.solver())
            .and_then(|it| it.whole.as_ref());
        let seen = seen.and_then(|it| it.0.measures.get(written.iterations - 1).copied());
        let modelled = || {
            self.probe
                .modelled(written.solver(), (false, 1.0), written.iterations)
        };
        let reached = seen.or_else(|| modelled().measures.last().copied())?;
        // Rounding errors end all progress somewhere near here.
        Some((1.01 * reached).max(1e-12 * self.probe.magnitude))
    }

    fn plan(&mut self) -> Option<Plan> {
        let mut written = None;
        if self.request.kept.is_none() {
            let first = self.estimate(None)?;
            self.try_within(&first, most_iterations(&first.method), 0.7 * self.left);
            written = self.estimate(None);
        }
        let reached = written.as_ref().and_then(|it| self.reached(it));
        self.aim_at(reached.unwrap_or(self.request.method.tolerance));
        let stepping = self.estimate(Some(Recipe::default()))?;
        let (mut pool, exhaustive) = self.settle(&stepping, written.as_ref());
        let stepping = self.estimate(Some(Recipe::default()))?;

        for estimate in pool.iter_mut().filter(|it| it.recipe.is_some()) {
            *estimate = self.estimate(estimate.recipe.take())?;
            let (method, written) = (&mut estimate.method, self.request.method);
            (method.tolerance, method.max_error) = (written.tolerance, written.max_error);
            if written.stop == Stop::Iterations {
                (method.stop, method.max_iterations) = (
                    Stop::Iterations,
                    estimate.iterations.div_ceil(method.chunks).max(1),
                );
            }
        }
        let best = pool.remove(0);
        pool.retain(|it| it.seconds >= best.seconds);
        pool.sort_by(|one, other| one.seconds.total_cmp(&other.seconds));
        let mut others = 0..KEPT - 1;
        pool.retain(|it| {
            it.recipe.is_none() || it.hierarchy.levels() == 1 || others.next().is_some()
        });
        let pays = (best.hierarchy.levels() > 1).then_some(best.ranks);
        let as_written = written
            .and_then(|_| self.estimate(None))
            .unwrap_or_else(|| best.clone());
        pool.insert(0, best);
        Some(Plan {
            break_even: Search::new(self.probe, self.for_goal()).break_even(stepping.seconds, pays),
            sequential_seconds: stepping.seconds,
            trials: self.trials,
            candidates: pool,
            as_written,
            exhaustive,
        })
    }

    /// Searches, and tries the best until that has been tried or the budget is spent. Gives the
    /// sound candidates from the best on, and whether the search was exhaustive.
    fn settle(&mut self, stepping: &Estimate, written: Option<&Estimate>) -> (Vec<Estimate>, bool) {
        let (mut pool, mut exhaustive, mut searched) = (Vec::new(), true, None);
        loop {
            let Request { ranks, network, .. } = self.request;
            if searched.replace(self.probe.reach()) != Some(self.probe.reach()) {
                let deadline = Deadline::after(SEARCH[usize::from(!pool.is_empty())]);
                let (mut found, ended) = Search::new(self.probe, self.for_goal()).best(
                    2 * KEPT,
                    f64::INFINITY,
                    deadline,
                );
                let known =
                    Vec::from_iter(written.into_iter().chain(&pool).chain([stepping]).cloned());
                found.splice(..0, known);
                pool = found
                    .into_iter()
                    .fold(Vec::new(), |mut pool: Vec<Estimate>, it| {
                        pool.extend((!pool.iter().any(|other| other.is_alike(&it))).then_some(it));
                        pool
                    });
                exhaustive &= ended;
            }
            pool.retain(|it| {
                let is_short = longest_step(&it.hierarchy, &it.method) <= self.probe.reach();
                it.hierarchy.levels() == 1
                    || it.is_sound
                        && (is_short || matches!(it.basis, Basis::Trial | Basis::EarlierRun))
            });
            // The run as written stands unless another is faster.
            let own = pool
                .iter()
                .find(|it| it.recipe.is_none() && it.unknown.is_none())
                .map(|it| it.seconds);
            pool.sort_by(|one, other| one.score.total_cmp(&other.score));
            if own.is_some_and(|own| own < pool[0].seconds && pool[0].hierarchy.levels() > 1) {
                pool.sort_by_key(|it| it.recipe.is_some());
            }

            let best = &pool[0];
            let sure = pool
                .iter()
                .filter(|it| matches!(it.basis, Basis::Trial | Basis::Given));
            let bar = sure.map(|it| it.seconds).fold(f64::INFINITY, f64::min);
            // No trial goes on once it has lost.
            let most = |it: &Estimate| {
                let even = (it.iterations as f64 + (bar - it.seconds) / it.pace) as usize;
                (even.max(it.iterations).saturating_add(it.method.chunks))
                    .min(most_iterations(&it.method))
            };
            let mut rivals = pool[1..]
                .iter()
                .filter(|it| it.seconds_with(it.range.0) < 0.95 * best.seconds);
            let spare = self.left - 0.6 * self.budget;
            let has_learnt = self.try_within(best, most(best), 0.7 * self.left)
                || best.basis != Basis::Model
                    && rivals.any(|it| self.try_within(it, most(it), spare))
                || self.march(best);
            if !has_learnt {
                return (pool, exhaustive);
            }
            let again = |it: &Estimate| {
                let count = self
                    .probe
                    .count(it.solver(), most_iterations(&it.method), false);
                let estimate = self.probe.play(it.solver(), count, ranks, network)?;
                Some(Estimate {
                    recipe: it.recipe.clone(),
                    ..estimate
                })
            };
            pool = pool.iter().filter_map(again).collect();
        }
    }
}
