//! The shadow of a solved chunk: what plain time stepping would give from its own first state.
//!
//! Coarse steps alone would damp a wave's error and misjudge a chaotic one's growth. So the shadow is
//! a solve of its own, which starts from the chunk's C-points and has only the difference to find.

use std::sync::atomic::AtomicBool;

use super::Rank;
use crate::schedule::Schedule;
use crate::solution::Share;
use crate::stop::End;
use crate::{Error, Hooks, PerLevel, Saved, Solution, Stop, Stopped};

pub(crate) enum Shadow {
    /// This rank's C-points of it, if it has any.
    Made(Share),
    /// A step did not accept a state of it.
    Failed,
    Interrupted,
}

impl Rank<'_> {
    /// The shadow from `first`, to within `tolerance`.
    pub(crate) fn shadow(
        &mut self,
        solution: &Solution,
        (first, tolerance): (&[f64], f64),
        interrupt: Option<&AtomicBool>,
    ) -> Result<Shadow, Error> {
        let (mut method, time) = (self.method.clone(), self.group.time);
        let sweeps =
            (0..self.hierarchy.coarsest()).map(|level| level.min(1) * method.cf_sweeps.on(level));
        method.cf_sweeps = PerLevel::Each(sweeps.collect());
        (method.stop, method.tolerance, method.max_error) =
            (Stop::Error, tolerance, Some(f64::INFINITY));
        // Not the limit that was set, which a resume may change.
        method.max_iterations = 2 * solution.outcome.history.len() + 2;
        method.extrapolate.clear();
        (method.window, method.secants, method.is_shadow) = (None, 0, true);
        let (spaces, share) = (self.spaces.clone(), &solution.share);
        let schedule = Schedule::new(self.hierarchy, &method, &spaces, time.rank(), time.size());
        let solved = |point: usize, _, state: &mut [f64]| {
            let index = share.points.partition_point(|&held| held < point);
            state.copy_from_slice(&share.states[index * state.len()..][..state.len()]);
        };
        let mut hooks = Hooks {
            guess: Some(&solved),
            shadow: Some(first),
            interrupt,
            ..Hooks::default()
        };
        let ending = self.run(schedule, Saved::None, &mut hooks, None)?;
        let (end, failure, share) = match ending {
            Some(ending) => (Some(ending.end), ending.failure, ending.share),
            None => (None, None, Some(Share::default())),
        };
        self.agree(
            failure
                .filter(|error| !error.is_avoidable())
                .map_or(Ok(()), Err),
        )?;
        let share = share.filter(|share| crate::vector::is_finite(&share.states));
        let signs = [
            end == Some(End::Stopped(Stopped::Interrupted)),
            share.is_none(),
        ];
        Ok(
            match (&self.largest(signs.map(f64::from).into())?[..], share) {
                ([0.0, 0.0], Some(share)) => Shadow::Made(share),
                ([0.0, _], _) => Shadow::Failed,
                _ => Shadow::Interrupted,
            },
        )
    }
}
