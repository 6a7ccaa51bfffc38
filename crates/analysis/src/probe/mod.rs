//! A short look at the real plugin, on all ranks at hand: what its steps cost, and what they do to
//! errors. It goes in stages, each of which ends with all ranks knowing the same:
//! [`pace`], [`scout`], [`march`] and [`survey`].

mod budget;
mod conclude;
mod march;
mod metric;
mod pace;
mod place;
mod prober;
mod scout;
mod sites;
mod stages;
mod stepper;
mod survey;
mod timing;

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use atmgrit_comm::Alone;
use atmgrit_cycles::{Group, Method};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{Error, Integrator};

use crate::convergence::Convergence;
use crate::costs::Costs;
use crate::evidence::Evidence;
use crate::model::Model;
pub(crate) use march::Site;
use scout::Obstacle;

/// What has been learnt of a problem, from which any hierarchy and method on it can be judged.
#[derive(Clone, Debug)]
pub struct Probe {
    pub(crate) costs: Costs,
    /// The costs on the ranks at hand, which an earlier run does not replace.
    pub(crate) own_costs: Costs,
    /// The likely model, and one that fears the worst.
    pub(crate) models: Option<[Model; 2]>,
    /// The longest step that is known to work, in fine steps.
    pub(crate) longest: f64,
    /// Why no longer one is, and at what time that showed.
    obstacle: Option<(Obstacle, f64)>,
    pub(crate) sites: Vec<Site>,
    pub(crate) evidence: Evidence,
    /// The solves on the models so far, each with the iterations that it was allowed.
    pub(crate) runs: Arc<Mutex<HashMap<String, (usize, Convergence)>>>,
    /// The wall times that have been played with these costs. A long window on many ranks takes seconds.
    pub(crate) plays: Arc<Mutex<HashMap<String, Option<f64>>>>,
    /// The time ranks at hand, and how many times as long a step takes while all of them work.
    pub(crate) ranks: usize,
    pub(crate) crowding: f64,
    /// Whether time stepping is over before a choice could pay.
    pub(crate) is_quick: bool,
    doubts: Vec<String>,
    /// How far the first step, made again at the end, was from its first result, relative to the
    /// largest value.
    pub(crate) drift: f64,
    /// Whether any step failed, after which an integrator may be of no use.
    pub(crate) has_failed: bool,
    /// The largest value of any state.
    pub(crate) magnitude: f64,
    pub(crate) budget: Budget,
    steps: usize,
    seconds: f64,
}

/// How long a probe may take, with the trials that follow it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Budget {
    /// The time of 70 steps, but from 3 to 20 seconds; and up to 30 seconds for trials. If steps are
    /// slow and the problem is nonlinear, the probe takes 10 seconds more.
    Usual,
    /// So many seconds.
    Seconds(f64),
    /// A small part of the solve that is to follow on the same ranks. The probe ends early once
    /// that cannot be faster than plain time stepping.
    PartOfSolve,
}

/// Where and for what a probe is made.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Probing<'a> {
    /// The ranks at hand, all of which make the same call.
    pub group: Group<'a>,
    /// How long it may take.
    pub budget: Budget,
    /// The time ranks that are planned for, if that is known.
    pub ranks: Option<usize>,
    /// Whether there may be more ranks at hand than cores.
    pub may_be_crowded: bool,
    /// Once this is set on any rank, the probe fails as cancelled.
    pub interrupt: Option<&'a AtomicBool>,
    /// About the seconds of the solve that would follow a probe, on ranks with a core each.
    pub(crate) foresee: Option<&'a dyn Fn(&Probe) -> f64>,
}

impl<'a> Probing<'a> {
    /// On these ranks, each with a core of its own.
    pub fn new(group: Group<'a>, budget: Budget) -> Self {
        Self {
            group,
            budget,
            ranks: None,
            may_be_crowded: false,
            interrupt: None,
            foresee: None,
        }
    }
}

impl Probe {
    /// Probes the run as written, on this thread; `integrators` has one for each of its levels.
    ///
    /// The probe aims at no more steps than the initial guess and one iteration make, and at
    /// `seconds`; by default that is the time of 70 steps, but from 3 to 20 seconds. However small
    /// these are, it makes about twenty steps.
    ///
    /// # Panics
    /// If there is not an integrator for each level.
    pub fn new(
        integrators: &mut [Box<dyn Integrator + '_>],
        hierarchy: &Hierarchy,
        method: &Method,
        seconds: Option<f64>,
    ) -> Result<Self, Error> {
        assert_eq!(integrators.len(), hierarchy.levels());
        let (time, space) = (&Alone::new(), &Alone::new());
        let budget = seconds.map_or(Budget::Usual, Budget::Seconds);
        Self::on_ranks(
            integrators,
            hierarchy,
            method,
            Probing::new(Group { time, space }, budget),
        )
    }

    /// The same on several ranks, which share the work and all get the probe. `integrators` has one
    /// for level 0 and may have one for each further level; the last stands for the rest.
    ///
    /// It fails if the first step of level 0 does. Any other step that fails only limits the length
    /// of the coarse steps that are proposed.
    pub fn on_ranks(
        integrators: &mut [Box<dyn Integrator + '_>],
        hierarchy: &Hierarchy,
        method: &Method,
        probing: Probing,
    ) -> Result<Self, Error> {
        let integrators = integrators.iter_mut().map(|it| &mut **it as _).collect();
        stages::probe(integrators, (hierarchy, method), probing)
    }

    /// The steps that the probe made, on all ranks.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The seconds that it took.
    pub fn seconds(&self) -> f64 {
        self.seconds
    }

    /// The kind of method that the coarse steps behave like, in words; `None` if nothing could be
    /// learnt about convergence.
    pub fn scheme(&self) -> Option<&'static str> {
        Some(match self.models.as_ref()?[0].frame.order {
            None => "a method that shows no order",
            Some(1) => "a method of first order",
            Some(2) => "a method of second order",
            Some(3) => "a method of third order",
            Some(4) => "a method of fourth order",
            Some(_) => "a method of high order",
        })
    }

    /// Why no longer coarse steps are proposed, as a clause, if something stood in the way.
    pub fn limit(&self) -> Option<String> {
        let (longest, (obstacle, time)) = (self.longest, self.obstacle?);
        let what = match obstacle {
            Obstacle::Failure => format!("failed at time {:?}", time as f32),
            Obstacle::Trial => "failed in a trial".into(),
            Obstacle::Instability => "are unstable".into(),
            Obstacle::Cost => "cost too much to try".into(),
        };
        let steps = if longest == 1.0 {
            "a fine step".into()
        } else {
            format!("{longest} fine steps")
        };
        Some(format!("steps longer than {steps} {what}"))
    }

    /// What the model is known to miss, in sentences.
    pub fn doubts(&self) -> &[String] {
        &self.doubts
    }

    /// Whether the integrators may be unfit for further use, since one of their steps has failed.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// The longest step that is proposed, in fine steps.
    pub(crate) fn reach(&self) -> f64 {
        self.longest * if self.obstacle.is_some() { 1.0 } else { 1.99 }
    }

    /// Whether steps of `length` are like those that failed or were unstable.
    pub(crate) fn is_too_long(&self, length: f64) -> bool {
        length >= 2.0 * self.longest && self.obstacle.is_some_and(|it| it.0 != Obstacle::Cost)
    }

    /// The risk of steps of `length` for being near those that did not work, as a share of the time.
    /// Steps fail sooner from an iterate than from the solution, so they need a wide margin.
    pub(crate) fn nearness(&self, length: f64) -> f64 {
        let doublings = (self.longest / length).log2();
        match self.obstacle {
            Some((Obstacle::Failure | Obstacle::Trial, _)) => 0.15 * (2.0 - doublings).max(0.0),
            Some((Obstacle::Instability, _)) if doublings < 0.5 => 0.03,
            _ => 0.0,
        }
    }

    /// A trial has shown that steps of `length` fail.
    pub(crate) fn rule_out(&mut self, length: f64) {
        self.longest = self.longest.min((length / 2.0).ceil());
        self.obstacle = Some((Obstacle::Trial, 0.0));
    }
}
