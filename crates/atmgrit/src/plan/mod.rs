//! A plan for a run file: a probe of its plugin, trials of the best candidates, and what an earlier
//! run measured.

mod earlier;
mod trials;

use std::path::{Path, PathBuf};

use atmgrit_analysis::{Budget, Network, Plan, Probe, Probing, Request};
use atmgrit_comm::Alone;
use atmgrit_cycles::{Group, count_threads};
use atmgrit_plugin::Instance;

use crate::error::{Error, agree};
use crate::job::Job;
use crate::lend::{lend, lent};
use crate::start::First;
use crate::trying::Trying;
use crate::world::{self, Place, World};
use earlier::EarlierRun;
pub use earlier::Taken;
use trials::Bench;

/// What was measured of a plugin, to plan with.
#[non_exhaustive]
pub struct Probed {
    /// The model of its steps, which makes the plans.
    pub probe: Probe,
    /// What it took from an earlier run.
    pub taken: Taken,
}

/// What to plan for, and with what.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Planning {
    /// The time ranks of the run, each with a core of its own.
    pub ranks: usize,
    /// What their messages cost.
    pub network: Network,
    /// The time to spend on the plugin's steps.
    pub seconds: Option<f64>,
    /// The output folder of an earlier run, whose timings and convergence are used.
    pub earlier: Option<PathBuf>,
    /// The threads that do the planning; by default one for each core, if the plugin allows.
    pub threads: Option<usize>,
    /// Whether the best candidate must have made its coarse march, however long that takes.
    pub must_march: bool,
}

impl Planning {
    /// With the usual budget, on all cores.
    pub fn new(ranks: usize, network: Network) -> Self {
        Self {
            ranks,
            network,
            seconds: None,
            earlier: None,
            threads: None,
            must_march: false,
        }
    }
}

/// A plan, and what it rests on.
#[non_exhaustive]
pub struct Planned {
    /// The run as written beside the best candidates.
    pub plan: Plan,
    /// The probe, with what the trials have shown.
    pub probed: Probed,
}

impl Job {
    /// Spends about `seconds` on steps of the plugin, on this thread, and adds the findings of the run
    /// in the output folder `earlier`. `on_start` is called once the input is known to be good.
    pub fn probe(
        &mut self,
        seconds: Option<f64>,
        earlier: Option<&Path>,
        on_start: impl FnOnce(),
    ) -> Result<Probed, Error> {
        let earlier = earlier
            .map(|folder| EarlierRun::read(folder, self))
            .transpose()?;
        let mut instances = self.maker(1).each_level()?;
        let first = self.settle(&instances[0])?;
        let alone = Alone::new();
        let probing = Probing::new(
            Group {
                time: &alone,
                space: &alone,
            },
            budget(seconds),
        );
        self.probe_on(probing, (&mut instances, first), earlier.as_ref(), on_start)
    }

    /// Plans on the threads or the MPI ranks of `world`, with trials of the real solver. Only the
    /// first process gets the plan, and has `note` called with what is going on.
    pub fn plan(
        &mut self,
        planning: &Planning,
        world: &World,
        note: &(dyn Fn(&str) + Sync),
    ) -> Result<Option<Planned>, Error> {
        let earlier = planning
            .earlier
            .as_deref()
            .map(|folder| EarlierRun::read(folder, self));
        let earlier = world.agree(earlier.transpose())?;
        let rank = |place: Place| {
            self.clone()
                .plan_on(place, planning, earlier.as_ref(), note)
        };
        #[cfg(feature = "mpi")]
        if let Some(mpi) = &world.mpi {
            return world::on_mpi(mpi, 1, rank);
        }
        if let Some(done) = world::on_given(world, rank) {
            return done;
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut threads = planning.threads.unwrap_or(cores.min(planning.ranks));
        if !self.problem.starts_slowly() {
            let (maker, name) = (self.maker(0), self.name());
            let refuse = |threads, advice| {
                Error::bad_input(format!(
                    "--threads {threads}: {name} runs on one thread: {advice}"
                ))
            };
            let hierarchy = self.run.hierarchy();
            let hierarchy = atmgrit_grid::Hierarchy::provisional(
                hierarchy.times().clone(),
                hierarchy.levels(),
                1,
            )?;
            let allowed = count_threads(
                &hierarchy,
                planning.threads,
                |level| maker.create(level, None),
                refuse,
            )?;
            threads = threads.min(allowed);
        }
        Ok(world::on_threads(threads, rank)?.swap_remove(0))
    }

    fn plan_on(
        mut self,
        place: Place,
        planning: &Planning,
        earlier: Option<&EarlierRun>,
        note: &dyn Fn(&str),
    ) -> Result<Option<Planned>, Error> {
        let note = |text: &str| {
            if place.world.rank() == 0 {
                note(text);
            }
        };
        let mut instances = agree(place.world, self.maker(1).each_level())?;
        let first = agree(place.world, self.settle(&instances[0]))?;
        let mut probing = Probing::new(
            Group {
                time: place.time,
                space: place.space,
            },
            budget(planning.seconds),
        );
        let _trying = Trying::new();
        probing.ranks = Some(planning.ranks);
        probing.may_be_crowded = place.is_mpi || planning.threads.is_some();
        let start = || {
            note(&format!(
                "Probing {} with a few of its steps, and trying the best hierarchies.",
                self.name()
            ))
        };
        let mut probed = self.probe_on(probing, (&mut instances, first.clone()), earlier, start)?;
        if probed.probe.has_failed() {
            instances.clear();
        }

        let maker = self.maker(0);
        let mut bench = Bench {
            place,
            run: &self.run,
            maker: &maker,
            instances,
            first,
        };
        let mut request = Request::new(
            self.run.hierarchy(),
            self.run.method(),
            planning.ranks,
            planning.network,
        );
        (request.kept, request.must_march) = (self.run.kept(), planning.must_march);
        let plan = probed
            .probe
            .plan_with_trials(request, place.time, &mut |trial| bench.solve(trial));
        let too_many = "the run as written has too many messages in an iteration to play. \
                        Plan for fewer ranks, or with a shorter solver.window.";
        let planned =
            (place.world.rank() == 0).then(|| plan.ok_or_else(|| Error::bad_input(too_many)));
        Ok(agree(place.world, planned.transpose())?.map(|plan| Planned { plan, probed }))
    }

    fn probe_on(
        &self,
        probing: Probing,
        (instances, first): (&mut [Instance], Option<First>),
        earlier: Option<&EarlierRun>,
        on_start: impl FnOnce(),
    ) -> Result<Probed, Error> {
        let (hierarchy, method) = (self.run.hierarchy(), self.run.method());
        // No plan for levels that a run would refuse.
        lend(probing.group, hierarchy, method, instances, first.clone())?;
        on_start();
        let failed = |error| {
            Error::failed(format!(
                "{} failed while it was probed: {error}",
                self.name()
            ))
        };
        let probe = Probe::on_ranks(&mut lent(instances, first), hierarchy, method, probing);
        let mut probe = probe.map_err(failed)?;
        let taken = earlier.map_or(Taken::Nothing, |run| run.calibrate(&mut probe));
        Ok(Probed { probe, taken })
    }
}

fn budget(seconds: Option<f64>) -> Budget {
    seconds.map_or(Budget::Usual, Budget::Seconds)
}
