//! A step is a pure function of its arguments.

use std::fmt::Display;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Barrier, OnceLock};
use std::time::{Duration, Instant};

use atmgrit_problem::{Integrator, ThreadSafety};

use crate::level::Level;
use crate::probe::{self, Answer, UNWRITTEN, When, all_written, difference, first_difference};
use crate::report::{Fault, Pass, Verdict};

/// How long two threads step side by side, for a race to show.
const RACE: Duration = Duration::from_millis(100);

fn same_bits() -> Verdict {
    Ok(Pass::Ok("the same bits".into()))
}

fn same(a: &Answer, b: &Answer, what: &str, advice: &str) -> Result<(), Fault> {
    match difference(a, b) {
        Some(how) => Err(format!("{what} ({how}). {advice}").into()),
        None => Ok(()),
    }
}

fn another<I, E: Display>(create: impl Fn() -> Result<I, E>) -> Result<I, Fault> {
    create().map_err(|error| {
        let advice = "The solver needs one for each level and thread.";
        format!("a second instance cannot be made: {error}. {advice}").into()
    })
}

pub fn repeated<I: Integrator>(level: &mut Level<I>) -> Verdict {
    let (it, first) = (&mut level.instance, level.first);
    same(
        &level.answer,
        &probe::step(it, first, &level.initial)?,
        "the same step gives another result the second time",
        "Compute it from the given state and times alone: keep no clock, counter, random numbers \
         or last solution between calls. History belongs in the state.",
    )?;
    if !it.observables().is_empty() {
        same(
            &level.answer,
            &probe::step_over(it, first, &level.initial, 0.0, 0)?,
            "a step gives another result when its observables are not wanted",
            "Write them only where there is room, and let the state not depend on that.",
        )?;
    }
    same_bits()
}

pub fn written<I: Integrator>(level: &mut Level<I>) -> Verdict {
    let (it, first) = (&mut level.instance, level.first);
    let initial = probe::initial(it, first.start, UNWRITTEN)?;
    all_written("`initial`", "values", &initial)?;
    let width = it.observables().len();
    let answer = probe::step_over(it, first, &level.initial, UNWRITTEN, width)?;
    if let Ok(made) = &answer {
        all_written("`step`", "values", &made.state)?;
        all_written("`step`", "observables", &made.observables)?;
    }
    same(
        &level.answer,
        &answer,
        "a step depends on what its output held before",
        "An output arrives with any content: start an iteration from the input instead.",
    )?;
    Ok(Pass::Ok(format!("all {} values", initial.len())))
}

pub fn instances<I: Integrator, E: Display>(
    level: &Level<I>,
    create: impl Fn() -> Result<I, E>,
) -> Verdict {
    let advice = "Each rank makes its own instance, and all must agree: fix every random seed, set \
                  all memory before use, and keep nothing in global variables.";
    let (mut other, first) = (another(create)?, level.first);
    let describe = |it: &I| (it.size(), it.shape(), it.observables());
    if describe(&other) != describe(&level.instance) {
        let what = "another instance has another size, shape or observables";
        return Err(format!("{what}. {advice}").into());
    }
    let initial = probe::initial(&mut other, first.start, 0.0)?;
    if let Some(i) = first_difference(&level.initial, &initial) {
        let (a, b) = (level.initial[i], initial[i]);
        let how = format!("value {i} is {a:?}, then {b:?}");
        return Err(format!("another instance has another initial value ({how}). {advice}").into());
    }
    let answer = probe::step(&mut other, first, &initial)?;
    let what = "another instance makes another step";
    same(&level.answer, &answer, what, advice)?;
    same_bits()
}

/// Makes steps that differ in one argument each, in opposite orders on two instances. The second
/// is fresh and never asked for the initial value, as on most ranks.
pub fn reordered<I: Integrator, E: Display>(
    level: &mut Level<I>,
    create: impl Fn() -> Result<I, E>,
) -> Verdict {
    let first = level.first;
    let later = When {
        start: first.stop,
        stop: first.stop + first.dt,
        ..first
    };
    // A plugin may have no data for times after the last.
    let end = level.clock.step(level.clock.steps() - 1).stop;
    let later = if later.stop <= end + first.dt / 2.0 {
        later
    } else {
        first
    };
    let probes = [
        (later, &level.next),
        (later, &level.initial),
        (first, &level.initial),
        (first.halves()[0], &level.initial),
    ];
    let what = "a step depends on the steps that were made before it";
    let advice = "Steps come in any order, with several lengths, and on instances whose `initial` \
                  was never called: set up in `create`, key every cache by all that it depends on \
                  (such as dt), and take no starting guess from an earlier step.";
    let mut answers = Vec::new();
    for (when, from) in probes {
        answers.push(probe::step(&mut level.instance, when, from)?);
    }
    same(&level.answer, &answers[2], what, advice)?;
    let mut other = another(create)?;
    for (&(when, from), answer) in probes.iter().zip(&answers).rev() {
        same(answer, &probe::step(&mut other, when, from)?, what, advice)?;
    }
    let unmoved = |made: &probe::Made| first_difference(&made.state, &level.next).is_none();
    if answers[3].as_ref().is_ok_and(unmoved) && level.next != level.initial {
        return Ok(Pass::Warning(
            "a step of half the length gives the same state. Use the step's own dt, not a stored \
             one, or every coarse level will be wrong."
                .into(),
        ));
    }
    same_bits()
}

pub fn threads<I: Integrator, E: Display>(
    level: &mut Level<I>,
    create: &(impl Fn() -> Result<I, E> + Sync),
) -> Verdict {
    if level.instance.thread_safety() != ThreadSafety::Safe {
        return Ok(Pass::DoesNotApply);
    }
    // The threads step from different states, or shared memory would hold the same values.
    let (first, barrier) = (level.first, Barrier::new(2));
    let second = probe::step(&mut level.instance, first, &level.next)?;
    // It starts with the later thread, however long the system keeps that one waiting.
    let (arrived, clock) = (AtomicUsize::new(0), OnceLock::new());
    let arrive = || {
        barrier.wait();
        if arrived.fetch_add(1, Ordering::Relaxed) == 1 {
            clock.get_or_init(Instant::now);
        }
    };
    let race = |it: &mut I, from: &[f64], alone: &Answer| -> Result<(), Fault> {
        loop {
            same(
                alone,
                &probe::step(it, first, from)?,
                "a step gives another result while a second thread steps",
                "Move work arrays and files from global, static or `save` variables into the \
                 instance, or do not declare the plugin thread-safe and run it under mpirun.",
            )?;
            if clock.get().is_some_and(|began| began.elapsed() > RACE) {
                return Ok(());
            }
        }
    };
    let (initial, next, answer) = (&level.initial, &level.next, &level.answer);
    std::thread::scope(|scope| {
        let other = scope.spawn(|| {
            let made = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| another(create)));
            arrive();
            let mut it = made.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            race(&mut it, next, &second)
        });
        arrive();
        let mine = race(&mut level.instance, initial, answer);
        let other = other.join();
        mine.and(other.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })?;
    same_bits()
}

/// The first step once more, now that the coarser levels have been made and used.
pub fn undisturbed<I: Integrator>(level: &mut Level<I>) -> Verdict {
    same(
        &level.answer,
        &probe::step(&mut level.instance, level.first, &level.initial)?,
        "a step gives another result once the instances of other levels exist",
        "Every level has an instance in the same process: move parameters and caches from global \
         variables into the instance.",
    )?;
    same_bits()
}
