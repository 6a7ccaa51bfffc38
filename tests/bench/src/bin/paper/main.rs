//! The paper's heat study and its Gray-Scott tables: checks each variant, and draws the plots.
//!
//! `ci/bench paper [heat | gray-scott] [--out DIR]`

mod gray_scott;
mod heat;
mod reference;

use std::path::PathBuf;
use std::process::ExitCode;

use atmgrit_bench::{Ranks, Targets, folder, run_command, summary};
use atmgrit_report::figures::{Chart, Figure, side_by_side};
use atmgrit_results::Results;

struct Bench {
    targets: Targets,
    plots: PathBuf,
}

impl Bench {
    /// Solves a variant of `run_file` through the command, on every core.
    fn solve(
        &self,
        run_file: &str,
        coarsening: &[usize],
        window: Option<usize>,
        setting: &str,
    ) -> Results {
        let (file, out) = (
            folder("paper").join("variant.toml"),
            folder("paper").join("out"),
        );
        std::fs::write(&file, run_file).expect("a writable target folder");
        let mut settings = vec![
            format!("solver.coarsening={coarsening:?}"),
            setting.to_owned(),
        ];
        settings.extend(window.map(|window| format!("solver.window={window}")));
        let settings: Vec<&str> = settings.iter().map(String::as_str).collect();
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        summary(&mut run_command(
            file,
            Ranks::Threads(cores),
            &settings,
            &out,
        ));
        Results::open(out).expect("the run's results")
    }

    fn hold_count(&mut self, name: &str, results: &Results, expected: usize) {
        let found = results.summary().iterations;
        let name = format!("{name}: iterations");
        self.targets.hold(
            &name,
            found as f64,
            found == expected,
            &format!("exactly {expected}"),
        );
    }

    fn plot(&self, name: &str, charts: [Chart; 2]) {
        let figures: [Figure; 2] = charts.map(Chart::draw);
        let path = self.plots.join(name);
        std::fs::write(&path, side_by_side(&figures).to_string())
            .expect("a writable folder for plots");
        println!("drew {}", path.display());
    }
}

fn describe(window: Option<usize>) -> String {
    window.map_or("no window".to_owned(), |window| format!("window {window}"))
}

/// The residual over the iteration.
fn history(results: &Results) -> impl Iterator<Item = (f64, f64)> {
    (1..)
        .map(f64::from)
        .zip(results.summary().residuals.iter().copied())
}

fn main() -> ExitCode {
    let mut bench = Bench {
        targets: Targets::default(),
        plots: folder("paper"),
    };
    let mut studies: Vec<fn(&mut Bench)> = Vec::new();
    let mut arguments = std::env::args().skip(1).peekable();
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "heat" => studies.push(heat::study),
            "gray-scott" => studies.push(gray_scott::study),
            "--out" if arguments.peek().is_some() => {
                bench.plots = arguments.next().unwrap_or_default().into()
            }
            _ => {
                eprintln!("usage: ci/bench paper [heat | gray-scott] [--out DIR]");
                return ExitCode::from(2);
            }
        }
    }
    std::fs::create_dir_all(&bench.plots).expect("a writable folder for plots");
    if studies.is_empty() {
        studies = vec![heat::study, gray_scott::study];
    }
    for study in studies {
        study(&mut bench);
    }
    bench.targets.finish()
}
