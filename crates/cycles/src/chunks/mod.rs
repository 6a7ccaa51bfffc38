//! Time in chunks: solves one after another, each from the last one's final state.

mod carried;
mod record;

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use atmgrit_grid::Hierarchy;
use tracing::span::EnteredSpan;

use crate::method::refuse;
use crate::{
    Chunk, Error, Extra, Hooks, Method, Outcome, Part, Rank, Saved, Solution, State, Stop, Stopped,
    Store, StoreError, Stored, Work, spans,
};
use record::Record;

/// Each chunk may repeat a warning with other figures.
const MOST_WARNINGS: usize = 20;

/// One rank's way through a run of [`Method::chunks`]. For each [`next`](Self::next) chunk, make a
/// [`Rank`] whose integrators start from the [`last_state`](Self::last_state), and [`solve`](Self::solve) it.
pub struct Chunks {
    whole: Hierarchy,
    method: Method,
    /// What a checkpoint holds of the finished chunks.
    record: Record,
    /// This run's work and times, and why it has ended if it has.
    totals: Outcome,
    has_ended: bool,
    span: Option<EnteredSpan>,
}

/// Adds the record to the checkpoints of a chunk's solve.
struct Recording<'a> {
    store: &'a mut dyn Store,
    extra: Option<Extra<'a>>,
}

impl Store for Recording<'_> {
    fn due(&mut self) -> bool {
        self.store.due()
    }

    fn save(&mut self, part: &Part) -> Result<(), StoreError> {
        self.store.save(&Part {
            extra: self.extra,
            ..*part
        })
    }
}

impl Chunks {
    /// Before the first chunk. The method must be valid on the hierarchy.
    pub fn new(hierarchy: &Hierarchy, method: &Method) -> Self {
        let totals = Outcome {
            converged: false,
            stopped: Stopped::Stepped,
            error_estimate: None,
            history: Vec::new(),
            chunks: Vec::new(),
            resumed_from: 0,
            work: vec![Work::default(); hierarchy.levels()],
            order: Vec::new(),
            dropped_steps: 0,
            setup_seconds: 0.0,
            total_seconds: 0.0,
            estimate_seconds: 0.0,
            warnings: Vec::new(),
        };
        Self {
            whole: hierarchy.clone(),
            method: method.clone(),
            record: Record::default(),
            has_ended: false,
            span: None,
            totals,
        }
    }

    /// Goes to the chunk of a checkpoint, whose solve then has to [resume](Hooks::resume) it.
    pub fn resume(&mut self, stored: &mut dyn Stored) -> Result<(), Error> {
        let (words, states) = stored.extra().map_err(Error::Hook)?;
        let record =
            Record::restored(&words, states).filter(|it| it.chunks.len() < self.method.chunks);
        self.record =
            record.ok_or_else(|| Error::Hook("the checkpoint is not of these chunks".into()))?;
        self.totals.resumed_from = self.record.history.len();
        if self.method.tolerance < self.record.tolerance {
            let message = format!(
                "cannot be tightened in a resume: {} chunks are finished, to {:e}. Use --force to solve them again",
                self.finished(),
                self.record.tolerance
            );
            refuse("solver.tolerance", message)?;
        }
        Ok(())
    }

    /// How many chunks are finished.
    pub fn finished(&self) -> usize {
        self.record.chunks.len()
    }

    /// The times and the method of the chunk to solve, unless the run has ended.
    pub fn next(&self) -> Option<(Hierarchy, Method)> {
        let (index, count) = (self.finished(), self.method.chunks);
        if self.has_ended || index == count {
            return None;
        }
        let mut method = self.method.in_chunk();
        // The order is measured once, so that the recorded one gives the same run.
        if index > 0 {
            method.order.clone_from(&self.record.order);
            for level in
                (0..method.extrapolate.len()).filter(|&it| self.record.order.get(it) == Some(&None))
            {
                method.keep_longest_march(level);
            }
        }
        Some((self.whole.chunk(index, count), method))
    }

    /// This rank's part of the state that the finished chunks end in, if there are any.
    pub fn last_state(&self) -> Option<State<'_>> {
        let (point, values) = (self.reached(), &self.record.carried.state);
        let time = self.whole.time(0, point);
        (point > 0).then_some(State {
            index: 0,
            point,
            time,
            values,
        })
    }

    /// The point of level 0 that the finished chunks end at.
    fn reached(&self) -> usize {
        match self.finished() {
            finished if finished == self.method.chunks => self.whole.times().steps(),
            finished => self.whole.chunk(finished, self.method.chunks).offset(0),
        }
    }

    /// Why the run ended before its last chunk was finished, if it did.
    pub fn cut_off(&self) -> Option<Stopped> {
        self.has_ended.then_some(self.totals.stopped)
    }

    /// Whether the errors of the finished chunks have grown beyond the run's limit.
    pub fn has_strayed(&self) -> bool {
        self.method.stop != Stop::Iterations && self.excess().is_some()
    }

    /// Solves the next chunk, and follows the error of the earlier ones through it. There is no
    /// solution if that chunk does not converge or is interrupted, which ends the run.
    pub fn solve(
        &mut self,
        rank: &mut Rank,
        saved: Saved,
        hooks: Hooks,
    ) -> Result<Option<Solution>, Error> {
        let (hierarchy, interrupt) = (rank.hierarchy, hooks.interrupt);
        let mut chunk = Chunk {
            start: hierarchy.time(0, 0),
            stop: hierarchy.time(0, hierarchy.times().steps()),
            iterations: 0,
            converged: false,
            error_estimate: None,
        };
        // The chunks before it are worth keeping, unless the caller has another way.
        let keeps = self.finished() > 0 && hooks.gives_up.is_none();
        let solution = match self.solve_alone(rank, saved, hooks) {
            Err(error @ Error::Diverged { .. }) if keeps => {
                rank.warn(&error.to_string());
                self.totals.warnings.push(error.to_string());
                return Ok(self.end(chunk, Stopped::MaxIterations));
            }
            solved => solved?,
        };
        let outcome = &solution.outcome;
        (chunk.iterations, chunk.error_estimate) = (outcome.history.len(), outcome.error_estimate);
        self.add_work(outcome);
        let was_within = self.excess().is_none();
        let estimate = match outcome.stopped {
            Stopped::MaxIterations | Stopped::Interrupted => Err(outcome.stopped),
            _ => (self.follow(rank, &solution, interrupt)?).ok_or(Stopped::Interrupted),
        };
        match estimate {
            Ok(estimate) => chunk.error_estimate = chunk.error_estimate.map(|it| it.max(estimate)),
            Err(stopped) => {
                (self.totals.history, self.totals.warnings) =
                    (outcome.history.clone(), outcome.warnings.clone());
                return Ok(self.end(chunk, stopped));
            }
        }
        chunk.converged = outcome.converged;
        self.finish(chunk, outcome);
        if was_within && self.method.stop != Stop::Iterations {
            self.warn_of_excess(rank, chunk.stop);
        }
        Ok(Some(solution))
    }

    /// The chunk's own solve, with the hooks of the whole run.
    fn solve_alone(
        &mut self,
        rank: &mut Rank,
        saved: Saved,
        hooks: Hooks,
    ) -> Result<Solution, Error> {
        let (offset, number) = (rank.hierarchy.offset(0), rank.group.time.rank());
        self.span.get_or_insert_with(|| spans::rank(number));
        self.record.carried.lend_sizes(rank);
        let (words, states) = self.record.saved();
        let extra = (number == 0).then(|| Extra::new(&words, &states));
        let mut store = hooks.store.map(|store| Recording { store, extra });
        let guess = (hooks.guess)
            .map(|guess| move |point, time, state: &mut [f64]| guess(offset + point, time, state));
        let hooks = Hooks {
            observer: hooks.observer.map(|it| it as _),
            store: store.as_mut().map(|it| it as _),
            resume: hooks.resume.map(|it| it as _),
            guess: guess.as_ref().map(|it| it as _),
            gives_up: hooks.gives_up.map(|it| it as _),
            interrupt: hooks.interrupt,
            shadow: None,
        };
        rank.solve(saved, hooks)
    }

    /// Carries the inherited error through a solved chunk, and gives it unless that is interrupted.
    fn follow(
        &mut self,
        rank: &mut Rank,
        solution: &Solution,
        interrupt: Option<&AtomicBool>,
    ) -> Result<Option<f64>, Error> {
        let (began, has_followed_all) = (Instant::now(), self.record.carried.unfollowed == 0.0);
        let estimate =
            (self.record.carried).follow(rank, solution, self.method.chunks, interrupt)?;
        self.totals.total_seconds += began.elapsed().as_secs_f64();
        if has_followed_all && self.record.carried.unfollowed > 0.0 && self.excess().is_none() {
            let warning = format!(
                "the inherited error could not be followed through the chunk from time {}, since a step failed. \
                 The estimate takes it not to grow there",
                rank.hierarchy.time(0, 0)
            );
            rank.warn(&warning);
            self.record.warnings.push(warning);
        }
        Ok(estimate)
    }

    fn end(&mut self, unfinished: Chunk, stopped: Stopped) -> Option<Solution> {
        (self.totals.chunks, self.totals.stopped, self.has_ended) =
            (vec![unfinished], stopped, true);
        None
    }

    fn add_work(&mut self, outcome: &Outcome) {
        let totals = &mut self.totals;
        for (total, work) in totals.work.iter_mut().zip(&outcome.work) {
            total.steps += work.steps;
            total.retries += work.retries;
            total.fallbacks += work.fallbacks;
        }
        totals.resumed_from += outcome.resumed_from;
        totals.dropped_steps += outcome.dropped_steps;
        totals.setup_seconds += outcome.setup_seconds;
        totals.total_seconds += outcome.total_seconds + outcome.estimate_seconds;
        if self.finished() == 0 {
            self.record.order.clone_from(&outcome.order);
        }
    }

    fn finish(&mut self, chunk: Chunk, outcome: &Outcome) {
        let record = &mut self.record;
        record.chunks.push(chunk);
        record.history.extend(&outcome.history);
        record.tolerance = if self.whole.levels() > 1 {
            self.method.tolerance
        } else {
            0.0
        };
        record.has_rounded |= outcome.stopped == Stopped::Rounding;
        record.carried.note(outcome.error_estimate);
        for warning in &outcome.warnings {
            if record.warnings.len() < MOST_WARNINGS && !record.warnings.contains(warning) {
                record.warnings.push(warning.clone());
            }
        }
        self.totals.stopped = outcome.stopped;
    }

    fn warn_of_excess(&mut self, rank: &Rank, time: f64) {
        if let Some(limit) = self.excess() {
            let advice = match self.method.stop {
                _ if self.record.has_rounded => {
                    "Even rounding errors grow that far here; solver.max_error = inf lets it pass"
                }
                Stop::Error => "tolerance = 0 solves each chunk to rounding level",
                _ => "Tighten solver.tolerance",
            };
            let warning = format!(
                "the errors of earlier chunks have grown to about {:.1e} by time {time}, above the limit of {limit:e}: the \
                 problem amplifies them. {advice}",
                self.record.carried.estimate()
            );
            rank.warn(&warning);
            self.record.warnings.push(warning);
        }
    }

    /// The limit on the run's error, if the estimate is above it.
    fn excess(&self) -> Option<f64> {
        let limit = match self.record.has_rounded {
            true => self.method.guard(),
            false => self.method.error_limit(),
        };
        (self.record.carried.estimate() > limit).then_some(limit)
    }

    /// How the whole run went. Its error estimate is of the finished chunks.
    pub fn into_outcome(self) -> Outcome {
        let (is_within, finished) = (self.excess().is_none(), self.finished());
        let (record, mut outcome) = (self.record, self.totals);
        outcome.chunks.splice(..0, record.chunks);
        outcome.history.splice(..0, record.history);
        outcome.warnings.splice(..0, record.warnings);
        (outcome.history.iter_mut().zip(1..))
            .for_each(|(iteration, number)| iteration.number = number);
        outcome.converged = is_within && outcome.chunks.iter().all(|chunk| chunk.converged);
        outcome.error_estimate =
            (finished > 0 && self.whole.levels() > 1).then(|| record.carried.estimate());
        outcome.order = record.order;
        outcome.stopped = match outcome.stopped {
            Stopped::Tolerance | Stopped::Rounding if !is_within => Stopped::CarriedError,
            Stopped::Tolerance if record.has_rounded => Stopped::Rounding,
            stopped => stopped,
        };
        outcome
    }
}
