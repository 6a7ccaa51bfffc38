//! The Newton solver that is PETSc's SNES: one object for each method of [`crate::newton`].
//!
//! A preconditioner or a kind of solver that the user's options choose gets the careful one alone.

mod space;
mod system;

use std::sync::Once;

use atmgrit_petsc::{Comm, Convergence, Petsc, Settings, Snes};
use atmgrit_problem::{Error, ErrorKind, Setup};

use self::space::{Partition, Ring};
use self::system::{ROW_ENTRIES, Role, Stepping};
use crate::buffer::Buffer;
use crate::kernels::formulas::Substitute;
use crate::kernels::{Operands, Slab, Sweeps};
use crate::model::{Equation, Model, no_convergence};
use crate::newton::{
    CAREFUL_ITERATIONS, KRYLOV_FORCING, KRYLOV_ITERATIONS, Pace, QUICK_ITERATIONS,
};

pub(crate) const ONE_THREAD: &str = "newton = \"snes\" uses PETSc, which is not thread-safe: \
    start the ranks with `mpirun -n N atmgrit run ...`, or use `--set problem.newton=builtin`";

pub(crate) struct Solver {
    tolerance: f64,
    partition: Partition,
    quick: Option<Snes>,
    /// Whether the options give the quick SNES a Krylov method.
    has_krylov: bool,
    careful: Snes,
    sweeps: Sweeps,
    petsc: Petsc,
    /// The user's options as the end of a failure's message, since they may be its cause.
    under_options: String,
}

impl Solver {
    pub fn new(setup: &Setup, model: &Model, tolerance: f64) -> Result<(Slab, Self), Error> {
        let points = model.points;
        let space = setup.space.filter(|space| space.ranks > 1);
        let (rank, ranks) = space.map_or((0, 1), |space| (space.rank, space.ranks));
        if ranks > points {
            return Err(Error::invalid(
                "points",
                format!("{points} rows are too few for {ranks} ranks in space: each needs one"),
            ));
        }
        let refuse = |error| refusal(error, &setup.arguments);
        let petsc = Petsc::start(&setup.arguments).map_err(refuse)?;
        let comm = match space {
            Some(space) => Comm::from_fortran(&petsc, space.communicator),
            None => Comm::alone(&petsc),
        };
        let comm = comm.map_err(refuse)?;
        let partition = Partition { points, ranks };
        let mut slab = Slab {
            rows: partition.rows(rank),
            ..Slab::whole(points)
        };
        let (quick, careful) = settings(&petsc, tolerance).map_err(refuse)?;
        let krylov = petsc.option(c"-ksp_type").map_err(refuse)?;
        let make = |settings| Snes::new(&comm, slab.size(), &settings).map_err(refuse);
        let mut solver = Self {
            tolerance,
            partition,
            quick: quick.map(make).transpose()?,
            has_krylov: krylov.is_some_and(|name| name != "preonly"),
            careful: make(careful)?,
            sweeps: Sweeps::new(&slab)?,
            petsc,
            under_options: match setup.arguments.join(" ") {
                options if options.is_empty() => options,
                options => format!(", under the options `{options}`"),
            },
        };
        if space.is_some() {
            slab.halo = Some(Box::new(Ring::new(comm, points)));
        }
        if careful.row_entries > 0 {
            // A preconditioner that cannot work, such as ILU on several ranks, shows only now.
            let (mut from, mut x) = (Buffer::new(slab.size())?, Buffer::new(slab.size())?);
            model.initial(slab.rows.clone(), &mut from);
            x.copy_from_slice(&from);
            let mut system = Stepping {
                slab: &mut slab,
                partition,
                equation: model.equation(1.0),
                from: &from,
                sweeps: &mut solver.sweeps,
                role: Role::Preconditioner,
                round: None,
            };
            solver.careful.set_up(&mut system, &mut x).map_err(refuse)?;
        }
        Ok((slab, solver))
    }

    /// Every decision rests on a norm over all ranks in space, so they succeed or fail together.
    pub fn solve(
        &mut self,
        slab: &mut Slab,
        equation: Equation,
        from: &[f64],
        to: &mut [f64],
    ) -> Result<(), Error> {
        let (tolerance, linear) = (self.tolerance, self.has_krylov);
        let pace = Pace::new(equation, slab.points, tolerance);
        let mut system = Stepping {
            slab,
            partition: self.partition,
            equation,
            from,
            sweeps: &mut self.sweeps,
            role: Role::Solver { pace, linear },
            round: None,
        };
        let mut attempt = |snes: &mut Snes, system: &mut Stepping, predict: bool| {
            if predict {
                system
                    .slab
                    .pass(Substitute(equation), Operands::nonlinear(from, from), to);
            } else {
                to.copy_from_slice(from);
            }
            let outcome = snes.solve(system, to);
            let outcome =
                outcome.map_err(|error| Error::fatal(format!("{error}{}", self.under_options)))?;
            warn_of_unused_options(&self.petsc);
            let met = outcome.convergence == Convergence::Residual || outcome.residual <= tolerance;
            Ok((!met).then_some(outcome))
        };
        // From forward Euler, one Newton iteration is enough for the paper's fine step.
        if let Some(quick) = &mut self.quick
            && attempt(quick, &mut system, equation.is_short())?.is_none()
        {
            return Ok(());
        }
        system.role = Role::Preconditioner;
        match attempt(&mut self.careful, &mut system, false)? {
            None => Ok(()),
            Some(failure) => {
                let cause = format!("SNES ended with {}{}", failure.reason, self.under_options);
                Err(no_convergence(&equation, &cause, failure.residual))
            }
        }
    }
}

/// The settings of the quick SNES, if the options leave room for it, and of the careful one.
fn settings(
    petsc: &Petsc,
    tolerance: f64,
) -> Result<(Option<Settings>, Settings), atmgrit_petsc::Error> {
    let mut careful = Settings::default();
    (careful.absolute, careful.relative) = (tolerance, tolerance);
    careful.iterations = CAREFUL_ITERATIONS;
    match petsc.option(c"-pc_type")?.as_deref() {
        None | Some("shell") => {}
        Some("none") => return Ok((None, careful)),
        Some(_) => {
            careful.row_entries = ROW_ENTRIES;
            return Ok((None, careful));
        }
    }
    let mut quick = careful;
    (quick.krylov, quick.line_search) = (c"preonly", c"basic");
    (quick.relative, quick.iterations) = (0.0, QUICK_ITERATIONS);
    // Flexible GMRES preconditions from the right, so it measures the true linear residual.
    (
        careful.krylov,
        careful.linear_relative,
        careful.linear_iterations,
    ) = (c"fgmres", KRYLOV_FORCING, KRYLOV_ITERATIONS);
    let own_solver = petsc.option(c"-snes_type")?.is_some() || petsc.option(c"-snes_mf")?.is_some();
    Ok(((!own_solver).then_some(quick), careful))
}

fn refusal(error: atmgrit_petsc::Error, arguments: &[String]) -> Error {
    use atmgrit_petsc::Error::{OtherThread, Petsc, StrayArgument};
    match error {
        OtherThread => Error::new(ErrorKind::Invalid, ONE_THREAD),
        StrayArgument(_) => Error::new(ErrorKind::Invalid, error.to_string()),
        Petsc { message, .. } if !arguments.is_empty() => Error::new(
            ErrorKind::Invalid,
            format!(
                "PETSc cannot use the options `{}`: {message}",
                arguments.join(" ")
            ),
        ),
        _ => Error::fatal(error.to_string()),
    }
}

/// After the first solve, since PETSc reads some options only then.
fn warn_of_unused_options(petsc: &Petsc) {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| {
        if petsc.world_rank() == 0 {
            for name in petsc.unused_options().unwrap_or_default() {
                tracing::warn!("PETSc has not used the option {name}: check its spelling");
            }
        }
    });
}

pub(crate) fn shut_down() {
    if let Err(error) = Petsc::end() {
        tracing::warn!("{error}");
    }
}
