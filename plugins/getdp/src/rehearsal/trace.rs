//! One march made twice: in one process, and with a restart before each step.

use std::collections::BTreeMap;

use atmgrit_plugin::{Error, ErrorKind};

use crate::clock::Stretch;
use crate::runner::{March, Runner};

/// The relative difference in a field that a restart may make. A model that iterates may start
/// from another guess, and so end elsewhere within its own tolerance.
const DIRECT: f64 = 1e-9;
const ITERATED: f64 = 1e-5;
/// Observables often hold differences of states, and may differ so many times more.
const OBSERVED: f64 = 100.0;
/// A difference counts only if it is `BEYOND_NOISE` times what this relative change of the state
/// makes. That leaves out fields that are rounding noise, and ill-conditioned systems.
const NOISE: f64 = 1e-14;
const BEYOND_NOISE: f64 = 100.0;

pub(super) enum Comparison {
    /// With the largest relative difference, and the state after the march.
    Agree { difference: f64, last: Vec<f64> },
    /// The difference is infinite if the restarts fail.
    Differ { difference: f64, account: String },
    /// The march fails in one process.
    Unmade(Error),
}

/// For each step, the unknowns if they were saved, and the observables.
#[derive(Default)]
struct Trace {
    unknowns: Vec<Option<Vec<f64>>>,
    rows: Vec<f64>,
    last: Vec<f64>,
}

/// What is compared as a whole: a kind of unknowns, or an observable.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Quantity {
    Unknowns(usize),
    Observable(usize),
}

/// Makes `stretch` from a state, or else from the model's own start, as GetDP alone does.
pub(super) fn compare(runner: &mut Runner, stretch: Stretch, from: Option<&[f64]>) -> Comparison {
    let march = March {
        stretch,
        from,
        damped: false,
        is_reference: true,
        cancelled: &|| false,
    };
    let can_retry = !runner.prepared.model.retry_parameters.is_empty();
    let damped = true;
    match attempt(runner, march) {
        Comparison::Unmade(error) if can_retry && error.kind() == ErrorKind::StepFailed => {}
        Comparison::Differ { difference, .. } if can_retry && difference.is_infinite() => {}
        comparison => return comparison,
    }
    attempt(runner, March { damped, ..march })
}

fn attempt(runner: &mut Runner, march: March) -> Comparison {
    let whole = match in_one_process(runner, march) {
        Ok(whole) => whole,
        Err(error) => return Comparison::Unmade(error),
    };
    let Stretch {
        start, dt, count, ..
    } = march.stretch;
    let steps = format!(
        "in {count} steps of {:?} from time {:?}",
        dt as f32, start as f32
    );
    let pieces = match restarted(runner, march, 0.0) {
        Ok(pieces) => pieces,
        Err(error) => {
            return Comparison::Differ {
                difference: f64::INFINITY,
                account: format!("{steps}, a restart fails: {}", error.message()),
            };
        }
    };
    let iterations = ["IterativeLoop", "IterativeLoopN", "While"];
    let limit = match runner.prepared.script.has_any(&iterations) {
        true => ITERATED,
        false => DIRECT,
    };
    let mut found = differences(runner, &whole, &pieces);
    let largest = found.values().copied().fold(0.0, f64::max);
    found.retain(|quantity, difference| match quantity {
        Quantity::Unknowns(_) => *difference > limit,
        Quantity::Observable(_) => *difference > OBSERVED * limit,
    });
    if !found.is_empty()
        && let Ok(disturbed) = restarted(runner, march, NOISE)
    {
        let noise = differences(runner, &pieces, &disturbed);
        found.retain(|quantity, difference| *difference > BEYOND_NOISE * noise[quantity]);
    }
    let Some((quantity, difference)) = found.pop_first() else {
        let (difference, last) = (largest, pieces.last);
        return Comparison::Agree { difference, last };
    };
    let what = match quantity {
        Quantity::Unknowns(_) => "the solution".into(),
        Quantity::Observable(index) => {
            format!(
                "the observable `{}`",
                runner.prepared.model.observables[index].0
            )
        }
    };
    let account = format!("{steps}, restarts change {what} by {difference:.1e} of its size.");
    Comparison::Differ {
        difference,
        account,
    }
}

/// A result that cannot be used is the fault of the key that the error names.
fn in_one_process(runner: &mut Runner, march: March) -> Result<Trace, Error> {
    let mut last = runner.initial();
    let mut rows = vec![0.0; march.stretch.count * runner.prepared.model.observables.len()];
    let blame = |key| {
        move |error: Error| match error.kind() {
            ErrorKind::Fatal => Error::invalid(key, error.message()),
            _ => error,
        }
    };
    let unknowns = runner.run(march, |harvest| {
        harvest.state(&mut last).map_err(blame("model"))?;
        harvest
            .observables(&mut rows)
            .map_err(blame("observables"))?;
        Ok(harvest.saved())
    })?;
    Ok(Trace {
        unknowns,
        rows,
        last,
    })
}

/// With a process for each step, whose unknowns are first changed by up to `noise` of their size.
fn restarted(runner: &mut Runner, march: March, noise: f64) -> Result<Trace, Error> {
    let size = runner.prepared.initial.len();
    let mut trace = Trace {
        last: march.from.map_or_else(|| runner.initial(), Vec::from),
        ..Trace::default()
    };
    for index in 0..march.stretch.count {
        for (value, place) in trace.last[..size].iter_mut().zip(1..) {
            *value *= 1.0 + noise * f64::from(place).powi(2).sin();
        }
        let step = March {
            stretch: march.stretch.step(index),
            from: Some(&trace.last),
            is_reference: false,
            ..march
        };
        let Trace { rows, last, .. } = in_one_process(runner, step)?;
        trace.unknowns.push(Some(last[..size].to_vec()));
        trace.rows.extend(rows);
        trace.last = last;
    }
    Ok(trace)
}

/// The largest difference in each quantity, relative to its largest magnitude.
fn differences(runner: &Runner, one: &Trace, other: &Trace) -> BTreeMap<Quantity, f64> {
    let prepared = &runner.prepared;
    let states = one.unknowns.iter().zip(&other.unknowns);
    let states = states.filter_map(|(a, b)| a.as_ref().zip(b.as_ref()));
    let kinds = || prepared.kinds.iter().copied().map(Quantity::Unknowns);
    let unknowns = states.flat_map(|(a, b)| kinds().zip(a.iter().zip(b)));
    let columns = (0..prepared.model.observables.len()).map(Quantity::Observable);
    let observed = columns.cycle().zip(one.rows.iter().zip(&other.rows));
    let mut largest = BTreeMap::new();
    for (quantity, (a, b)) in unknowns.chain(observed) {
        let (difference, size) = largest.entry(quantity).or_insert((0.0, f64::MIN_POSITIVE));
        *difference = f64::max(*difference, (a - b).abs());
        *size = f64::max(*size, a.abs().max(b.abs()));
    }
    let relative = |(quantity, (difference, size))| (quantity, difference / size);
    largest.into_iter().map(relative).collect()
}
