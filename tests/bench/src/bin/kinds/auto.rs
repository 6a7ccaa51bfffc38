//! `"auto"` against the best of a wide search, plain time stepping, and Parareal.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use atmgrit::analysis::describe;
use atmgrit::problem::Error;
use atmgrit::{Event, Outcome, Solver};
use atmgrit_bench::Targets;
use atmgrit_kinds_shared::{Kind, STEPS};

use crate::wide::{Wide, way};
use crate::{RANKS, STEP, Way, solve};

struct Chosen {
    way: Way,
    note: String,
    planning: f64,
    outcome: Option<Outcome>,
}

/// Without `solves`, the run is interrupted once it has chosen.
fn choose(kind: &'static Kind, solves: bool) -> Chosen {
    let (began, interrupt) = (Instant::now(), AtomicBool::new(false));
    let (started, notes) = (Mutex::new(None), Mutex::new(String::new()));
    let hear = |event: Event| match event {
        Event::Started {
            hierarchy, method, ..
        } => {
            *started.lock().unwrap() = Some(((hierarchy.clone(), method.clone()), began.elapsed()));
            interrupt.store(!solves, Ordering::Relaxed);
        }
        Event::Note(text) if !text.starts_with(kind.name) => *notes.lock().unwrap() += text,
        _ => {}
    };
    let solver = Solver::new(0.0, kind.stop, STEPS)
        .auto_coarsening()
        .name(kind.name);
    let solved = (solver.threads(RANKS).interrupt(&interrupt).on_event(hear))
        .solve(|_| Ok::<_, Error>(kind.padded(STEP)));
    let (way, planning) = started.into_inner().unwrap().expect("a solve");
    Chosen {
        way,
        note: notes.into_inner().unwrap(),
        planning: planning.as_secs_f64(),
        outcome: solved.ok().map(|solution| solution.outcome().clone()),
    }
}

fn seconds(outcome: &Outcome) -> f64 {
    outcome.total_seconds + outcome.estimate_seconds
}

pub fn hold(kinds: &[&'static Kind], targets: &mut Targets) {
    let (mut near, mut slowest, mut shares, mut gains) = (0, 0f64, Vec::new(), Vec::new());
    println!(
        "Seconds on {RANKS} ranks: choosing, the solve, the best of the search, Parareal, plain time stepping"
    );
    for &kind in kinds {
        let time =
            |way: &Way| solve(kind, way, RANKS, STEP).map_or(f64::INFINITY, |it| seconds(&it));
        let (found, count) = Wide::new(kind).best(3);
        // Plain time stepping waits for nothing, so its time is in proportion to the padding.
        let stepping =
            5.0 * seconds(&solve(kind, &way(kind, &[], 0), 1, STEP / 5.0).expect("a solution"));
        let parallel = found.iter().filter(|it| it.0.0.levels() > 1);
        let best = parallel.map(|it| time(&it.0)).fold(stepping, f64::min);
        let parareal = if kind.damps {
            time(&way(kind, &[STEPS / RANKS], 0))
        } else {
            f64::NAN
        };
        let Chosen {
            way,
            planning,
            outcome,
            ..
        } = choose(kind, true);
        let own = seconds(&outcome.expect("a solution"));
        println!(
            "{:<12} {planning:>6.2} {own:>6.2} {best:>6.2} {parareal:>6.2} {stepping:>6.2}  {}; best of {count}: {}",
            kind.name,
            describe(&way.0, &way.1),
            describe(&found[0].0.0, &found[0].0.1)
        );
        near += usize::from(own <= 1.25 * best);
        slowest = slowest.max((planning + own) / stepping);
        shares.push(planning / own);
        // A Parareal that fails would make any gain infinite.
        gains.extend(
            parareal
                .is_finite()
                .then(|| (parareal / (planning + own)).ln()),
        );
    }
    targets.at_least(
        "problems within 1.25 of the best",
        near as f64,
        kinds.len() as f64 - 2.0,
    );
    targets.at_most(
        "choosing and solving / plain time stepping, at most",
        slowest,
        1.2,
    );
    targets.at_most(
        "choosing / solving, at most",
        shares.into_iter().fold(0.0, f64::max),
        1.0 / 3.0,
    );
    if !gains.is_empty() {
        let mean = gains.iter().sum::<f64>() / gains.len() as f64;
        targets.at_least(
            "Parareal / choosing and solving, geometric mean",
            mean.exp(),
            1.15,
        );
    }
}

pub fn model(kinds: &[&'static Kind]) {
    for &kind in kinds {
        let (wide, chosen) = (Wide::new(kind), choose(kind, false));
        let count = solve(kind, &chosen.way, 1, 0.0).map_or(100, |it| it.history.len());
        let (found, steps) = (wide.best(3).0, wide.steps(&chosen.way, count));
        println!(
            "{}: {:.2} times the best. {:.0} steps' time to choose, {steps:.0} for {count} iterations. {}",
            kind.name,
            steps / found[0].2,
            chosen.planning / STEP,
            chosen.note
        );
        for ((hierarchy, method), count, steps) in &found {
            println!(
                "    {steps:.0} for {count} iterations: {}",
                describe(hierarchy, method)
            );
        }
    }
}
