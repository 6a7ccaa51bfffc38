//! Period after period by plain time stepping, each from the start that Anderson acceleration proposes.

use std::time::Instant;

use atmgrit_comm::{all_reduce, broadcast};

use crate::anderson::{Anderson, Scales};
use crate::error::agree;
use crate::execute::nudged;
use crate::levels::Levels;
use crate::schedule::Schedule;
use crate::solution::{Ending, Share};
use crate::stepping::step_through;
use crate::stop::{Advisor, Depth, End, FieldTally, Judge, Tally};
use crate::{Error, Extra, Hooks, Iteration, Part, Saved, Stop, Stopped, Store, spans};

/// An iteration, which is one period.
struct Period {
    /// What was known before it.
    anderson: Anderson,
    /// Its states, from its start on.
    share: Share,
}

struct Shooting<'r, 'a, 'h> {
    schedule: Schedule<'r>,
    levels: &'r mut Levels<'a>,
    saved: Saved,
    hooks: &'r mut Hooks<'h>,
    /// Taken from the hooks, since checkpoints are of whole periods.
    store: Option<&'h mut dyn Store>,
    history: Vec<Iteration>,
    anderson: Anderson,
    last: Option<Period>,
    growing: Option<Vec<f64>>,
    /// The newest iteration that is in a checkpoint.
    stored: usize,
}

/// The whole solve, on the first time rank.
pub(crate) fn shoot(
    schedule: Schedule,
    levels: &mut Levels,
    saved: Saved,
    hooks: &mut Hooks,
) -> Ending {
    let (guessed, first) = (Some(Instant::now()), levels.initial[0].clone());
    let mut rank = Shooting {
        store: hooks.store.take(),
        history: Vec::new(),
        anderson: Anderson::default(),
        last: None,
        growing: None,
        stored: 0,
        schedule,
        levels,
        saved,
        hooks,
    };
    let mut end = rank.run();
    let (done, mut unsaved) = (Instant::now(), None);
    match end {
        Ok(End::Stopped(Stopped::Interrupted)) => end = rank.save().and(end),
        Ok(End::Stopped(_)) => unsaved = rank.save().err(),
        _ => {}
    }
    rank.levels.initial[0] = first;
    Ending {
        end: *end.as_ref().unwrap_or(&End::Failed),
        failure: end.err(),
        history: rank.history,
        share: rank.last.map(|period| period.share),
        growing: rank.growing,
        needed: None,
        estimated: done,
        dropped: 0,
        unsaved,
        guessed,
        done,
    }
}

impl Shooting<'_, '_, '_> {
    fn run(&mut self) -> Result<End, Error> {
        let (space, mut start) = (self.levels.space, self.levels.initial[0].clone());
        if let Some(stored) = self.hooks.resume.take() {
            let (words, mut states) = agree(space, stored.extra().map_err(Error::Hook))?;
            start = states.pop().unwrap_or(start);
            (self.anderson, self.history) = (Anderson::restored(&words, states), stored.history());
            self.stored = self.history.len();
        }
        let mut judge = Judge::new(self.schedule, &self.history, None);
        let mut advisor = Advisor::new(self.schedule);
        // A checkpoint's period is made again, for its states.
        let mut number = self.stored.max(1);
        loop {
            let mut sizes = Vec::from_iter(self.levels.fields.iter().map(|field| field.least));
            let share = match self.period(&start, &mut sizes) {
                Ok(Some(share)) => share,
                Ok(None) => return Ok(End::Stopped(Stopped::Interrupted)),
                Err(error) if error.is_failed_step() => {
                    start = self
                        .anderson
                        .retreat(&start, self.levels.fine_metric())?
                        .ok_or(error)?;
                    self.hooks.tell(|observer| observer.recovered());
                    continue;
                }
                Err(error) => return Err(error),
            };
            let anderson = self.anderson.clone();
            let (mut tally, next) = self.tally(&share, &sizes, number)?;
            let (mut iteration, mut end) = judge.judge(number, &tally);
            if let Some(End::Pause(_)) = end {
                if !self.note_noise(&share, &mut tally)? {
                    return Ok(End::Stopped(Stopped::Interrupted));
                }
                (iteration, end) = judge.judge(number, &tally);
            }
            self.history.truncate(number - 1);
            self.history.push(iteration);
            self.last = Some(Period { anderson, share });
            let mut due = false;
            if space.rank() == 0 {
                if number > self.stored {
                    self.hooks.announce(&iteration);
                }
                if let Some(warning) =
                    advisor.after(&self.history, end.is_some_and(End::is_converged))
                {
                    tracing::warn!(target: "atmgrit", "{warning}");
                }
                due = self.store.as_mut().is_some_and(|store| store.due());
            }
            if let Some(end) = end {
                self.growing = self.anderson.growing(self.levels.fine_metric())?;
                return Ok(end);
            }
            if broadcast(space, vec![due.into()])?[0] > 0.0 {
                self.save()?;
            }
            (start, number) = (next, number + 1);
        }
    }

    /// `None` if it is interrupted.
    fn period(&mut self, start: &[f64], sizes: &mut [f64]) -> Result<Option<Share>, Error> {
        self.levels.initial[0].copy_from_slice(start);
        let ending = step_through(
            self.schedule.hierarchy,
            self.levels,
            self.saved,
            self.hooks,
            sizes,
        );
        ending.failure.map_or(Ok(ending.share), Err)
    }

    /// A period's start, and the one that it leads to.
    fn ends<'s>(&mut self, share: &'s Share) -> Result<(&'s [f64], Vec<f64>), Error> {
        let size = self.levels.steppers[0].size;
        Ok((
            &share.states[..size],
            self.levels.wrapped(share.last(size))?,
        ))
    }

    /// The mismatch is the residual, and the way to the next start the correction. Gives that start too.
    fn tally(
        &mut self,
        share: &Share,
        sizes: &[f64],
        number: usize,
    ) -> Result<(Tally, Vec<f64>), Error> {
        let _span = spans::task(0, "anderson", number);
        let (method, (start, end)) = (self.schedule.method, self.ends(share)?);
        let scales = Scales::new(self.levels.fine_metric(), sizes, start, &end)?;
        let next = self.anderson.propose(start, &end, &scales)?;
        let (doubt, mut tally) = (next.doubt.max(next.unconfirmed), Tally::new(method));
        tally.depth = Depth::Correction;
        for (field, size) in self.levels.fields.iter().zip(sizes) {
            let mut own = FieldTally::default();
            own.add_point(
                field.size(start, &end).max(*size),
                field.distance(start, &end),
            );
            own.correction = field.distance(start, &next.start);
            tally.fields.push(own);
        }
        FieldTally::over_space(&mut tally.fields, self.levels.space)?;
        (tally.fields.iter_mut())
            .for_each(|field| field.correction += (doubt * field.size).min(f64::MAX));

        let zero = vec![0.0; start.len()];
        let other = if method.stop == Stop::Jump {
            &next.start
        } else {
            &zero
        };
        let squares = [&end, other].map(|to| self.levels.steppers[0].squared_distance(start, to));
        let mut squares = all_reduce(self.levels.space, squares.into(), |a, b| a + b)?;
        if let Some(column) = self.levels.watched(method)? {
            let index = share.observables.len() - self.levels.observables.len() + column;
            let old = self
                .last
                .as_ref()
                .map_or(f64::INFINITY, |last| last.share.observables[index]);
            let new = share.observables[index];
            let change = if new == old { 0.0 } else { (new - old) / new };
            squares[1] = broadcast(self.levels.space, vec![change * change])?[0];
        }
        tally.residual.add_squared(squares[0]);
        tally.extra.add_squared(squares[1]);
        Ok((tally, next.start))
    }

    /// Makes the period again, from other last bits. Returns false if that is interrupted.
    fn note_noise(&mut self, share: &Share, tally: &mut Tally) -> Result<bool, Error> {
        let ((start, end), work) = (self.ends(share)?, self.levels.work());
        let moved = self.period(
            &nudged(start, 0, &self.levels.layout),
            &mut vec![0.0; tally.fields.len()],
        );
        self.levels.set_work(&work);
        tally.depth = Depth::Noise;
        let moved = match moved {
            Ok(Some(moved)) => self.ends(&moved)?.1,
            // The state may lie on the edge of those that the step accepts.
            Err(error) if error.is_failed_step() => {
                self.hooks.tell(|observer| observer.recovered());
                return Ok(true);
            }
            other => return other.map(|_| false),
        };
        let noise = self
            .levels
            .fields
            .iter()
            .map(|field| field.distance(&end, &moved));
        let noise = all_reduce(self.levels.space, noise.collect(), f64::max)?;
        (tally.fields.iter_mut().zip(noise)).for_each(|(field, noise)| field.noise = noise);
        Ok(true)
    }

    fn save(&mut self) -> Result<(), Error> {
        let number = self.history.len();
        let (Some(store), Some(last), true) = (&mut self.store, &self.last, number > self.stored)
        else {
            return Ok(());
        };
        let _span = spans::task(0, "checkpoint", number);
        self.stored = number;
        let (words, mut states) = last.anderson.saved();
        states.push(&last.share.states[..self.levels.steppers[0].size]);
        let mut part = Part::new(&self.history, &[], &[], &[]);
        part.extra = Some(Extra::new(&words, &states));
        agree(self.levels.space, store.save(&part).map_err(Error::Hook))
    }
}
