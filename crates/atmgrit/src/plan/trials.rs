//! The real solves that a plan asks for, on one of the ranks at hand.

use atmgrit_analysis::{Trial, Tried};
use atmgrit_comm::all_reduce;
use atmgrit_cycles::{self as cycles, Chunks, Group, Hooks, Saved};
use atmgrit_plugin::Instance;
use atmgrit_runfile::Run;

use crate::error::{Error, agree};
use crate::folder::Earlier;
use crate::instances::Instances;
use crate::lend::{lend, on_each_level};
use crate::start::First;
use crate::world::Place;

/// What the trials share.
pub(super) struct Bench<'a> {
    pub place: Place<'a>,
    pub run: &'a Run,
    pub maker: &'a Instances<'a>,
    /// By level, as far as they have been needed.
    pub instances: Vec<Instance>,
    pub first: Option<First>,
}

impl Bench<'_> {
    pub fn solve(&mut self, trial: Trial) -> Tried {
        let tried = self.try_solve(trial).map_err(|error| match error {
            Error::Solve(error) => error,
            other => cycles::Error::Hook(other.to_string().into()),
        });
        // A failure may have ended a plugin's program, or left its solver in a bad state.
        if tried.is_err() {
            self.instances.clear();
        }
        tried
    }

    fn try_solve(&mut self, trial: Trial) -> Result<(cycles::Outcome, f64), Error> {
        let Place {
            world, time, space, ..
        } = self.place;
        let Trial {
            hierarchy,
            method,
            level,
            ..
        } = trial;
        let levels = level..level + hierarchy.levels();
        let missing = self.instances.len()..levels.end;
        let more: Result<Vec<_>, _> = missing
            .map(|level| self.maker.create(level, None))
            .collect();
        self.instances.extend(agree(world, more)?);

        let given = trial.first.map(First::of);
        let firsts = on_each_level(given.or(self.first.clone()), &mut self.instances[..=level]);
        let (mut guess, run) = (
            None,
            self.run.with_solver(hierarchy.clone(), method.clone())?,
        );
        let earlier = Earlier::new(self.place, &run, &self.instances[0], &|_| ());
        if level == 0 {
            // The earlier run need not reach as far as a stretch.
            guess = earlier.guess().unwrap_or(None);
        }
        let (mut first, group) = (firsts.into_iter().nth(level), Group { time, space });
        let instances = &mut self.instances[levels];
        let hooks = || {
            let mut hooks = Hooks::default();
            hooks.guess = guess.as_deref().map(|guess| guess as _);
            hooks
        };
        if method.chunks > 1 {
            let mut chunks = Chunks::new(hierarchy, method);
            while chunks.finished() < trial.chunks
                && !chunks.has_strayed()
                && let Some((hierarchy, method)) = chunks.next()
            {
                let carried = chunks.last_state().map(|it| First::of(it.values));
                let mut rank = lend(
                    group,
                    &hierarchy,
                    &method,
                    instances,
                    carried.or(first.take()),
                )?;
                chunks.solve(&mut rank, Saved::None, hooks())?;
            }
            return Ok((chunks.into_outcome(), 0.0));
        }
        let mut rank = lend(group, hierarchy, method, instances, first)?;
        let solution = rank.solve(Saved::Final, hooks())?;
        let (mut largest, saved) = (0.0, if level > 0 { Saved::Final } else { Saved::None });
        let visited = rank.visit(&solution, saved, &mut |_, state| {
            largest = state.values.iter().fold(0.0, |most, it| it.abs().max(most));
            Ok(())
        });
        rank.agree(visited)?;
        Ok((
            solution.outcome().clone(),
            all_reduce(time, vec![largest], f64::max)?[0],
        ))
    }
}
