//! Fills the output folder. Each rank writes its own states and observables.

use std::sync::atomic::Ordering;

use atmgrit_comm::gather_bytes;
use atmgrit_cycles::{Rank, Saved, Solution, Stopped};
use atmgrit_plugin::Instance;
use atmgrit_problem::{ErrorKind, Integrator};
use atmgrit_results::Folder;
use atmgrit_runfile::Run;
use atmgrit_timing::{Recording, Timings};

use super::watchdog::Watchdog;
use super::{Place, Process};
use crate::failure::{Failure, agree};
use crate::job::Job;
use crate::print;

/// Exports the initial value to nowhere, so that `output.fields` fails before the solve if at all.
pub(super) fn try_export(place: Place, job: &Job, fine: &mut Instance) -> Result<(), Failure> {
    if !job.run.output().fields || place.time.rank() > 0 {
        return Ok(());
    }
    let nowhere = tempfile::tempdir()
        .map_err(|cause| Failure::failed(format!("cannot make a temporary folder: {cause}")));
    let nowhere = agree(place.space, nowhere)?;
    let (time, mut state) = (job.run.hierarchy().time(0, 0), vec![0.0; fine.size()]);
    let exported = fine
        .initial(time, &mut state)
        .and_then(|()| fine.export(time, &state, &nowhere.path().join("field")));
    exported.map_err(|error| match error.kind() {
        ErrorKind::Unsupported => {
            let cause = format!(
                "the plugin {} has no viewer of its own. Use vtk = true for ParaView.",
                job.problem.name()
            );
            job.run.refuse("output.fields", cause).into()
        }
        ErrorKind::Invalid => job.run.refused_by_plugin(0, &error).into(),
        _ => Failure::failed(format!("cannot export a field: {error}")),
    })
}

pub(super) fn write_states(
    process: &Process,
    place: Place,
    run: &Run,
    rank: &mut Rank,
    solution: &Solution,
    folder: &Folder,
) -> Result<(), Failure> {
    let (world, hierarchy, output) = (place.world, run.hierarchy(), run.output());
    // After a signal there is no time to recompute states.
    let is_slow = |saved| matches!(saved, Saved::All | Saved::Every(_));
    let saved = match output.states {
        _ if !solution.is_whole() => Saved::None,
        saved if is_slow(saved) && solution.outcome().stopped == Stopped::Interrupted => {
            Saved::Final
        }
        saved => saved,
    };
    if saved != output.states && world.rank() == 0 {
        print::note(if saved == Saved::None {
            "No state is saved, since the run was cut off."
        } else {
            "Only the last state is saved, since the run was cut off."
        });
    }

    let fields = agree(
        world,
        output
            .fields
            .then(|| folder.subfolder("fields"))
            .transpose(),
    )?;
    let (fine, count) = (rank.integrator(0), saved.count(hierarchy));
    let (names, digits) = (fine.observables(), count.to_string().len());
    let mut writer = folder.solution(count, &fine.shape(), fine.layout().runs());
    let visited = rank.visit(solution, saved, &mut |integrator, state| {
        if is_slow(saved) && process.interrupt.load(Ordering::Relaxed) {
            return Err("a signal came while the states were being written. --resume writes them from the checkpoint".into());
        }
        writer.write(state.index, state.time, state.values)?;
        if let Some(fields) = &fields {
            integrator.export(state.time, state.values, &fields.join(format!("field-{:0digits$}", state.index)))?;
        }
        Ok(())
    });
    // The other ranks hear of a failure only after their own share, which can take long.
    let mut watchdog = Watchdog::default();
    if let Err(error) = &visited {
        watchdog.start(error.into());
    }
    rank.agree(visited)?;
    writer.finish(world)?;

    if !names.is_empty() && solution.is_whole() {
        let (points, rows) = if place.space.rank() == 0 {
            (solution.points(), solution.observables())
        } else {
            (0..0, &[][..])
        };
        folder.write_observables(
            world,
            &names,
            points.map(|point| hierarchy.time(0, point)),
            rows,
        )?;
    }
    if output.vtk && count > 0 {
        let vtk = agree(world, folder.subfolder("vtk"))?;
        agree(
            world,
            atmgrit_report::write_vtk(&folder.staged_results(), &vtk, world.rank(), world.size()),
        )?;
    }
    Ok(())
}

/// Every time rank's timings, on the first rank.
pub(super) fn gather_timings(process: &Process, place: Place) -> Result<Option<Timings>, Failure> {
    let is_first = place.world.rank() == 0;
    let mut recordings = if place.is_mpi || is_first {
        process.collector.take()
    } else {
        Vec::new()
    };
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
            decoded.collect::<Result<_, _>>().map_err(Failure::failed),
        )?;
    }
    Ok(is_first.then(|| Timings::new(place.time.size(), recordings)))
}

/// The files that the first rank writes, but for the summary.
pub(super) fn write_records(
    process: &Process,
    run: &Run,
    timings: &Timings,
    folder: &Folder,
) -> Result<(), Failure> {
    folder.write("run.toml", |out| {
        let arguments = &process.options.input.arguments;
        if !arguments.is_empty() {
            writeln!(out, "# Give the same arguments after --: {arguments:?}")?;
        }
        out.write_all(run.to_toml().as_bytes())
    })?;
    folder.write("timeline.json", |out| timings.timeline().write(out))?;
    if process.options.trace {
        folder.write("trace.json", |out| timings.write_trace(out))?;
    }
    Ok(())
}
