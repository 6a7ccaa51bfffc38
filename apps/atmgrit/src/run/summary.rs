//! The summary of a run, for `summary.json` and for people.

use atmgrit_cycles::{Outcome, Stop, Stopped};
use atmgrit_results::{Level, Summary};
use atmgrit_timing::{Table, format_seconds};

use super::{Place, cores};
use crate::failure::Failure;
use crate::job::Job;
use crate::{print, version};

pub(super) fn summarise(
    place: Place,
    job: &Job,
    shape: Vec<usize>,
    outcome: &Outcome,
    table: &Table,
) -> Summary {
    let (hierarchy, method) = (job.run.hierarchy(), job.run.method());
    let mut summary = Summary::default();
    summary.problem = job.problem.name().into();
    summary.shape = shape;
    summary.converged = outcome.converged;
    summary.stopped_by = match outcome.stopped {
        Stopped::Tolerance => "tolerance",
        Stopped::Iterations => "iterations",
        Stopped::MaxIterations => "max-iterations",
        Stopped::Stepped => "end",
        _ => "signal",
    }
    .into();
    summary.stop = match method.stop {
        Stop::RelativeResidual => "relative-residual",
        Stop::Jump => "jump",
        Stop::Observable(_) => "observable",
        Stop::Iterations => "iterations",
        _ => "residual",
    }
    .into();
    summary.tolerance = method.tolerance;
    summary.iterations = outcome.history.len();
    (summary.residuals, summary.residual_norms) = outcome
        .history
        .iter()
        .map(|iteration| (iteration.measure, iteration.residual))
        .unzip();
    summary.resumed_from = outcome.resumed_from;
    (summary.ranks, summary.space_ranks) = (place.world.size(), place.space.size());
    summary.communicator = if place.is_mpi { "mpi" } else { "threads" }.into();
    summary.seconds.setup = outcome.setup_seconds;
    summary.seconds.solve = outcome.total_seconds - outcome.setup_seconds;
    summary.seconds.total = summary.seconds.setup + summary.seconds.solve;
    summary.dropped_steps = outcome.dropped_steps;
    summary.versions = version::versions();

    for (number, work) in outcome.work.iter().enumerate() {
        let mut level = Level::default();
        (level.points, level.steps, level.retries) =
            (hierarchy.points(number), work.steps, work.retries);
        for row in table
            .work
            .iter()
            .chain(&table.waiting)
            .filter(|row| row.level == number)
        {
            level.set_phase(
                &row.phase,
                row.seconds.min,
                row.seconds.mean,
                row.seconds.max,
            );
        }
        summary.levels.push(level);
    }
    let fine = table
        .work
        .iter()
        .find(|row| row.level == 0 && row.total_steps > 0);
    let steps = (hierarchy.times().steps() * method.substeps(0)) as f64;
    summary.sequential_seconds = fine.map(|row| row.seconds.mean / row.steps.mean * steps);
    summary
}

fn verdict(summary: &Summary, outcome: &Outcome) -> String {
    let seconds = format_seconds(summary.seconds.total);
    let iterations = format!(
        "{} iteration{}",
        summary.iterations,
        if summary.iterations == 1 { "" } else { "s" }
    );
    let residual =
        outcome
            .history
            .last()
            .map_or(String::new(), |last| match summary.stop.as_str() {
                "residual" | "iterations" => format!(": residual {:.2e}", last.residual),
                stop => format!(
                    ": residual {:.2e}, {stop} test {:.2e}",
                    last.residual, last.measure
                ),
            });
    match outcome.stopped {
        Stopped::Tolerance => format!("Converged in {iterations} and {seconds}{residual}."),
        Stopped::Stepped => format!("Stepped to the end in {seconds}."),
        Stopped::Iterations => format!("Made {iterations} in {seconds}{residual}."),
        Stopped::MaxIterations => format!(
            "NOT converged after {iterations} and {seconds}{residual}, against a tolerance of {:e}. \
             To go on, raise solver.max_iterations and use --resume.",
            summary.tolerance
        ),
        _ if summary.levels.len() == 1 => {
            format!("Stopped by a signal after {seconds}. Use --resume to go on.")
        }
        _ => format!(
            "Stopped by a signal after {iterations} and {seconds}{residual}. Use --resume to go on."
        ),
    }
}

/// How the run compares with plain time stepping.
fn comparison(place: Place, summary: &Summary, outcome: &Outcome) -> Option<String> {
    let plain = summary
        .sequential_seconds
        .filter(|_| summary.levels.len() > 1)?;
    let mut text = format!(
        "Plain time stepping would take about {} (estimated from this run's fine steps)",
        format_seconds(plain)
    );
    text += &match plain / summary.seconds.total {
        _ if summary.resumed_from > 0 || outcome.stopped == Stopped::Interrupted => ".".into(),
        ratio @ 1.0.. => format!(": this run was {ratio:.1}× as fast."),
        ratio => format!(
            ": this run was {:.1}× slower. `atmgrit plan` tells from how many ranks on it pays.",
            1.0 / ratio
        ),
    };
    // A launcher may bind each process to one core, so only threads can count them.
    if !place.is_mpi && place.on_node > cores() {
        text += " With more threads than cores, that estimate is too high unless the steps sleep.";
    }
    Some(text)
}

pub(super) fn print(
    json: bool,
    place: Place,
    summary: &Summary,
    outcome: &Outcome,
    table: &Table,
    whereabouts: String,
) -> Result<(), Failure> {
    let mut lines = vec![verdict(summary, outcome)];
    lines.extend(comparison(place, summary, outcome));
    lines.push(whereabouts);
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
