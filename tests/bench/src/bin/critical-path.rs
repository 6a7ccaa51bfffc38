//! Wall time on 32 ranks, in units of one step, against the longest chain of steps that the method
//! forces. The steps sleep, so two cores are enough.

use std::process::ExitCode;

use atmgrit_bench::{Ranks, Targets, critical_path, run, total_seconds};
use atmgrit_cycles::{Method, PerLevel};
use atmgrit_grid::{Hierarchy, TimeGrid};

const RANKS: usize = 32;
const STEP_SECONDS: f64 = 0.02;

struct Variant {
    name: &'static str,
    factors: &'static [usize],
    window: Option<usize>,
    cf_sweeps: usize,
    /// Instead of the default tolerance.
    iterations: Option<usize>,
    /// In steps; otherwise a tenth above the critical path.
    target: Option<f64>,
}

const PARAREAL: Variant = Variant {
    name: "Parareal",
    factors: &[32],
    window: None,
    cf_sweeps: 0,
    iterations: None,
    target: Some(250.0),
};
const VARIANTS: [Variant; 3] = [
    PARAREAL,
    Variant {
        name: "window 4",
        window: Some(4),
        iterations: Some(5),
        target: Some(226.0),
        ..PARAREAL
    },
    Variant {
        name: "three levels",
        factors: &[16, 4],
        cf_sweeps: 1,
        target: None,
        ..PARAREAL
    },
];

impl Variant {
    fn settings(&self) -> Vec<String> {
        let mut settings = vec![
            format!("problem.step_seconds={STEP_SECONDS}"),
            format!("solver.coarsening={:?}", self.factors),
            format!("solver.cf_sweeps={}", self.cf_sweeps),
        ];
        settings.extend(self.window.map(|window| format!("solver.window={window}")));
        if let Some(count) = self.iterations {
            settings.extend([
                "solver.stop=iterations".into(),
                format!("solver.max_iterations={count}"),
            ]);
        }
        settings
    }

    fn critical_path(&self, iterations: usize) -> usize {
        let times = TimeGrid::uniform(0.0, 5.0, 1023).expect("the example's grid");
        let hierarchy = Hierarchy::new(
            times,
            self.factors.iter().map(|&factor| factor.into()).collect(),
        )
        .expect("factors that fit");
        let mut method = Method::default();
        (method.window, method.cf_sweeps) = (self.window, PerLevel::All(self.cf_sweeps));
        critical_path((&hierarchy, &method), RANKS, iterations, |_| 1.0) as usize
    }
}

fn main() -> ExitCode {
    let mut targets = Targets::default();
    for variant in VARIANTS {
        let settings = variant.settings();
        for ranks in [Ranks::Threads(RANKS), Ranks::Mpi(RANKS)] {
            let summary = run(
                "delay",
                ranks,
                &Vec::from_iter(settings.iter().map(String::as_str)),
            );
            let iterations = summary["iterations"].as_u64().expect("a count") as usize;
            let path = variant.critical_path(iterations);
            let name = format!(
                "{}, {ranks:?}, {iterations} iterations, critical path {path}",
                variant.name
            );
            let estimate = summary["seconds"]["estimate"].as_f64().expect("a time");
            targets.at_most(
                &name,
                total_seconds(&summary) / STEP_SECONDS,
                variant.target.unwrap_or((path * 11 / 10) as f64),
            );
            targets.note("  then, for the error estimate", estimate / STEP_SECONDS);
        }
    }
    targets.finish()
}
