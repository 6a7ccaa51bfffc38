//! Finds the ranks that hold a run up, and says who waits for them.
//!
//! The lowest rank asks all others, every few seconds, what they are doing. A rank that is not
//! asked any more takes over, so a part of the ranks that is cut off has a caller of its own.

use std::time::{Duration, Instant};

/// The seconds between two calls, unless the limit needs fewer.
const PERIOD: f64 = 5.0;
/// The seconds after which a silent rank, and one in a long call, is first reported.
const SILENCE: f64 = 20.0;
const LONG_CALL: f64 = 60.0;
/// The next report takes this many times as long, so calls that are merely long give few.
const BACKOFF: f64 = 4.0;
/// A waiting rank polls far more often than this.
const STILL_WAITING: Duration = Duration::from_millis(250);
/// A report names this many waiting ranks, or runs of ranks.
const MOST_NAMED: usize = 6;

/// What the rank's own thread notes of its use of the communicators.
#[derive(Default)]
pub struct Activity {
    pub calls: u64,
    /// The sender of a message that was sought in vain since the last pause.
    pub missed: Option<usize>,
    /// When the rank last paused, and for whom.
    pub paused: Option<(Instant, Option<usize>)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doing {
    /// With the seconds since its last poll.
    Working(f64),
    /// For one rank, or for whichever sends.
    Waiting(Option<usize>),
}

impl Activity {
    pub fn doing(&self, unpolled: f64) -> Doing {
        match self.paused {
            Some((when, rank)) if when.elapsed() < STILL_WAITING => Doing::Waiting(rank),
            _ => Doing::Working(unpolled),
        }
    }
}

#[derive(Clone, Copy)]
struct Entry {
    doing: Doing,
    /// When it was asked, until it answers.
    asked: Option<f64>,
}

/// What a call has found.
#[derive(Debug, PartialEq)]
pub enum Finding {
    Stalled(String),
    PastLimit(String),
}

/// Times are seconds on the caller's clock.
pub struct RollCall {
    rank: usize,
    /// By rank, the name of its node.
    nodes: Vec<String>,
    limit: f64,
    /// Without a progress thread, a rank in a long call is silent too.
    answers_in_calls: bool,
    /// By rank, while this one is the caller.
    entries: Vec<Entry>,
    next_call: f64,
    report_silence: f64,
    report_call: f64,
}

impl RollCall {
    pub fn new(rank: usize, nodes: Vec<String>, limit: f64, answers_in_calls: bool) -> Self {
        let mut roll = Self {
            rank,
            nodes,
            limit,
            answers_in_calls,
            entries: Vec::new(),
            next_call: 0.0,
            report_silence: if answers_in_calls { SILENCE } else { LONG_CALL },
            report_call: LONG_CALL,
        };
        roll.next_call = roll.period();
        roll.asked_by(0, roll.next_call);
        roll
    }

    pub fn period(&self) -> f64 {
        PERIOD.min(self.limit / 4.0)
    }

    pub fn asked_by(&mut self, caller: usize, now: f64) {
        if caller < self.rank {
            // Later for a higher rank, which the lowest then asks before it takes over as well.
            let turn = self.rank as f64 / self.nodes.len() as f64;
            self.next_call = now + (2.0 + turn) * self.period();
            self.entries = Vec::new();
        }
    }

    pub fn answered(&mut self, rank: usize, doing: Doing) {
        if let Some(entry) = self.entries.get_mut(rank) {
            *entry = Entry { doing, asked: None };
        }
    }

    /// If it is this rank's time to call: what the last call found, and whom to ask now.
    pub fn call(&mut self, now: f64, own: Doing) -> Option<(Option<Finding>, Vec<usize>)> {
        if now < self.next_call {
            return None;
        }
        self.next_call = now + self.period();
        let (doing, asked) = (Doing::Working(0.0), None);
        self.entries
            .resize(self.nodes.len(), Entry { doing, asked });
        self.answered(self.rank, own);
        let finding = self.judge(now);
        let to_ask = self.ranks(|rank, entry| rank != self.rank && entry.asked.is_none());
        for &rank in &to_ask {
            self.entries[rank].asked = Some(now);
        }
        Some((finding, to_ask))
    }

    fn ranks(&self, test: impl Fn(usize, &Entry) -> bool) -> Vec<usize> {
        let ranks = 0..self.entries.len();
        ranks.filter(|&r| test(r, &self.entries[r])).collect()
    }

    fn judge(&mut self, now: f64) -> Option<Finding> {
        let silence = |entry: &Entry| entry.asked.map_or(0.0, |asked| now - asked);
        let is_awaited = self.entries.iter().any(is_waiting);
        let call = |entry: &Entry| match entry.doing {
            Doing::Working(seconds) if is_awaited && entry.asked.is_none() => seconds,
            _ => 0.0,
        };
        let longest = |of: &dyn Fn(&Entry) -> f64| self.entries.iter().map(of).fold(0.0, f64::max);
        let (longest_silence, longest_call) = (longest(&silence), longest(&call));
        if longest_silence == 0.0 && self.answers_in_calls {
            self.report_silence = SILENCE;
        }
        let (seconds, text) = if longest_silence >= self.report_silence.min(self.limit) {
            self.report_silence *= BACKOFF;
            let silent = self.ranks(|_, entry| silence(entry) >= longest_silence / 2.0);
            let cause = match self.answers_in_calls {
                true => "a node is down or cut off, or a process is stopped",
                false => "a call of the plugin takes that long, or a node is down or cut off",
            };
            let (who, waiters) = (self.name(&silent), self.waiters(&silent));
            let text =
                format!("no answer from {who} for {longest_silence:.0} s: {cause}.{waiters}");
            (longest_silence, text)
        } else if longest_call >= self.report_call.min(self.limit) {
            self.report_call *= BACKOFF;
            let busy = self.ranks(|_, entry| call(entry) >= longest_call / 2.0);
            let (who, waiters) = (self.name(&busy), self.waiters(&busy));
            let text = format!(
                "a call of the plugin or the file system has lasted {longest_call:.0} s, on {who}.{waiters}"
            );
            (longest_call, text)
        } else {
            return None;
        };
        Some(match seconds >= self.limit {
            true => Finding::PastLimit(text),
            false => Finding::Stalled(text),
        })
    }

    /// As in `ranks 4-5 (n3), rank 7 (n4)`.
    fn name(&self, ranks: &[usize]) -> String {
        let runs = ranks.chunk_by(|&a, &b| a + 1 == b && self.nodes[a] == self.nodes[b]);
        list(runs.map(|run| match *run {
            [first, .., last] => format!("ranks {first}-{last} ({})", self.nodes[first]),
            _ => format!("rank {} ({})", run[0], self.nodes[run[0]]),
        }))
    }

    fn waiters(&self, late: &[usize]) -> String {
        let waiting = self.ranks(|_, entry| is_waiting(entry));
        let direct = waiting.iter().filter_map(|&r| match self.entries[r].doing {
            Doing::Waiting(Some(other)) if late.contains(&other) => {
                Some(format!("rank {r} for rank {other}"))
            }
            _ => None,
        });
        let (count, all) = (waiting.len(), self.nodes.len());
        match list(direct) {
            _ if count == 0 => String::new(),
            direct if direct.is_empty() => format!(" Waiting: {}.", self.name(&waiting)),
            direct => format!(" Waiting: {direct}; in all {count} of {all} ranks."),
        }
    }
}

fn is_waiting(entry: &Entry) -> bool {
    entry.asked.is_none() && matches!(entry.doing, Doing::Waiting(_))
}

fn list(items: impl Iterator<Item = String>) -> String {
    let mut items: Vec<_> = items.take(MOST_NAMED + 1).collect();
    if let Some(surplus) = items.get_mut(MOST_NAMED) {
        *surplus = "and more".into();
    }
    items.join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What six ranks on three nodes find in so many seconds. `doing` is `None` for a silent rank.
    fn findings(
        limit: f64,
        seconds: u32,
        doing: impl Fn(usize, f64) -> Option<Doing>,
    ) -> Vec<(usize, u32, Finding)> {
        let nodes: Vec<_> = (0..6).map(|rank| format!("n{}", rank / 2)).collect();
        let new = |rank| RollCall::new(rank, nodes.clone(), limit, true);
        let (mut rolls, mut found) = (Vec::from_iter((0..6).map(new)), Vec::new());
        for (second, rank) in (0..seconds).flat_map(|s| (0..6).map(move |rank| (s, rank))) {
            let now = second.into();
            let call = doing(rank, now).and_then(|own| rolls[rank].call(now, own));
            let (finding, asked) = call.unwrap_or_default();
            found.extend(finding.map(|finding| (rank, second, finding)));
            for (other, answer) in asked.into_iter().filter_map(|r| Some((r, doing(r, now)?))) {
                rolls[other].asked_by(rank, now);
                rolls[rank].answered(other, answer);
            }
        }
        found
    }

    #[test]
    fn one_rank_reports_a_lost_node_even_if_it_is_the_first() {
        let chain = |rank: usize| Doing::Waiting(rank.checked_sub(1));
        for (lost, caller, text) in [
            (1, 0, "ranks 2-3 (n1) for 20 s"),
            (0, 2, "ranks 0-1 (n0) for 20 s"),
        ] {
            let doing = |rank, now| (rank / 2 != lost || now < 12.0).then(|| chain(rank));
            let found = findings(50.0, 76, doing);
            let [
                (a, _, Finding::Stalled(first)),
                (b, 62.., Finding::PastLimit(_)),
                ..,
            ] = &found[..]
            else {
                panic!("{found:?}");
            };
            let waiter = format!(
                "rank {} for rank {}; in all 4 of 6",
                2 * lost + 2,
                2 * lost + 1
            );
            assert!(first.contains(text) && first.contains(&waiter), "{first}");
            assert_eq!([*a, *b], [caller; 2]);
        }
    }

    #[test]
    fn idle_ranks_may_wait_for_ever_and_long_calls_give_few_reports() {
        let one_works = |unpolled: fn(f64) -> f64| {
            move |rank, now| {
                Some(match rank {
                    3 => Doing::Working(unpolled(now)),
                    _ => Doing::Waiting(None),
                })
            }
        };
        assert_eq!(findings(10.0, 10_000, one_works(|now| now % 9.0)), []);
        let found = findings(f64::INFINITY, 10_000, one_works(|now| now % 600.0));
        assert_eq!(found.len(), 2, "{found:?}");
        let hung = findings(10.0, 20, one_works(|now| now));
        assert!(matches!(&hung[0].2, Finding::PastLimit(text) if text.contains("on rank 3 (n1)")));
    }
}
