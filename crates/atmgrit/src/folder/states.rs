//! Saves states and observables. Each rank writes its own.

use std::sync::atomic::Ordering;

use atmgrit_cycles::{Rank, Saved, Solution, Stopped};
use atmgrit_problem::{Components, ErrorKind, Integrator};
use atmgrit_results::Folder;
use atmgrit_runfile::Run;

use crate::error::{Error, agree};
use crate::solver::Solver;
use crate::start::First;
use crate::watchdog::Watchdog;
use crate::world::Place;

/// The names and the mesh that `fine` gives, once they are known to fit its state.
pub(crate) fn components(fine: &mut dyn Integrator) -> Result<Option<Components>, Error> {
    let checked = fine.components().and_then(|components| {
        (components.iter()).try_for_each(|it| it.check(&fine.shape()))?;
        Ok(components)
    });
    checked.map_err(|cause| Error::failed(format!("cannot use the plugin's components: {cause}")))
}

/// Exports the initial value to nowhere, so that `output.fields` fails before the solve if at all.
pub(super) fn try_export(
    place: Place,
    run: &Run,
    fine: &mut dyn Integrator,
    first: Option<&First>,
) -> Result<(), Error> {
    if !run.output().fields || place.time.rank() > 0 {
        return Ok(());
    }
    let nowhere = tempfile::tempdir()
        .map_err(|cause| Error::failed(format!("cannot make a temporary folder: {cause}")));
    let nowhere = agree(place.space, nowhere)?;
    let (time, mut own) = (run.hierarchy().time(0, 0), vec![0.0; fine.size()]);
    let state = match first {
        Some(first) => Ok(&first.state),
        None => fine.initial(time, &mut own).map(|()| &own),
    };
    let exported = state.and_then(|state| fine.export(time, state, &nowhere.path().join("field")));
    exported.map_err(|error| match error.kind() {
        ErrorKind::Unsupported => {
            let cause = format!(
                "the plugin {} has no viewer of its own. Use vtk = true for ParaView.",
                run.plugin().plugin
            );
            run.refuse("output.fields", cause).into()
        }
        ErrorKind::Invalid => run.refused_by_plugin(0, &error).into(),
        _ => Error::failed(format!("cannot export a field: {error}")),
    })
}

pub(super) fn write(
    place: Place,
    solver: &Solver,
    run: &Run,
    rank: &mut Rank,
    solution: &Solution,
    folder: &Folder,
) -> Result<(), Error> {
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
    if saved != output.states {
        solver.note(
            place,
            if saved == Saved::None {
                "No state is saved, since the run was cut off."
            } else {
                "Only the last state is saved, since the run was cut off."
            },
        );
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
        if is_slow(saved) && solver.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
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
        watchdog.start(error);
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
