//! `coarsening = "auto"`: a choice for the ranks at hand, in a small part of the solve's time.

use atmgrit_comm::{Channel, Error, broadcast, broadcast_bytes, gather_bytes, receive};
use atmgrit_cycles::{Group, Method, Stop};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::Integrator;

use crate::convergence::exact_after;
use crate::deadline::Deadline;
use crate::estimate::Estimate;
use crate::lengths::longest_step;
use crate::others::Others;
use crate::probe::{Probe, Probing};
use crate::recipe::{Recipe, Request, most_iterations};
use crate::search::Search;

/// A solve must promise to take no more than this share of plain time stepping's time.
const GAIN: f64 = 0.9;
/// If it comes to the worst, one that is unsure takes no more than so many times that.
const LOSS: f64 = 1.1;
/// The search takes no more than this share of the solve, nor so many seconds.
const SEARCH: (f64, f64) = (0.025, 10.0);
/// A solve takes up to so many times as long as such a model says.
const HOPE: f64 = 1.4;
/// After so many iterations, a solve that stalls may begin again without its acceleration.
const PATIENCE: usize = 15;

/// What [`choose`] has chosen.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Choice {
    /// The best way to solve, and then ever safer ones. The last is plain time stepping.
    pub ways: Vec<(Hierarchy, Method)>,
    /// Why, as a clause.
    pub reason: String,
    /// Whether a step has failed, after which the integrators may be of no use.
    pub has_failed: bool,
}

/// Probes the problem and chooses how to solve it. All ranks make this call, with an integrator for
/// each level of the request, and get the same choice.
///
/// The first time rank makes no step. So if plain time stepping is chosen, it finds its integrator
/// as it was made, even one that remembers earlier steps.
pub fn choose(
    integrators: &mut [Box<dyn Integrator + '_>],
    request: Request,
    probing: Probing,
) -> Result<Choice, Error> {
    let Group { time, space } = probing.group;
    let (mut words, mut reason) = (vec![0.0], String::new());
    if time.size() <= 2 {
        reason =
            "time parallelism makes every fine step twice or more, so it needs more than two ranks"
                .into();
    } else if time.rank() == 0 {
        words = receive(time, 1, Channel::Data)?;
    } else {
        let foresee = |probe: &Probe| probe.foresee(request);
        let mut probing = Probing {
            foresee: Some(&foresee),
            group: Group {
                time: &Others(time),
                space,
            },
            ..probing
        };
        probing.ranks = Some(request.ranks);
        match Probe::on_ranks(integrators, request.hierarchy, request.method, probing) {
            Ok(probe) if time.rank() == 1 && space.rank() == 0 => {
                let recipes;
                (recipes, reason) = probe.choose(request);
                words[0] = probe.has_failed.into();
                recipes.iter().for_each(|recipe| recipe.write(&mut words));
            }
            Ok(_) => {}
            Err(_) => reason = "the first step failed when it was tried".into(),
        }
        if time.rank() == 1 {
            time.send(0, Channel::Data, broadcast(space, words.clone())?)?;
        }
    }
    let mut words = broadcast(time, words)?.into_iter();
    let reasons = gather_bytes(time, reason.as_bytes())?;
    let reason = reasons
        .into_iter()
        .find(|it| !it.is_empty())
        .unwrap_or_default();
    let reason = broadcast_bytes(space, &broadcast_bytes(time, &reason)?)?;
    let has_failed = words.next() > Some(0.0);
    let recipes = std::iter::from_fn(|| Recipe::read(&mut words)).chain([Recipe::default()]);
    Ok(Choice {
        ways: recipes
            .filter_map(|recipe| recipe.apply(&request))
            .collect(),
        reason: String::from_utf8_lossy(&reason).into(),
        has_failed,
    })
}

/// A limit on the iterations ends a solve, and does not change what is best.
fn unlimited(method: &Method) -> Method {
    let mut method = method.clone();
    method.max_iterations = method.max_iterations.max(Method::default().max_iterations);
    if method.stop == Stop::Iterations {
        method.stop = Stop::Residual;
    }
    method
}

impl Probe {
    /// About the seconds of the solve, by a model that has too few directions to judge secants.
    fn foresee(&self, request: Request) -> f64 {
        let method = &unlimited(request.method);
        let request = Request { method, ..request };
        let plain = self.sequential_seconds(request.hierarchy, method);
        let deadline = Deadline::after(0.03 * plain / request.ranks as f64);
        let best = Search::new(self, request).best(1, plain, deadline).0.pop();
        best.map_or(plain, |best| {
            let mut bare = best.method.clone();
            bare.secants = 0;
            let count = self.count((&best.hierarchy, &bare), most_iterations(&bare), false);
            let seconds = best.seconds_with(count.likely.unwrap_or(usize::MAX));
            seconds.clamp(best.seconds, HOPE * best.seconds)
        })
    }

    /// The best candidate and a safer one, as far as they beat plain time stepping; and why.
    fn choose(&self, request: Request) -> (Vec<Recipe>, String) {
        let sequential = self.sequential_seconds(request.hierarchy, request.method);
        let crowded = format!(
            "a step takes {:.1} times as long while all ranks work",
            self.crowding
        );
        if self.drift > request.method.error_limit() {
            let reason =
                "the step is not a pure function of its arguments, and `atmgrit check` tells more";
            return (Vec::new(), reason.into());
        }
        if self.models.is_none() {
            let reason = match self.limit() {
                Some(limit) => limit,
                None if self.crowding > 1.0 => crowded,
                None if self.is_quick => {
                    let what = if request.method.periodic {
                        "a period"
                    } else {
                        "it"
                    };
                    format!(
                        "{what} takes only about {:.0} ms",
                        (1e3 * sequential).ceil()
                    )
                }
                None => "there are too few ranks or steps for a hierarchy to pay".into(),
            };
            return (Vec::new(), reason);
        }

        let method = unlimited(request.method);
        let request = Request {
            method: &method,
            ..request
        };
        let stepping = request
            .stepping()
            .and_then(|(hierarchy, method)| self.estimate(&hierarchy, &method, 1, request.network));
        // In the ranks' own seconds, which are longer where they share cores.
        let plain = stepping.map_or(sequential, |it| it.seconds) / self.crowding;
        let is_safe = |it: &Estimate| {
            let chunks = it.method.chunks;
            let worst = exact_after(it.solver()).saturating_sub(2 * chunks);
            let may_begin_again = it.method.is_accelerated() && worst > PATIENCE * chunks;
            it.seconds_with(it.range.1 + it.range.1 / 2) < plain
                || it.seconds_with(worst) < LOSS * plain && !may_begin_again
        };
        let mut search = Search::new(self, request);
        (search.is_wanted, search.share) = (&is_safe, SEARCH.0 * self.crowding);
        let deadline = Deadline::after(SEARCH.1);
        let Some(best) = search.best(1, GAIN * plain, deadline).0.pop() else {
            let hindrance = (self.crowding > 1.0).then_some(crowded).or(self.limit());
            let reason = format!(
                "no hierarchy is sure to be faster on {} ranks",
                request.ranks
            );
            return (
                Vec::new(),
                hindrance.map_or(reason.clone(), |it| format!("{reason}, since {it}")),
            );
        };

        let (iterations, gain) = (
            best.iterations.div_ceil(best.method.chunks),
            plain / best.seconds,
        );
        let mut reason = format!(
            "with about {iterations} iteration{}{} it is the fastest on {} ranks, {gain:.1}× as fast as {} time stepping",
            if iterations == 1 { "" } else { "s" },
            if best.method.chunks == 1 {
                ""
            } else {
                " in each chunk"
            },
            request.ranks,
            if method.periodic {
                "accelerated"
            } else {
                "plain"
            },
        );
        reason.extend(self.limit().map(|limit| format!("; {limit}")));
        let recipes = [self.safer(&best, search.request, plain), best.recipe];
        (recipes.into_iter().rev().flatten().collect(), reason)
    }

    /// The first two levels of `best` with nothing else, and coarse steps of a quarter the length
    /// or half; if that is still well worth it.
    fn safer(&self, best: &Estimate, request: Request, plain: f64) -> Option<Recipe> {
        let known = best.recipe.as_ref()?;
        [4, 2].into_iter().find_map(|times| {
            let recipe = Recipe {
                factors: known.factors[..1].into(),
                counts: vec![times * known.counts[0]],
                sweeps: known.sweeps,
                chunks: known.chunks,
                ..Recipe::default()
            };
            let (hierarchy, method) = recipe.apply(&request)?;
            let count = self.count((&hierarchy, &method), most_iterations(&method), false);
            let estimate =
                self.play((&hierarchy, &method), count, request.ranks, request.network)?;
            let is_shorter =
                longest_step(&hierarchy, &method) < longest_step(&best.hierarchy, &best.method);
            (is_shorter && estimate.is_sound && estimate.score < 0.5 * plain).then_some(recipe)
        })
    }
}
