//! The summary of a run, for people.

use std::path::Path;

use atmgrit::results::Summary;
use atmgrit::timing::format_seconds;
use atmgrit::{Error, Outcome, Solution, Stopped};

use crate::print;

fn verdict(summary: &Summary, outcome: &Outcome) -> String {
    let seconds = format_seconds(summary.seconds.total + summary.seconds.estimate);
    let iterations = format!(
        "{} iteration{}",
        summary.iterations,
        if summary.iterations == 1 { "" } else { "s" }
    );
    let iterations = match summary.chunks.len() {
        0 => iterations,
        1 => format!("{iterations} in the first chunk"),
        chunks => format!("{iterations} in {chunks} chunks"),
    };
    let mut residual =
        outcome
            .history
            .last()
            .map_or(String::new(), |last| match summary.stop.as_str() {
                "residual" | "iterations" | "error" => format!(": residual {:.2e}", last.residual),
                stop => format!(
                    ": residual {:.2e}, {stop} test {:.2e}",
                    last.residual, last.measure
                ),
            });
    if let Some(estimate) = outcome.error_estimate {
        residual += &format!(", estimated relative error {estimate:.1e}");
    }
    let is_held = outcome
        .history
        .last()
        .is_some_and(|last| last.measure < summary.tolerance);
    match outcome.stopped {
        Stopped::Rounding => {
            format!("Converged to rounding level in {iterations} and {seconds}{residual}.")
        }
        Stopped::NoSteadyState => format!(
            "NOT converged after {iterations} and {seconds}: {}.",
            outcome
                .warnings
                .last()
                .and_then(|it| it.split(". ").next())
                .unwrap_or_default()
        ),
        Stopped::CarriedError => format!(
            "NOT converged after {iterations} and {seconds}{residual}. Each chunk passed its test, but its \
             error grew in the later ones."
        ),
        Stopped::MaxIterations if !summary.chunks.is_empty() => format!(
            "NOT converged in the chunk from time {}, after {iterations} and {seconds}. The results end \
             there. To go on, raise solver.max_iterations and use --resume; or start again with more chunks.",
            summary.chunks[summary.chunks.len() - 1].start
        ),
        Stopped::MaxIterations if is_held => format!(
            "NOT converged after {iterations} and {seconds}{residual}, which is above \
             solver.max_error. To go on, raise solver.max_iterations and use --resume."
        ),
        Stopped::Tolerance => format!("Converged in {iterations} and {seconds}{residual}."),
        Stopped::Stepped => format!("Stepped to the end in {seconds}."),
        Stopped::Iterations => format!("Made {iterations} in {seconds}{residual}."),
        Stopped::MaxIterations => format!(
            "NOT converged after {iterations} and {seconds}{residual}, against a tolerance of {:e}. \
             To go on, raise solver.max_iterations and use --resume.",
            summary.tolerance
        ),
        _ if summary.levels.len() == 1 && summary.iterations == 0 => {
            format!("Stopped by a signal after {seconds}. Use --resume to go on.")
        }
        _ => format!(
            "Stopped by a signal after {iterations} and {seconds}{residual}. Use --resume to go on."
        ),
    }
}

/// How the run compares with plain time stepping.
fn comparison(summary: &Summary, outcome: &Outcome) -> Option<String> {
    let plain = summary
        .sequential_seconds
        .filter(|_| summary.levels.len() > 1)?;
    let total = summary.seconds.planning + summary.seconds.total + summary.seconds.estimate;
    let mut text = format!(
        "Plain time stepping would take about {} (estimated from this run's fine steps)",
        format_seconds(plain)
    );
    text += &match plain / total {
        _ if summary.resumed_from > 0 || outcome.stopped == Stopped::Interrupted => ".".into(),
        _ if summary.chunks.last().is_some_and(|last| !last.converged) => ".".into(),
        ratio @ 1.0.. => format!(": this run was {ratio:.1}× as fast."),
        ratio => format!(
            ": this run was {:.1}× slower. `atmgrit plan` tells from how many ranks on it pays.",
            1.0 / ratio
        ),
    };
    // A launcher may bind each process to one core, so only threads can count them.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    if summary.communicator == "threads" && summary.ranks > cores {
        text += " With more threads than cores, that estimate is too high unless the steps sleep.";
    }
    Some(text)
}

/// Only the first process has anything to print.
pub(super) fn print(json: bool, solution: &Solution, folder: &Path) -> Result<(), Error> {
    let Some(record) = solution.record() else {
        return Ok(());
    };
    let (summary, table, outcome) = (&record.summary, &record.table, solution.outcome());
    let mut lines = vec![verdict(summary, outcome)];
    if summary.seconds.planning > 0.0 {
        let has_fallen_back = (summary.warnings.iter()).any(|it| it.starts_with("\"auto\" falls"));
        lines.push(format!(
            "Choosing{} took {} before that.",
            if has_fallen_back {
                " and what was given up"
            } else {
                ""
            },
            format_seconds(summary.seconds.planning)
        ));
    }
    lines.extend(comparison(summary, outcome));
    lines.push(match record.is_published {
        true => format!("Results are in {}", folder.display()),
        false => format!("The earlier results are still in {}", folder.display()),
    });
    let text = format!("\n{}\n\n{}", table.to_string().trim_end(), lines.join("\n"));
    if !json {
        return print::out(text + "\n");
    }
    print::note(if print::logs_json() {
        lines.join(" ")
    } else {
        text
    });
    print::out(summary.to_json())
}
