//! Finding GetDP and Gmsh, and running them under watch.

use std::cell::Cell;
use std::path::Path;
use std::time::Duration;

use atmgrit_child::{Cause, Program, Watch};
use atmgrit_plugin::{Error, Key, Setup};

use crate::transcript::Transcript;

/// Open MPI starts in a quarter of the time when it knows that the process is alone, and the cores
/// belong to the ranks in time.
const ENVIRONMENT: [(&str, &str); 5] = [
    ("OMPI_MCA_ess_singleton_isolated", "1"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self"),
    ("OMP_NUM_THREADS", "1"),
    ("OPENBLAS_NUM_THREADS", "1"),
];

/// The solvers for any matrix, and then the one that reads only half of a symmetric one.
const LINEAR_SOLVERS: [&str; 5] = ["default", "klu", "mumps", "umfpack", "cholmod"];

/// PETSc's options for one of the linear solvers.
pub(crate) fn solver_options(solver: &str) -> Vec<&str> {
    let factorisation: &[&str] = match solver {
        // The simplicial one is L D Lᵀ, which takes the negative pivots of a circuit's equations.
        "cholmod" => &["cholesky", "-mat_cholmod_factor", "simplicial"],
        _ => &["lu"],
    };
    let package = ["-pc_factor_mat_solver_type", solver];
    [
        &["-ksp_type", "preonly", "-pc_type"],
        factorisation,
        &package,
    ]
    .concat()
}

/// The keys that both problems have.
pub(crate) fn keys(linear_solver: &str, is_symmetric: bool) -> [Key; 4] {
    [
        Key::choice(
            "linear_solver",
            linear_solver,
            &LINEAR_SOLVERS[..LINEAR_SOLVERS.len() - usize::from(!is_symmetric)],
            "the direct solver; GetDP's default serves where its PETSc lacks this one",
        ),
        Key::text("getdp", "getdp", "the program: a name on PATH, or a path"),
        Key::text("gmsh", "gmsh", "the program: a name on PATH, or a path"),
        Key::float(
            "time_limit",
            600.0,
            "seconds for meshing, for pre-processing, and for each step",
        )
        .incidental(),
    ]
}

/// The program that `key` names, called `title` in messages.
pub(crate) fn find(setup: &Setup, key: &str, title: &str) -> Result<Program, Error> {
    let program = Program::find(setup.values.text(key)?, &setup.folder).map_err(|error| {
        let advice = format!(
            "Install {title} (`apt install {key}` on Debian and Ubuntu, or from https://{key}.info), \
             or give its path as `{key}` in [problem]."
        );
        Error::invalid(key, format!("{error}. {advice}"))
    })?;
    let set = |program: Program, &(name, value): &(&str, &str)| program.env(name, value);
    Ok(ENVIRONMENT.iter().fold(program.named(title), set))
}

/// `program` at work in `folder`, with its temporary files too: Open MPI leaves some behind when
/// GetDP is killed, and processes that start together race to make a folder that they share.
pub(crate) fn within(program: &Program, folder: &Path) -> Program {
    program.clone().folder(folder).env("TMPDIR", folder)
}

pub(crate) fn limit(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
}

/// Runs `program` for at most `seconds`. A failure that it reports itself is in the transcript; an
/// error is any other.
pub(crate) fn run(
    program: &Program,
    seconds: f64,
    cancelled: &dyn Fn() -> bool,
) -> Result<Transcript, Error> {
    let mut transcript = Transcript::default();
    // GetDP goes on after a Newton failure, with steps that nobody can use.
    let diverged = Cell::new(false);
    let unwanted = || diverged.get() || cancelled();
    let mut read = |line: &str| {
        transcript.read(line);
        diverged.set(transcript.diverged);
    };
    let watch = Watch::new()
        .time_limit(limit(seconds))
        .cancelled_by(&unwanted);
    let ending = program.run(&mut watch.on_line(&mut read));
    match ending {
        Ok(_) => Ok(transcript),
        Err(_) if transcript.diverged => Ok(transcript),
        Err(error) => match error.cause() {
            Cause::Exit(_) | Cause::Signal(_) if transcript.failed || transcript.surveyed => {
                Ok(transcript)
            }
            Cause::TimeLimit => Err(Error::fatal(format!(
                "{error}\nIf it is only slow, raise `time_limit` in [problem]."
            ))),
            _ => Err(error.into()),
        },
    }
}
