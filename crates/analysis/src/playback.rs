//! Plays the solver's own schedule in simulated time.

use atmgrit_cycles::schedule::{Effect, Schedule, Spaces, Start, Task};
use atmgrit_cycles::{Method, Stop};
use atmgrit_grid::{Hierarchy, Partition};

use crate::costs::{Costs, Network};
use crate::lengths::{span, step_length};

/// The solver's own time for one task, message or call: a rough figure, which matters only where a
/// step takes less than a microsecond.
const TASK_SECONDS: f64 = 3e-7;
const CALL_SECONDS: f64 = 1e-8;
/// The most tasks of all ranks in one iteration, which bounds a playback's memory and time.
const MOST_TASKS: usize = 30_000_000;

fn steps(tasks: &[Task]) -> usize {
    let steps = |task: &Task| match task.effect() {
        Effect::Work { steps, .. } => steps,
        _ => 0,
    };
    tasks.iter().map(steps).sum()
}

fn iteration(schedule: &Schedule) -> Vec<Task> {
    [schedule.iteration(), schedule.estimate()].concat()
}

/// The steps of the shortest solve: the initial guess and one iteration.
pub(crate) fn least_steps(hierarchy: &Hierarchy, method: &Method) -> usize {
    let (opening, iteration) = steps_alone(hierarchy, method);
    (opening + iteration).max(hierarchy.times().steps())
}

/// The steps that a lone rank makes in the opening, and in an iteration.
pub(crate) fn steps_alone(hierarchy: &Hierarchy, method: &Method) -> (usize, usize) {
    let spaces = Spaces::default();
    let schedule = Schedule::new(hierarchy, method, &spaces, 0, 1);
    (
        steps(&schedule.opening(Start::Guess)),
        steps(&iteration(&schedule)),
    )
}

/// A task, priced.
#[derive(Clone, Copy)]
enum Event {
    Work(f32),
    /// With its time on the wire. Messages are numbered in the order of their ranks and sends.
    Send(f32),
    Receive(u32),
}

/// The priced tasks of each rank, for the opening or for an iteration.
struct Score {
    ranks: Vec<Vec<Event>>,
    messages: usize,
}

/// One way to solve, on so many ranks.
pub(crate) struct Playback<'a> {
    hierarchy: &'a Hierarchy,
    method: &'a Method,
    costs: &'a Costs,
    network: Network,
    spaces: Spaces,
    ranks: usize,
    /// The ranks that own points.
    pub active: usize,
}

impl<'a> Playback<'a> {
    pub(crate) fn new(
        (hierarchy, method): (&'a Hierarchy, &'a Method),
        costs: &'a Costs,
        ranks: usize,
        network: Network,
    ) -> Self {
        let mut spaces = Spaces::default();
        let differs = |&level: &usize| costs.level(level).size != costs.level(level + 1).size;
        spaces.transfers = (0..hierarchy.coarsest()).filter(differs).collect();
        Self {
            active: Partition::new(hierarchy, ranks).active(),
            hierarchy,
            method,
            costs,
            network,
            spaces,
            ranks,
        }
    }

    fn schedule(&self, rank: usize) -> Schedule<'_> {
        Schedule::new(self.hierarchy, self.method, &self.spaces, rank, self.ranks)
    }

    fn run_ahead(&self) -> usize {
        self.schedule(0).run_ahead(self.costs.level(0).size, true)
    }

    /// The mean seconds of the steps in all marches of a level's rule.
    fn mean_step(&self, level: usize, times: (f64, f64)) -> f64 {
        let rule = self.method.step_rule(level);
        let whole = step_length(self.hierarchy, self.method, level) * rule.parts() as f64;
        let march =
            |&count: &usize| count as f64 * self.costs.step(level, whole / count as f64, times);
        rule.counts().iter().map(march).sum::<f64>() / rule.cost() as f64
    }

    /// The seconds of one of the integrator's steps on each level, in the rank's stretch of time.
    fn step_seconds(&self, rank: usize) -> Vec<f64> {
        let hierarchy = self.hierarchy;
        let own = Partition::new(hierarchy, self.ranks).owned(rank, 0);
        let times = (
            hierarchy.time(0, own.start - 1),
            hierarchy.time(0, own.end - 1),
        );
        let seconds = |level| {
            let step = self.mean_step(level, times);
            let calls = hierarchy.intervals() as f64 / hierarchy.times().steps() as f64;
            step + match level {
                0 => (self.costs.call + CALL_SECONDS) * calls,
                _ => CALL_SECONDS,
            }
        };
        (0..hierarchy.levels()).map(seconds).collect()
    }

    /// The time that a task keeps its rank busy.
    fn busy(&self, task: &Task, step_seconds: &[f64]) -> f64 {
        let pass = self.costs.level(task.level()).pass;
        TASK_SECONDS
            + match task.effect() {
                Effect::Work { steps, states } => {
                    steps as f64 * step_seconds[task.level()] + 2.0 * states as f64 * pass
                }
                Effect::Send { states, .. } => states as f64 * pass,
                Effect::Receive { .. } => pass,
            }
    }

    /// The work of a late rank in the opening and in an iteration. No run is faster than these.
    pub(crate) fn own_work(&self) -> (f64, f64) {
        let rank = self.active.saturating_sub(2);
        let (schedule, steps) = (self.schedule(rank), self.step_seconds(rank));
        let work = |tasks: Vec<Task>| tasks.iter().map(|task| self.busy(task, &steps)).sum();
        (
            work(schedule.opening(Start::Guess)),
            work(iteration(&schedule)),
        )
    }

    /// About the time of one march through the whole coarsest level.
    pub(crate) fn march_seconds(&self) -> f64 {
        let level = self.hierarchy.coarsest();
        let intervals = self.hierarchy.points(level) - 1;
        let steps = (intervals * self.method.step_rule(level).cost()) as f64;
        steps * self.mean_step(level, span(self.hierarchy))
            + intervals.min(self.active) as f64 * self.network.latency
    }

    /// About the time of an error estimate for which the ranks pause. Where the estimate is a part
    /// of each iteration, they do not.
    pub(crate) fn pause_seconds(&self) -> f64 {
        let method = self.method;
        let is_free = self.hierarchy.levels() == 2
            && method.window.is_none()
            && (method.stop == Stop::Error || method.cf_sweeps.on(0) == 0);
        if is_free { 0.0 } else { self.march_seconds() }
    }

    /// About how many tasks all ranks have in an iteration.
    pub(crate) fn tasks(&self) -> usize {
        self.active * self.schedule(self.active / 2).iteration().len()
    }

    /// The most bytes of states that a rank holds.
    pub(crate) fn bytes(&self, iterations: usize) -> u64 {
        let snapshots = 1 + self.run_ahead().min(iterations);
        let bytes = |rank| {
            let states = self
                .schedule(rank)
                .stored_states(snapshots)
                .into_iter()
                .enumerate();
            let bytes = |(level, count)| 8.0 * count as f64 * self.costs.level(level).size as f64;
            states.map(bytes).sum::<f64>() as u64
        };
        // Shares differ by one at most, and the last ranks have the longest windows.
        (self.active.saturating_sub(64)..self.active)
            .map(bytes)
            .max()
            .unwrap_or(0)
    }

    /// Prices every rank's tasks, and pairs each receive with its send.
    fn score(&self, prices: &[Vec<f64>], tasks: impl Fn(&Schedule) -> Vec<Task>) -> Score {
        // For each receiver its senders and their messages, in the order of both.
        let mut inboxes: Vec<Vec<(u32, u32)>> = vec![Vec::new(); self.active];
        let mut taken = vec![0; self.active];
        let mut messages = 0;
        let mut events_of = |rank: usize| {
            let inbox = std::mem::take(&mut inboxes[rank]);
            for (index, &(from, _)) in inbox.iter().enumerate().rev() {
                taken[from as usize] = index;
            }
            let mut events = Vec::new();
            for task in tasks(&self.schedule(rank)) {
                let busy = Event::Work(self.busy(&task, &prices[rank]) as f32);
                match task.effect() {
                    Effect::Work { .. } => events.push(busy),
                    Effect::Send { to, states } => {
                        assert!(to > rank, "data flows forward in time only");
                        let bytes = 8.0 * (states * self.costs.level(task.level()).size) as f64;
                        events.extend([busy, Event::Send((bytes / self.network.bandwidth) as f32)]);
                        inboxes[to].push((rank as u32, messages));
                        messages += 1;
                    }
                    Effect::Receive { from } => {
                        let (sender, message) = inbox[taken[from]];
                        assert_eq!(sender as usize, from, "each receive has its send");
                        taken[from] += 1;
                        events.extend([Event::Receive(message), busy]);
                    }
                }
            }
            events
        };
        let ranks = (0..self.active).map(&mut events_of).collect();
        let messages = messages as usize;
        Score { ranks, messages }
    }

    /// Moves each rank's clock through its events. Since data flows forward only, one pass over
    /// the ranks does it. Returns when the last is done.
    fn play(&self, score: &Score, clocks: &mut [f64]) -> f64 {
        let mut arrivals = Vec::with_capacity(score.messages);
        for (events, clock) in score.ranks.iter().zip(clocks.iter_mut()) {
            // A rank's messages share one link.
            let mut link_free: f64 = 0.0;
            for event in events {
                match *event {
                    Event::Work(seconds) => *clock += f64::from(seconds),
                    Event::Send(seconds) => {
                        link_free = link_free.max(*clock) + f64::from(seconds);
                        arrivals.push(link_free + self.network.latency);
                    }
                    Event::Receive(message) => *clock = clock.max(arrivals[message as usize]),
                }
            }
        }
        clocks.iter().copied().fold(0.0, f64::max)
    }

    /// The wall time of the initial guess and `iterations` iterations; `None` if there are too many
    /// tasks to play.
    pub(crate) fn seconds(&self, iterations: usize) -> Option<f64> {
        if self.hierarchy.levels() == 1 {
            return Some(sequential_seconds(self.hierarchy, self.method, self.costs));
        }
        if self.tasks() > MOST_TASKS {
            return None;
        }
        let prices: Vec<_> = (0..self.active)
            .map(|rank| self.step_seconds(rank))
            .collect();
        let ahead = self.run_ahead();
        // Up the tree and down again. A rank that works ahead looks for news between steps.
        let depth = atmgrit_cycles::schedule::stopping_test_depth(self.active) as f64;
        let look = if ahead > 0 { prices[0][0] / 2.0 } else { 0.0 };
        let verdict = 2.0 * depth * (self.network.latency + TASK_SECONDS) + depth * look;

        let mut clocks = vec![0.0; self.active];
        let opening = self.score(&prices, |schedule| schedule.opening(Start::Guess));
        let mut verdicts = vec![self.play(&opening, &mut clocks) + verdict];
        let iteration = self.score(&prices, iteration);
        // Once the pipeline is full, its times repeat with this period.
        let period = self.method.run_ahead(self.active).min(32) + 1;
        let played = iterations.min(3 * period);
        for done in 0..played {
            if let Some(needed) = done.checked_sub(ahead) {
                clocks
                    .iter_mut()
                    .for_each(|clock| *clock = clock.max(verdicts[needed]));
            }
            verdicts.push(self.play(&iteration, &mut clocks) + verdict);
        }
        let (periods, rest) = ((iterations - played).div_ceil(period), iterations - played);
        if periods == 0 {
            return Some(verdicts[played]);
        }
        let pace = verdicts[played] - verdicts[played - period];
        Some(verdicts[played - (period - rest % period) % period] + periods as f64 * pace)
    }
}

/// The time of plain time stepping.
pub(crate) fn sequential_seconds(hierarchy: &Hierarchy, method: &Method, costs: &Costs) -> f64 {
    let steps = hierarchy.times().steps() as f64 * method.step_rule(0).cost() as f64;
    steps * costs.step(0, step_length(hierarchy, method, 0), span(hierarchy))
}
