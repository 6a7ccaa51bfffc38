//! Short marches that show what a restart of a user's model has to be given, and whether it then
//! goes on as GetDP alone would.

mod trace;

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use atmgrit_plugin::{Error, ErrorKind, Times};

use crate::clock::{Clock, Stretch};
use crate::model::{Memory, Model};
use crate::pro::outline;
use crate::pro::script::Texts;
use crate::runner::Runner;
use trace::{Comparison, compare};

/// The steps of the marches at the run's start, at its end, and across all of it.
const NEAR: usize = 3;
const FAR: usize = 2;
const ACROSS: usize = 6;
const NAMED_LINES: usize = 3;

/// What the outcome of a rehearsal depends on.
type Subject = (Model, Texts, Vec<f64>, f64);
type Outcome = Result<Memory, Error>;

/// The last few outcomes, and whether each is that of the whole check. They outlast the instances,
/// of which a host may make and drop some before a run.
static REHEARSED: Mutex<Vec<(Subject, bool, Outcome)>> = Mutex::new(Vec::new());
const KEPT: usize = 16;

/// What restarts of the runner's model are to be given. Instances of one model share the answer.
/// With `checks`, a model is refused if nothing makes them right.
pub(crate) fn memory(runner: &mut Runner, checks: bool) -> Result<Memory, Error> {
    let prepared = runner.prepared.clone();
    let Some(times) = &prepared.model.times else {
        // Nothing can be tried without a step length.
        return Ok(Memory::default());
    };
    let (model, texts) = (prepared.model.clone(), prepared.sources.texts.clone());
    let subject = (model, texts, prepared.initial.clone(), runner.time_limit);
    // Held throughout, so that the other threads wait for the result.
    let mut known = REHEARSED.lock().unwrap_or_else(PoisonError::into_inner);
    let mut same = known.iter().filter(|(old, ..)| *old == subject);
    if let Some((.., outcome)) =
        same.find(|(_, checked, outcome)| *checked == checks || (*checked && outcome.is_ok()))
    {
        return outcome.clone();
    }
    let _span = atmgrit_plugin::span("rehearsal");
    let outcome = choose(runner, times, checks);
    known.insert(0, (subject, checks, outcome.clone()));
    known.truncate(KEPT);
    outcome
}

fn choose(runner: &mut Runner, times: &Times, checks: bool) -> Result<Memory, Error> {
    let mut memories = runner.prepared.memories();
    if !checks && memories.len() == 1 {
        return Ok(memories.swap_remove(0));
    }
    let time_limit = runner.time_limit;
    let mut refusal = None;
    for memory in &memories {
        runner.memory = memory.clone();
        let outcome = rehearse(runner, times, checks);
        runner.time_limit = time_limit;
        match outcome {
            Ok(()) => {
                warn_of_counter(runner);
                return Ok(memory.clone());
            }
            Err(error) if error.kind() == ErrorKind::Invalid => refusal = refusal.or(Some(error)),
            Err(error) => return Err(error),
        }
    }
    match refusal.filter(|_| checks) {
        Some(refusal) => Err(refusal),
        None => Ok(memories.swap_remove(0)),
    }
}

/// Short marches cannot show that a function will read the counter later.
fn warn_of_counter(runner: &Runner) {
    let script = &runner.prepared.script;
    let sections = ["Function", "Constraint", "Formulation"].into_iter();
    let mut declared = sections
        .flat_map(|kind| outline::sections(script, kind))
        .flatten();
    if !runner.memory.counts_steps
        && let Some(at) = declared.find(|&at| script.word(at) == "$TimeStep")
    {
        tracing::warn!(
            "{} counts from each restart, since the model needs a first step in each process. \
             Use `$Time` there if it shapes the result.",
            script.quote(at)
        );
    }
}

/// Makes the march at the start and, if `thorough`, the others.
fn rehearse(runner: &mut Runner, times: &Times, thorough: bool) -> Result<(), Error> {
    let prepared = runner.prepared.clone();
    let dt = prepared.model.first_step().unwrap_or(1.0);
    let from_origin = |origin: f64, dt: f64, most: usize| {
        let count = (((times.stop() - origin) / dt).round() as usize).clamp(1, most);
        let clock = Clock {
            origin,
            ..prepared.clock()
        };
        clock.stretch(origin, origin + count as f64 * dt, dt, count)
    };

    let began = Instant::now();
    let mut origin = prepared.own_start().unwrap_or(0.0);
    let mut near = compare(runner, from_origin(origin, dt, NEAR), None);
    // Without the hooks, only a try tells where the loop starts.
    if prepared.entry.is_none() && times.start() != 0.0 && matches!(near, Comparison::Unmade(_)) {
        origin = times.start();
        near = compare(runner, from_origin(origin, dt, NEAR), None);
    }
    let (near, mut state) = match near {
        Comparison::Agree { difference, last } => (difference, last),
        Comparison::Differ { account, .. } => return Err(refusal(runner, &account)),
        // The run will meet this failure too, and report it with its level and time.
        Comparison::Unmade(error) if error.kind() == ErrorKind::StepFailed => return Ok(()),
        Comparison::Unmade(error) => return Err(unusable(runner, error)),
    };
    let span = times.stop() - origin;
    if !thorough || span < (NEAR as f64 + 0.5) * dt {
        return Ok(());
    }
    // The other marches are none that the model was made for, and must not hold the run up.
    let patience = 30.0 + 20.0 * began.elapsed().as_secs_f64();
    runner.time_limit = runner.time_limit.min(patience);

    let unknowns = &mut state[..prepared.initial.len()];
    if unknowns.iter().all(|&value| value == 0.0) {
        // Nothing shows in a model at rest.
        (unknowns.iter_mut().zip(0..)).for_each(|(value, i)| *value = 1e-6 * f64::from(1 + i % 7));
    }
    let last_dt = times
        .list()
        .map_or(dt, |list| times.stop() - list[times.steps() - 1]);
    let last_dt = last_dt.min(span / (FAR + 1) as f64);
    let start = times.stop() - FAR as f64 * last_dt;
    let far = prepared.clock().stretch(start, times.stop(), last_dt, FAR);
    judge(runner, far, Some(&state), "at the end of the run", |_| true)?;

    let may_remember = !prepared.suspects(&runner.memory).of_memory().is_empty();
    if prepared.entry.is_some() && !may_remember && runner.memory.variables.is_empty() {
        return Ok(());
    }
    // A model may move its mesh by an amount that fits the grid's step only. Longer steps then
    // differ from the start, which says nothing about level 0.
    let suits_long_steps = |runner: &mut Runner| {
        let doubled = compare(runner, from_origin(origin, 2.0 * dt, FAR), None);
        !matches!(doubled, Comparison::Differ { difference, .. } if difference > 100.0 * near)
    };
    let across = from_origin(origin, (span / ACROSS as f64).max(dt), ACROSS);
    judge(runner, across, None, "across the run", suits_long_steps)
}

/// Refuses a difference in a later march if it `counts`, and warns if the march cannot be made.
fn judge(
    runner: &mut Runner,
    stretch: Stretch,
    from: Option<&[f64]>,
    place: &str,
    counts: impl FnOnce(&mut Runner) -> bool,
) -> Result<(), Error> {
    match compare(runner, stretch, from) {
        Comparison::Differ {
            account,
            difference,
        } if difference.is_finite() && counts(runner) => {
            return Err(refusal(runner, &account));
        }
        Comparison::Differ {
            account,
            difference,
        } if !difference.is_finite() => {
            tracing::warn!("restarts of the model are not checked {place}: {account}");
        }
        // With the grid's own steps, the run would meet this too.
        Comparison::Unmade(error) if error.key().is_some() && from.is_some() => {
            return Err(unusable(runner, error));
        }
        Comparison::Unmade(error) => {
            tracing::warn!("restarts of the model are not checked {place}: {error}");
        }
        _ => {}
    }
    Ok(())
}

fn with_lines(mut message: String, lines: &[String]) -> String {
    for line in lines.iter().take(NAMED_LINES) {
        message += &format!("\n  - {line}");
    }
    message
}

fn causes(runner: &Runner) -> Vec<String> {
    let suspects = runner.prepared.suspects(&runner.memory);
    let found = suspects.of_memory();
    match found.is_empty() {
        true => vec![suspects.in_general()],
        false => found,
    }
}

fn refusal(runner: &Runner, account: &str) -> Error {
    let message = format!(
        "a run would not give the answer that GetDP alone gives: {account}\nLines to change, the likeliest first:"
    );
    let message = with_lines(message, &causes(runner));
    let skip = "`check_restart = false` skips this check.";
    Error::invalid("model", format!("{message}\n{skip}"))
}

/// The failure of GetDP alone, with the lines that may be behind it.
fn unusable(runner: &Runner, error: Error) -> Error {
    let lines = match error.key() {
        None => return error,
        Some("observables") => runner.prepared.suspects(&runner.memory).of_tables(),
        Some(_) => causes(runner),
    };
    let message = with_lines(error.message().into(), &lines);
    Error::invalid(error.key().unwrap_or_default(), message)
}
