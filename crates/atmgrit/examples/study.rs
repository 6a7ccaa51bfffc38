//! A parameter study with output folders. Each run takes the one before as its guess, and the last
//! is then extended in time. Started again, it goes on from its checkpoints.
//!
//! `cargo run -p atmgrit --features output --example study -- FOLDER`

use std::path::Path;

use atmgrit::{Error, Event, Integrator, Output, Saved, Solution, Solver, Step, problem};

/// A driven pendulum with damping, by the midpoint rule.
struct Pendulum {
    damping: f64,
}

impl Integrator for Pendulum {
    fn size(&self) -> usize {
        2
    }

    fn initial(&mut self, _time: f64, u: &mut [f64]) -> Result<(), problem::Error> {
        u.copy_from_slice(&[1.0, 0.0]);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, u: &[f64], next: &mut [f64]) -> Result<(), problem::Error> {
        let advance = |dt: f64, time: f64, at: &[f64]| {
            let torque = 0.2 * time.cos() - self.damping * at[1] - at[0].sin();
            [u[0] + dt * at[1], u[1] + dt * torque]
        };
        let middle = advance(step.dt / 2.0, step.start, u);
        next.copy_from_slice(&advance(step.dt, step.start + step.dt / 2.0, &middle));
        Ok(())
    }
}

fn solve(solver: Solver, damping: f64, folder: &Path) -> Result<Solution, Error> {
    let output = Output::new(folder).parameter("damping", damping);
    solver
        .name("pendulum")
        .coarsening([50])
        .cf_sweeps(0)
        .save(Saved::CPoints)
        .output(output.resume(true))
        .on_event(|event| match event {
            Event::Note(text) => eprintln!("{text}"),
            Event::Iteration(it) => eprintln!("  {}: residual {:.1e}", it.number, it.residual),
            _ => {}
        })
        .solve(|_level| Ok(Pendulum { damping }))
}

fn study(home: &Path) -> Result<[Solution; 3], Error> {
    let [a, b, later] = ["a", "b", "later"].map(|name| home.join(name));
    Ok([
        solve(Solver::new(0.0, 20.0, 2000), 0.3, &a)?,
        solve(Solver::new(0.0, 20.0, 2000).guess_from(&a), 0.301, &b)?,
        solve(
            Solver::new(20.0, 40.0, 2000).initial_from(&b),
            0.301,
            &later,
        )?,
    ])
}

fn main() -> Result<(), Error> {
    let home = std::env::args().nth(1).unwrap_or("results/study".into());
    for solution in study(home.as_ref())? {
        println!("{} iterations", solution.outcome().history.len());
    }
    Ok(())
}

#[test]
fn the_guess_saves_iterations_and_the_extension_is_one_long_run()
-> Result<(), Box<dyn std::error::Error>> {
    let home = tempfile::tempdir()?;
    let [cold, warm, _] = study(home.path())?.map(|it| it.outcome().history.len());
    assert!(warm < cold, "{warm} and {cold}");
    let results = atmgrit::results::Results::open(home.path().join("later"))?;
    let last = results.solution()?.ok_or("no states")?.state(40)?;
    let long = Solver::new(0.0, 40.0, 4000).solve(|_| Ok(Pendulum { damping: 0.301 }))?;
    assert!((last[0] - long.last().ok_or("no state")?[0]).abs() < 1e-6);
    Ok(())
}
