//! A plan for people.

use atmgrit::analysis::{BreakEven, Estimate};
use atmgrit::timing::format_seconds;
use atmgrit::{Block, Coarsening, Cycle, Stop, Taken};

use super::Findings;
use crate::print;

const HEADINGS: [&str; 9] = [
    "coarsening",
    "window",
    "cf_sweeps",
    "ranks",
    "iterations",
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
    if !plan.as_written.converges {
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

/// A candidate in a few words.
pub(super) fn name(estimate: &Estimate) -> String {
    match (estimate.hierarchy.levels(), estimate.method.window) {
        (1, _) => "plain time stepping".into(),
        (_, None) => format!("coarsening {} without a window", coarsening(estimate)),
        (_, Some(window)) => format!("coarsening {} with window {window}", coarsening(estimate)),
    }
}

fn coarsening(estimate: &Estimate) -> String {
    let entries = estimate
        .hierarchy
        .coarsening()
        .iter()
        .map(|entry| match entry {
            Coarsening::Factor(factor) => factor.to_string(),
            _ => "uneven".into(),
        });
    format!("[{}]", entries.collect::<Vec<_>>().join(", "))
}

fn row(findings: &Findings, estimate: &Estimate) -> [String; 9] {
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
    let notes = [
        (estimate.is_alike(&findings.plan.as_written), "as written"),
        (stepping, "time stepping"),
        (method.cycle == Cycle::F && !stepping, "F-cycle"),
        (!estimate.converges, "not converged by then"),
    ];
    let notes: Vec<&str> = notes
        .iter()
        .filter(|note| note.0)
        .map(|note| note.1)
        .collect();
    let speed_up = findings.plan.sequential_seconds / estimate.seconds;
    [
        coarsening(estimate),
        window,
        sweeps,
        estimate.ranks.to_string(),
        if stepping {
            "-".into()
        } else {
            estimate.iterations.to_string()
        },
        duration(estimate.seconds),
        format!("{speed_up:.2}×"),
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
fn aligned(rows: &[[String; 9]]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let line = |row: &[String; 9]| {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            let width = width(column).unwrap_or(0);
            match column {
                3..8 => format!("{cell:>width$}"),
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
    let mut lines = vec![format!("Fastest: {}.", name(&plan.candidates[0]))];
    if probe.scheme().is_none() {
        lines.push(
            "The probe's coarse steps failed, so nothing is known of convergence. Coarsen less."
                .into(),
        );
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
    let corrected = match taken {
        Taken::Timings => "; the earlier run's convergence did not apply",
        Taken::TimingsAndConvergence => ", scaled to the earlier run's convergence",
        _ => "",
    };
    let mut lines = vec![
        format!(
            "Measured by {by}: a step takes {} on the levels as written.",
            steps.join(", ")
        ),
        format!(
            "Estimated: iterations, from a linear model fitted to {} steps ({}){corrected}.",
            probe.steps(),
            format_seconds(probe.seconds())
        ),
        format!(
            "Estimated: times and memory, from the solver's schedule with a core for each rank, a latency of {} and {}/s.",
            format_seconds(options.latency),
            print::bytes(options.bandwidth)
        ),
    ];
    if let Stop::Observable(_) = job.settings().method().stop {
        lines.push(
            "The observable is taken to settle as the state does, so the iterations are rough."
                .into(),
        );
    }
    if (1..job.settings().hierarchy().levels())
        .any(|level| job.settings().values(level) != job.settings().values(0))
    {
        lines.push("The levels' problems differ. The model misses what a coarser grid in space does to convergence.".into());
    }
    lines
}

fn format_step(seconds: f64) -> String {
    match seconds {
        ..1e-6 => format!("{:.0} ns", seconds * 1e9),
        _ => format_seconds(seconds),
    }
}
