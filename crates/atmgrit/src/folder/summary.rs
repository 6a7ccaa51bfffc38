//! What the first rank records of a run: the summary, the timings and the run file.

use atmgrit_comm::{barrier, gather_bytes};
use atmgrit_cycles::{Outcome, Stop, Stopped};
use atmgrit_results::{Chunk, Folder, Level, Summary};
use atmgrit_runfile::Run;
use atmgrit_timing::{Collector, Recording, Table, Timings};

use super::source::Source;
use crate::error::{Error, agree};
use crate::output::Output;
use crate::world::Place;

pub(super) fn summarise(place: Place, run: &Run, outcome: &Outcome, table: &Table) -> Summary {
    let (hierarchy, method) = (run.hierarchy(), run.method());
    let mut summary = Summary::default();
    summary.converged = outcome.converged;
    summary.stopped_by = match outcome.stopped {
        Stopped::Tolerance => "tolerance",
        Stopped::Iterations => "iterations",
        Stopped::MaxIterations => "max-iterations",
        Stopped::Stepped => "end",
        Stopped::Rounding => "rounding",
        Stopped::NoSteadyState => "no-steady-state",
        Stopped::CarriedError => "carried-error",
        _ => "signal",
    }
    .into();
    summary.stop = match method.stop {
        Stop::RelativeResidual => "relative-residual",
        Stop::Jump => "jump",
        Stop::Error => "error",
        Stop::Observable(_) => "observable",
        Stop::Iterations => "iterations",
        _ => "residual",
    }
    .into();
    summary.tolerance = method.tolerance;
    summary.error_estimate = outcome.error_estimate;
    summary.iterations = outcome.history.len();
    (summary.residuals, summary.residual_norms) = outcome
        .history
        .iter()
        .map(|iteration| (iteration.measure, iteration.residual))
        .unzip();
    for own in &outcome.chunks {
        let mut chunk = Chunk::default();
        (chunk.start, chunk.stop, chunk.iterations) = (own.start, own.stop, own.iterations);
        (chunk.converged, chunk.error_estimate) = (own.converged, own.error_estimate);
        summary.chunks.push(chunk);
    }
    summary.resumed_from = outcome.resumed_from;
    (summary.ranks, summary.space_ranks) = (place.world.size(), place.space.size());
    summary.communicator = place.kind.into();
    summary.seconds.setup = outcome.setup_seconds;
    summary.seconds.solve = outcome.total_seconds - outcome.setup_seconds;
    summary.seconds.total = summary.seconds.setup + summary.seconds.solve;
    summary.seconds.estimate = outcome.estimate_seconds;
    summary.warnings.clone_from(&outcome.warnings);
    summary.dropped_steps = outcome.dropped_steps;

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
    let steps = (hierarchy.times().steps() * method.step_rule(0).cost()) as f64;
    // How many periods it would need is not known.
    summary.sequential_seconds = fine
        .filter(|_| !method.periodic)
        .map(|row| row.seconds.mean / row.steps.mean * steps);
    summary
}

/// Every time rank's timings, on the first rank.
pub(super) fn gather_timings(
    place: Place,
    collector: Option<&Collector>,
) -> Result<Option<Timings>, Error> {
    let is_first = place.world.rank() == 0;
    // Each thread hands its recording in as it leaves its last solve.
    if !place.is_mpi {
        barrier(place.world)?;
    }
    let collector = collector.filter(|_| place.is_mpi || is_first);
    let mut recordings = collector.map(|it| it.take()).unwrap_or_default();
    if place.is_mpi {
        // The ranks of a group in space all do the same.
        let own = recordings
            .first()
            .filter(|_| place.space.rank() == 0)
            .map(Recording::to_bytes);
        let all = gather_bytes(place.world, &own.unwrap_or_default())?;
        let decoded = all
            .iter()
            .filter(|bytes| !bytes.is_empty())
            .map(|bytes| Recording::from_bytes(bytes));
        recordings = agree(
            place.world,
            decoded.collect::<Result<_, _>>().map_err(Error::failed),
        )?;
    }
    Ok(is_first.then(|| Timings::new(place.time.size(), recordings)))
}

/// The files that the first rank writes, but for the summary.
pub(super) fn write_records(
    output: &Output,
    source: &Source,
    timings: &Timings,
    folder: &Folder,
) -> Result<(), Error> {
    folder.write("run.toml", |out| {
        let arguments = &source.arguments;
        if !arguments.is_empty() {
            writeln!(out, "# Give the same arguments after --: {arguments:?}")?;
        }
        out.write_all(source.run.to_toml().as_bytes())
    })?;
    if output.collector.is_some() {
        folder.write("timeline.json", |out| timings.timeline().write(out))?;
    }
    if output.trace {
        folder.write("trace.json", |out| timings.write_trace(out))?;
    }
    Ok(())
}
