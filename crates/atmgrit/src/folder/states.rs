//! Saves states and observables. Each rank writes its own.

use std::sync::atomic::Ordering;

use atmgrit_cycles::{Rank, Saved, Solution, Stopped, StoreError};
use atmgrit_problem::{Components, ErrorKind, Integrator, Layout};
use atmgrit_results::Folder;
use atmgrit_runfile::Run;

use crate::error::{Error, agree};
use crate::solver::Solver;
use crate::start::First;
use crate::watchdog::Watchdog;
use crate::world::Place;

const CUT_OFF: &str =
    "a signal came while the states were being written. --resume writes them from the checkpoint";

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

/// Takes a saved state by its number and time, with the integrator of level 0.
pub(super) type Take<'a> =
    dyn FnMut(&mut dyn Integrator, (usize, f64), &[f64]) -> Result<(), StoreError> + 'a;

/// What a rank needs to write results.
#[derive(Clone, Copy)]
pub(super) struct Writing<'a> {
    pub place: Place<'a>,
    pub solver: &'a Solver<'a>,
    pub run: &'a Run,
    pub folder: &'a Folder,
}

impl Writing<'_> {
    /// The states and observables of a run's only solve.
    pub fn solution(self, rank: &mut Rank, solution: &Solution) -> Result<(), Error> {
        let (place, hierarchy) = (self.place, self.run.hierarchy());
        let is_slow = |saved| matches!(saved, Saved::All | Saved::Every(_));
        let is_hurried =
            is_slow(self.solver.saved) && solution.outcome().stopped == Stopped::Interrupted;
        let saved = self.saved(solution.is_whole(), is_hurried);
        let fine = rank.integrator(0);
        let (names, form) = (fine.observables(), (fine.shape(), fine.layout()));
        self.states((saved.count(hierarchy), is_slow(saved)), form, |take| {
            rank.visit(solution, saved, &mut |fine, state| {
                take(fine, (state.index, state.time), state.values)
            })
        })?;
        if !names.is_empty() && solution.is_whole() {
            let (points, rows) = match place.space.rank() {
                0 => (solution.points(), solution.observables()),
                _ => (0..0, &[][..]),
            };
            let times = points.map(|point| hierarchy.time(0, point));
            self.folder
                .write_observables(place.world, &names, times, rows)?;
        }
        Ok(())
    }

    /// Which states to save of a run that may have none, or after a signal no time for many.
    pub fn saved(self, has_states: bool, is_hurried: bool) -> Saved {
        let (saved, note) = match self.run.output().states {
            Saved::None => return Saved::None,
            _ if !has_states => (Saved::None, "No state is saved"),
            Saved::Final => return Saved::Final,
            _ if is_hurried => (Saved::Final, "Only the last state is saved"),
            saved => return saved,
        };
        (self.solver).note(self.place, &format!("{note}, since the run was cut off."));
        saved
    }

    /// Writes `count` states of this shape and layout, of which `visit` gives this rank's. A signal ends
    /// that if it `is_slow`.
    pub fn states(
        self,
        (count, is_slow): (usize, bool),
        (shape, layout): (Vec<usize>, Layout),
        visit: impl FnOnce(&mut Take) -> Result<(), atmgrit_cycles::Error>,
    ) -> Result<(), Error> {
        let (world, folder, output) = (self.place.world, self.folder, self.run.output());
        let fields = agree(
            world,
            output
                .fields
                .then(|| folder.subfolder("fields"))
                .transpose(),
        )?;
        let digits = count.to_string().len();
        let mut writer = folder.solution(count, &shape, layout.runs());
        let visited = visit(&mut |fine, (index, time), values| {
            if is_slow
                && self
                    .solver
                    .interrupt
                    .is_some_and(|flag| flag.load(Ordering::Relaxed))
            {
                return Err(CUT_OFF.into());
            }
            writer.write(index, time, values)?;
            if let Some(fields) = &fields {
                fine.export(
                    time,
                    values,
                    &fields.join(format!("field-{index:0digits$}")),
                )?;
            }
            Ok(())
        });
        self.agree(visited)?;
        writer.finish(world)?;
        if output.vtk && count > 0 {
            let vtk = agree(world, folder.subfolder("vtk"))?;
            agree(
                world,
                atmgrit_report::write_vtk(
                    &folder.staged_results(),
                    &vtk,
                    world.rank(),
                    world.size(),
                ),
            )?;
        }
        Ok(())
    }

    /// The other ranks hear of a failure only after their own share, which can take long.
    pub fn agree(self, visited: Result<(), atmgrit_cycles::Error>) -> Result<(), Error> {
        let mut watchdog = Watchdog::default();
        if let Err(error) = &visited {
            watchdog.start(error);
        }
        agree(self.place.world, visited)
    }
}
