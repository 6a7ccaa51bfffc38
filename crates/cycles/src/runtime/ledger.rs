//! What a rank knows of the verdicts so far, and what it does about each.

use std::time::{Duration, Instant};

use atmgrit_comm::Communicator;
use atmgrit_problem::Layout;

use super::kept::Kept;
use super::news::News;
use crate::error::agree;
use crate::schedule::Schedule;
use crate::stop::{Advisor, End};
use crate::{Error, Extra, Hooks, Iteration, Part, Stopped, spans};

pub(crate) struct Ledger<'r, 'h> {
    schedule: Schedule<'r>,
    space: &'r dyn Communicator,
    coarsest_layout: Layout,
    pub hooks: &'r mut Hooks<'h>,
    pub kept: Kept,
    pub history: Vec<Iteration>,
    /// The first iteration without a verdict.
    pub unjudged: usize,
    /// The newest iteration that every rank is known to have kept.
    pub whole: Option<usize>,
    /// The newest iteration that the observer has heard of.
    told: usize,
    pub end: Option<End>,
    /// This rank's failure, once it is known to count.
    pub failure: Option<Error>,
    /// Why a finished solve's last checkpoint failed, which is no reason to lose its result.
    pub unsaved: Option<Error>,
    /// The newest iteration that is in a checkpoint.
    saved: usize,
    /// How long the last checkpoint took, which is output and no part of the solve.
    pub last_save: Duration,
    advisor: Advisor<'r>,
}

impl<'r, 'h> Ledger<'r, 'h> {
    /// `history` is that of the checkpoint that is resumed.
    pub fn new(
        schedule: Schedule<'r>,
        (space, coarsest_layout): (&'r dyn Communicator, Layout),
        hooks: &'r mut Hooks<'h>,
        history: Vec<Iteration>,
    ) -> Self {
        Self {
            kept: Kept::default(),
            unjudged: history.len(),
            whole: None,
            told: history.len(),
            end: None,
            failure: None,
            unsaved: None,
            saved: history.len(),
            last_save: Duration::ZERO,
            advisor: Advisor::new(schedule),
            schedule,
            space,
            coarsest_layout,
            hooks,
            history,
        }
    }

    pub(super) fn fail(&mut self, error: Error) {
        if self.failure.is_none() {
            if !(self.schedule.method.is_accelerated() && error.is_avoidable()) {
                self.hooks.tell(|observer| observer.failing(&error));
            }
            self.failure = Some(error);
        }
    }

    /// Collective over the ranks in space.
    pub(super) fn enter(&mut self, news: News) -> Result<(), Error> {
        let speaks =
            self.schedule.rank == 0 && self.space.rank() == 0 && !self.schedule.method.is_shadow;
        self.end = news.end;
        let pauses = matches!(news.end, Some(End::Pause(_)));
        if let Some(iteration) = news.judged {
            self.unjudged = iteration.number + usize::from(!pauses);
            self.whole = Some(iteration.number);
            self.kept.drop_before(iteration.number);
            if let Some(stored) = self
                .history
                .last_mut()
                .filter(|last| last.number == iteration.number)
            {
                let (then, now) = (
                    std::mem::replace(stored, iteration).residual,
                    iteration.residual,
                );
                if speaks && (now - then).abs() > self.schedule.method.tolerance {
                    tracing::warn!(
                        target: "atmgrit",
                        "the steps have changed since the checkpoint: its residual was {then:.2e} and is now {now:.2e}. \
                         It serves as the initial guess for the problem as it is now"
                    );
                }
            } else if iteration.number > 0 {
                self.history.push(iteration);
            }
        }
        if speaks && !pauses {
            self.speak();
        }
        if !news.checkpoint {
            return Ok(());
        }
        let (began, saved) = (Instant::now(), self.save());
        if self.end.is_some() {
            self.last_save = began.elapsed();
        }
        match self.end {
            None | Some(End::Stopped(Stopped::Interrupted)) => return saved,
            Some(_) => self.unsaved = saved.err(),
        }
        Ok(())
    }

    /// Tells of the last iteration, once its verdict is final.
    fn speak(&mut self) {
        if let Some(&iteration) = self.history.get(self.told) {
            self.told += 1;
            self.hooks.announce(&iteration);
        }
        let converged = self.end.is_some_and(End::is_converged);
        if let Some(warning) = self.advisor.after(&self.history, converged) {
            tracing::warn!(target: "atmgrit", "{warning}");
        }
    }

    /// Saves the last iteration that was judged.
    fn save(&mut self) -> Result<(), Error> {
        let number = self.history.len();
        let (Some(store), Some(iterate)) = (&mut self.hooks.store, self.kept.get(number)) else {
            return Ok(());
        };
        if std::mem::replace(&mut self.saved, number) == number {
            return Ok(());
        }
        let _span = spans::task(0, "checkpoint", number);
        let hierarchy = self.schedule.hierarchy;
        let [(own, points), (coarsest, coarsest_points)] = [1, hierarchy.coarsest()].map(|level| {
            let own = self.schedule.stored(level);
            let points = own.clone().map(|j| hierarchy.fine_point(level, j));
            (own, points.collect::<Vec<_>>())
        });
        let runs = self.coarsest_layout.runs();
        let secants = iterate.samples.sets(coarsest, &coarsest_points, runs);
        let mut part = Part::new(&self.history, &points, iterate.c_points.many(own), &[]);
        let (words, states) = iterate.anderson.saved();
        part.secants = &secants;
        part.extra = (self.schedule.method.periodic && self.schedule.rank == 0)
            .then(|| Extra::new(&words, &states));
        agree(self.space, store.save(&part).map_err(Error::Hook))
    }
}
