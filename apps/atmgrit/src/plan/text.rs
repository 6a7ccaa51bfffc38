//! A plan for people.

use atmgrit::analysis::{Basis, BreakEven, Estimate, Trials, describe};
use atmgrit::timing::format_seconds;
use atmgrit::{Block, Cycle, Stop, Taken};

use super::Findings;
use crate::print;

const HEADINGS: [&str; 12] = [
    "coarsening",
    "window",
    "cf_sweeps",
    "coarse step",
    "secants",
    "ranks",
    "iterations",
    "from",
    "wall time",
    "speed-up",
    "memory/rank",
    "",
];

pub(super) fn plan(findings: &Findings) -> String {
    let Findings {
        options, job, plan, ..
    } = *findings;
    let mut rows = vec![HEADINGS.map(String::from)];
    rows.extend(
        plan.candidates
            .iter()
            .map(|estimate| row(findings, estimate)),
    );
    if !plan
        .candidates
        .iter()
        .any(|it| it.is_alike(&plan.as_written))
    {
        rows.push(row(findings, &plan.as_written));
    }
    let (name, points) = (job.name(), job.settings().hierarchy().points(0));
    let mut lines = vec![format!(
        "{name}: {points} time points, --ranks {}\n",
        options.ranks
    )];
    lines.extend(aligned(&rows));
    lines.push(String::new());
    lines.extend(verdicts(findings));
    lines.push(String::new());
    lines.extend(sources(findings));
    lines.join("\n") + "\n"
}

/// What its iterations rest on.
pub(super) fn basis(estimate: &Estimate) -> &'static str {
    match estimate.basis {
        Basis::Trial => "trial",
        Basis::PartialTrial => "partial trial",
        Basis::EarlierRun => "earlier run",
        Basis::Given => "settings",
        _ => "model",
    }
}

fn iterations(estimate: &Estimate) -> String {
    match (estimate.iterations, estimate.range) {
        _ if estimate.unknown.is_some() => "unknown".into(),
        (count, (low, high)) if low == high || !estimate.converges => count.to_string(),
        (count, (low, high)) => format!("{count} ({low} to {high})"),
    }
}

/// The substeps of the coarse levels, or the marches that they extrapolate from.
fn coarse_step(estimate: &Estimate) -> String {
    let rule = |level| match estimate.method.step_rule(level).counts() {
        [substeps] => substeps.to_string(),
        counts => format!("{counts:?}"),
    };
    let mut rules = Vec::from_iter((1..estimate.hierarchy.levels()).map(rule));
    if rules.iter().all(|it| *it == rules[0]) {
        rules.truncate(1);
    }
    rules.join("; ")
}

fn coarsening(estimate: &Estimate) -> String {
    let Estimate {
        hierarchy, method, ..
    } = estimate;
    let factor = |it: Option<usize>| it.map_or("uneven".into(), |it| it.to_string());
    let factors = Vec::from_iter(method.factors(hierarchy).into_iter().map(factor)).join(", ");
    match method.chunks {
        1 => format!("[{factors}]"),
        chunks => format!("[{factors}] in {chunks} chunks"),
    }
}

fn row(findings: &Findings, estimate: &Estimate) -> [String; 12] {
    let Estimate {
        hierarchy, method, ..
    } = estimate;
    let stepping = hierarchy.levels() == 1;
    let window = match (method.window.filter(|_| !stepping), method.window_block) {
        (None, _) => "-".into(),
        (Some(window), Block::Points(block @ 2..)) => format!("{window}, block {block}"),
        (Some(window), _) => window.to_string(),
    };
    let sweeps: Vec<usize> = (0..hierarchy.coarsest())
        .map(|level| method.cf_sweeps.on(level))
        .collect();
    let sweeps = match &sweeps[..] {
        [] => "-".into(),
        [first, rest @ ..] if rest.iter().all(|other| other == first) => first.to_string(),
        _ => format!("{sweeps:?}"),
    };
    let is_written =
        findings.job.settings().kept().is_none() && estimate.is_alike(&findings.plan.as_written);
    let notes = [
        (is_written, "as written"),
        (stepping, "time stepping"),
        (method.cycle == Cycle::F && !stepping, "F-cycle"),
        (
            !estimate.converges && estimate.unknown.is_none(),
            "not converged by then",
        ),
    ];
    let notes: Vec<&str> = notes
        .iter()
        .filter(|note| note.0)
        .map(|note| note.1)
        .collect();
    let unless_stepping = |text| if stepping { "-".into() } else { text };
    let if_iterating = |text| {
        if method.periodic {
            text
        } else {
            unless_stepping(text)
        }
    };
    let if_known = |text| estimate.unknown.as_ref().map_or(text, |_| "?".into());
    let speed_up = findings.plan.sequential_seconds / estimate.seconds;
    [
        coarsening(estimate),
        window,
        sweeps,
        unless_stepping(coarse_step(estimate)),
        unless_stepping(method.secants.to_string()),
        estimate.ranks.to_string(),
        if_iterating(iterations(estimate)),
        if_iterating(basis(estimate).into()),
        if_known(duration(estimate.seconds)),
        if_known(format!("{speed_up:.2}×")),
        print::bytes(estimate.bytes as f64),
        notes.join(", "),
    ]
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..600.0 => format_seconds(seconds),
        ..7200.0 => format!("{:.1} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

/// Settings and notes to the left, figures to the right.
fn aligned(rows: &[[String; 12]]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let line = |row: &[String; 12]| {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            let width = width(column).unwrap_or(0);
            match column {
                4..=6 | 8..=10 => format!("{cell:>width$}"),
                _ => format!("{cell:width$}"),
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_string()
    };
    rows.iter().map(line).collect()
}

fn verdicts(findings: &Findings) -> Vec<String> {
    let Findings { plan, probe, .. } = *findings;
    let written = &plan.as_written;
    let best = &plan.candidates[0];
    let mut lines = vec![format!(
        "Fastest: {}.",
        describe(&best.hierarchy, &best.method)
    )];
    let own = written.unknown.iter().filter(|_| !written.is_alike(best));
    lines.extend(own.map(|why| format!("As written, the iterations are unknown: {why}.")));
    let mut reasons = Vec::from_iter(plan.candidates.iter().filter_map(|it| it.unknown.as_ref()));
    reasons.sort();
    reasons.dedup();
    let unknown = |why| format!("Unknown: {why}. Raise --probe-seconds for more trials.");
    lines.extend(reasons.into_iter().map(unknown));
    lines.extend(
        probe
            .limit()
            .map(|limit| format!("No longer coarse steps are proposed: {limit}.")),
    );
    if probe.scheme().is_none() {
        return lines;
    }
    lines.push(match plan.break_even {
        BreakEven::At(ranks) => format!("Time parallelism starts to pay at about {ranks} ranks."),
        BreakEven::Never => {
            "Time parallelism never pays here: no number of ranks beats time stepping.".into()
        }
        BreakEven::NotUpTo(ranks) => {
            format!("Time parallelism never pays here on up to {ranks} ranks. More were not tried.")
        }
    });
    if written.crossing > 1 && written.hierarchy.levels() > 1 {
        let crossing = written.crossing;
        lines.push(format!(
            "As written, information crosses the grid in {crossing} iterations; fewer suffice only if it decays on the way."
        ));
    }
    if let Some(bound) = written.bound.filter(|&bound| bound < 1.0) {
        lines.push(format!(
            "As written, two-level theory bounds the error's factor in an iteration by {bound:.3} on the probed modes."
        ));
    }
    if !plan.exhaustive {
        lines.push("The search ran out of time before it had judged every hierarchy.".into());
    }
    lines
}

fn sources(findings: &Findings) -> Vec<String> {
    let Findings {
        options,
        job,
        probe,
        taken,
        ..
    } = *findings;
    let steps: Vec<String> = findings
        .step_seconds()
        .into_iter()
        .map(format_step)
        .collect();
    let by = match &options.from {
        Some(folder) => format!("the run in {}", folder.display()),
        None => "the probe".into(),
    };
    let Trials {
        whole,
        stretches,
        seconds,
        ..
    } = findings.plan.trials;
    let mut lines = vec![
        format!(
            "Measured by {by}: a step takes {} on the levels as written.",
            steps.join(", ")
        ),
        format!(
            "Measured by trials of the real solver: {whole} on the whole grid and {stretches} on a stretch of it ({}).",
            format_seconds(seconds)
        ),
        format!(
            "Estimated: other iterations, from a linear model of {} steps ({}).",
            probe.steps(),
            format_seconds(probe.seconds())
        ),
        format!(
            "Estimated: times and memory, from the solver's schedule with a core for each rank, a latency of {} and {}/s.",
            format_seconds(options.latency),
            print::bytes(options.bandwidth)
        ),
    ];
    if taken == Taken::Timings {
        lines.push("The earlier run's convergence did not apply.".into());
    }
    if findings.plan.candidates[0].basis == Basis::Trial {
        return lines;
    }
    if let Stop::Observable(_) = job.settings().method().stop {
        lines.push("The model takes the observable to settle as the state does.".into());
    }
    lines.extend_from_slice(probe.doubts());
    lines
}

fn format_step(seconds: f64) -> String {
    match seconds {
        ..1e-6 => format!("{:.0} ns", seconds * 1e9),
        _ => format_seconds(seconds),
    }
}
