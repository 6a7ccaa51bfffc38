//! `atmgrit run FILE --out FOLDER --resume` in short, with the bundled models linked in. With the
//! feature `mpi` it also runs under a launcher.
//!
//! `cargo run -p atmgrit --features plugins,signals --example command -- FILE FOLDER`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use atmgrit::{CrashGuard, Error, Event, Job, Output, Registry, RunFile, Solution, World};

fn run(file: &Path, folder: &Path, world: &World) -> Result<Solution, Error> {
    let mut registry = Registry::new(&[&atmgrit_models::PLUGIN])?;
    let mut load = || Job::new(&RunFile::read(file)?, &mut registry, &[]);
    // One rank alone may fail to find a file.
    let job = world.agree(load())?;
    let solver = (job.solver().output(Output::new(folder).resume(true)))
        .interrupt(atmgrit::catch_signals()?)
        .on_event(|event| {
            if let Event::Note(text) = event {
                eprintln!("{text}");
            }
        });
    let solved = job.solve(&solver, world);
    registry.shut_down();
    solved
}

fn main() -> Result<ExitCode, Error> {
    let arguments: Vec<PathBuf> = std::env::args_os().skip(1).map(Into::into).collect();
    let [file, folder] = &arguments[..] else {
        return Err(Error::bad_input("give a run file and an output folder"));
    };
    let world = World::launched(None)?;
    let guard = CrashGuard::new(|error| eprintln!("error: {error}"));
    let solved = run(file, folder, &world);
    drop(guard);
    match &solved {
        Ok(solution) if world.is_first() => println!("{:?}", solution.outcome().stopped),
        Err(error) if world.is_first() => eprintln!("error: {error}"),
        _ => {}
    }
    world.close()?;
    Ok(solved.map_or_else(|error| error.exit_code().into(), |_| ExitCode::SUCCESS))
}

#[test]
fn a_run_file_is_solved_and_then_resumed() -> Result<(), Box<dyn std::error::Error>> {
    let home = tempfile::tempdir()?;
    let (file, folder) = (home.path().join("decay.toml"), home.path().join("out"));
    let text =
        "problem.plugin = 'dahlquist'\ntime = { stop = 4, steps = 64 }\nsolver.coarsening = [4]";
    std::fs::write(&file, text)?;
    let world = World::threads();
    let iterations = run(&file, &folder, &world)?.outcome().history.len();
    assert_eq!(
        run(&file, &folder, &world)?.outcome().resumed_from,
        iterations
    );
    let states = atmgrit::results::Results::open(&folder)?.solution()?;
    assert!((states.ok_or("no states")?.state(0)?[0] - 1.0625f64.powi(-64)).abs() < 1e-7);
    Ok(())
}
