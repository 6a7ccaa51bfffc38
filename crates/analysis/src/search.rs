//! The search for the fastest hierarchy, and for the ranks from which any beats time stepping.

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;

use crate::candidates::Candidates;
use crate::convergence::exact_after;
use crate::deadline::Deadline;
use crate::estimate::Estimate;
use crate::lengths::longest_step;
use crate::probe::Probe;
use crate::recipe::{Recipe, Request, most_iterations};
use crate::sequence::Sequence;

/// The break-even point is looked for up to here, or up to the ranks of the plan.
const BREAK_EVEN_RANKS: usize = 4096;
/// A candidate with more tasks in an iteration takes too long to play.
const MOST_TASKS: usize = 3_000_000;
/// So many are judged whatever the deadline.
const LEAST_JUDGED: usize = 4;
/// One that takes so many times as long as the best is of no interest.
const FAR_BEHIND: f64 = 2.0;
/// A candidate that is too slow puts those like it back by this factor.
const DOUBT: f64 = 1.15;
const BREAK_EVEN_SECONDS: f64 = 1.5;

/// From how many ranks time parallelism is faster than time stepping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BreakEven {
    /// From about this many.
    At(usize),
    /// On no number of ranks that the grid can use.
    Never,
    /// On none up to this many; more were not tried.
    NotUpTo(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub probe: &'a Probe,
    pub request: Request<'a>,
    /// Only candidates that pass this are returned.
    pub is_wanted: &'a dyn Fn(&Estimate) -> bool,
    /// It takes no more than this share of the time of the best solve that it has found.
    pub share: f64,
}

/// A candidate that has not been judged.
struct Open {
    recipe: Recipe,
    hierarchy: Hierarchy,
    method: Method,
    children: Vec<Recipe>,
    /// Its longest step, in fine steps.
    step: f64,
    /// Neither it nor a child takes less than the first of these and the second for each iteration.
    work: (f64, f64),
    least_seconds: f64,
    /// A guess at its time, so that a search which is cut short has seen the best.
    likely_seconds: f64,
}

impl<'a> Search<'a> {
    pub(crate) fn new(probe: &'a Probe, request: Request<'a>) -> Self {
        Self {
            probe,
            request,
            is_wanted: &|_| true,
            share: f64::INFINITY,
        }
    }

    fn sequence<'s>(&'s self, hierarchy: &'s Hierarchy, method: &'s Method) -> Sequence<'s> {
        let Request { ranks, network, .. } = self.request;
        Sequence::new((hierarchy, method), &self.probe.costs, ranks, network)
    }

    /// Adds a candidate, or its children if the request does not allow it.
    fn open(&self, recipe: Recipe, least_iterations: usize, open: &mut Vec<Open>) {
        let Self { probe, request, .. } = *self;
        let children = Candidates { probe, request }.children(&recipe);
        let Some((hierarchy, method)) = recipe.apply(&request) else {
            return (children.into_iter()).for_each(|it| self.open(it, least_iterations, open));
        };
        let sequence = self.sequence(&hierarchy, &method);
        let step = longest_step(&hierarchy, &method);
        if step > probe.reach() || sequence.solve().tasks() > MOST_TASKS.max(100 * request.ranks) {
            return;
        }
        let (mut work, march) = (sequence.own_work(), sequence.waiting());
        let least_iterations = least_iterations.max(method.chunks);
        let likely = least_iterations + 2 * method.chunks;
        let likely_seconds = work.0 + march + likely as f64 * work.1;
        if children.is_empty() {
            work.0 += march;
        }
        open.push(Open {
            least_seconds: work.0 + least_iterations as f64 * work.1,
            likely_seconds,
            recipe,
            hierarchy,
            method,
            children,
            step,
            work,
        });
    }

    /// The `kept` best candidates with a score below `ceiling`, by branch and bound, and whether the
    /// search ended before the `deadline`.
    pub(crate) fn best(
        &self,
        kept: usize,
        mut ceiling: f64,
        deadline: Deadline,
    ) -> (Vec<Estimate>, bool) {
        let Self { probe, request, .. } = *self;
        let (mut open, mut found, mut judged) = (Vec::new(), Vec::<Estimate>::new(), 0);
        for root in (Candidates { probe, request }).roots() {
            self.open(root, 1, &mut open);
        }
        loop {
            open.retain(|it| it.least_seconds < ceiling);
            open.sort_by(|one, other| other.likely_seconds.total_cmp(&one.likely_seconds));
            let Some(next) = open.pop() else {
                return (found, true);
            };
            judged += 1;
            if judged > LEAST_JUDGED && deadline.within(self.share * ceiling).has_passed() {
                return (found, false);
            }
            let solver = (&next.hierarchy, &next.method);
            let affordable = ((ceiling - next.work.0) / next.work.1) as usize;
            let most = affordable.min(most_iterations(&next.method));
            let count = probe.count(solver, most, false);
            let iterations = count.likely.filter(|&count| count <= most);
            if iterations.is_none_or(|it| 3 * it > 2 * exact_after(solver)) {
                // Those with like steps over as long a time will hardly do better.
                let is_like = |it: &&mut Open| {
                    2.0 * it.step > next.step && it.method.chunks <= next.method.chunks
                };
                (open.iter_mut().filter(is_like)).for_each(|it| it.likely_seconds *= DOUBT);
            }
            let Some(iterations) = iterations else {
                continue;
            };
            for child in next.children {
                let saved =
                    usize::from(child.window.is_some() && iterations > 3) * next.method.chunks;
                self.open(child, iterations.saturating_sub(saved), &mut open);
            }
            let Some(mut estimate) = probe.play(solver, count, request.ranks, request.network)
            else {
                continue;
            };
            // Secants cost no step, but with quick steps or little memory they may not pay.
            let bare = Recipe {
                secants: false,
                ..next.recipe.clone()
            };
            let is_lighter = |(hierarchy, method)| {
                self.sequence(&hierarchy, &method).own_work().1 < 0.95 * next.work.1
            };
            let fits = estimate.bytes <= request.most_bytes;
            let has_twin = next.recipe.secants && !request.keeps("solver.secants");
            if has_twin
                && (!fits || !estimate.is_sound || bare.apply(&request).is_some_and(is_lighter))
            {
                self.open(bare, iterations, &mut open);
            }
            estimate.recipe = Some(next.recipe);
            let is_new = !found.iter().any(|it| it.is_alike(&estimate));
            if estimate.is_sound
                && estimate.score < ceiling
                && fits
                && is_new
                && (self.is_wanted)(&estimate)
            {
                found.push(estimate);
            }
            found.sort_by(|one, other| one.score.total_cmp(&other.score));
            ceiling = (found.first()).map_or(ceiling, |best| ceiling.min(FAR_BEHIND * best.score));
            found.retain(|it| it.score <= ceiling);
            if found.len() >= kept {
                found.truncate(kept);
                ceiling = found[kept - 1].score;
            }
        }
    }

    /// Doubles the ranks until a candidate beats `sequential`, then bisects. On the request's ranks,
    /// one is known to with `pays` of them, or none does.
    pub(crate) fn break_even(&self, sequential: f64, mut pays: Option<usize>) -> BreakEven {
        let deadline = Deadline::after(BREAK_EVEN_SECONDS);
        let usable = self.request.hierarchy.times().steps().div_ceil(2);
        let most = usable.min(self.request.ranks.max(BREAK_EVEN_RANKS));
        let (mut search, mut fails) = (*self, pays.map_or(self.request.ranks, |_| 1));
        loop {
            search.request.ranks = match pays {
                Some(pays) if pays <= fails + 1 + fails / 16 => return BreakEven::At(pays),
                Some(pays) => (2 * fails).min(fails.midpoint(pays)),
                None if fails >= usable => return BreakEven::Never,
                None if fails >= most => return BreakEven::NotUpTo(fails),
                None => (2 * fails).min(most),
            };
            match search.best(1, sequential, deadline) {
                (found, _) if !found.is_empty() => pays = Some(found[0].ranks.max(fails + 1)),
                (_, true) => fails = search.request.ranks,
                (_, false) => return pays.map_or(BreakEven::NotUpTo(fails), BreakEven::At),
            }
        }
    }
}
