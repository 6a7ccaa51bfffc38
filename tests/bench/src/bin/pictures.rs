//! The pictures of the README, drawn from runs as a report draws them.
//!
//! `ci/bench pictures [MACHINE_RUN]` writes them to `docs/images`. The machine takes too long to run
//! here, so its currents are drawn only if the output folder of such a run is given.

use std::error::Error;
use std::path::{Path, PathBuf};

use atmgrit_bench::{Ranks, folder, run_command, summary};
use atmgrit_report::Run;
use atmgrit_report::figures::{Axis, Chart, Figure, Series, side_by_side, solution, timeline};
use atmgrit_results::Results;
use atmgrit_timing::Timeline;

type Drawn = Result<Figure, Box<dyn Error>>;

/// A problem on which both methods need the same number of iterations, so that only their schedules differ.
const DELAY: &str = r#"
problem = { plugin = "delay", step_seconds = 0.02 }
time = { stop = 40.0, steps = 512 }
solver = { coarsening = [8], cf_sweeps = 0 }
"#;

fn solve(name: &str, run_file: &str, threads: usize, settings: &[&str]) -> PathBuf {
    let (file, out) = (
        folder("pictures").join("input.toml"),
        folder("pictures").join(name),
    );
    std::fs::write(&file, run_file).expect("a writable target folder");
    summary(&mut run_command(
        file,
        Ranks::Threads(threads),
        settings,
        &out,
    ));
    out
}

fn timelines() -> Drawn {
    let mut runs = Vec::new();
    for (method, settings) in [
        ("Parareal", &[][..]),
        ("AT-MGRIT with window 4", &["solver.window=4"]),
    ] {
        let out = solve("delay", DELAY, 64, settings);
        let summary = Results::open(&out)?.summary().clone();
        let title = format!(
            "{method}: converged in {} iterations, {:.1} s",
            summary.iterations, summary.seconds.total
        );
        runs.push((
            title,
            Timeline::from_json(&std::fs::read(out.join("timeline.json"))?)?,
        ));
    }
    let end = runs.iter().map(|run| run.1.nanoseconds).max().unwrap_or(0);
    let figures: Vec<_> = runs
        .iter()
        .map(|(title, run)| timeline(title, run, end, false))
        .collect();
    Ok(side_by_side(&figures))
}

/// Every 381st of the 16,383 steps includes the last.
fn gray_scott() -> Drawn {
    let settings = [
        "solver.coarsening=[64,8]",
        "solver.window=16",
        "output.states=381",
    ];
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let out = solve(
        "gray-scott",
        include_str!("paper/gray-scott.toml"),
        cores,
        &settings,
    );
    Ok(solution("Gray-Scott (u, v)", &Run::open_all(&[out])?[0])?
        .pop()
        .ok_or("no state was saved")?)
}

fn currents(run: &Path) -> Drawn {
    let table = Results::open(run)?
        .observables()?
        .ok_or("the run has no observables")?;
    let mut series = Vec::new();
    for (colour, name) in ["ia", "ib", "ic"].into_iter().enumerate() {
        let column = table.names.iter().position(|known| known == name);
        let values = &table.columns[column.ok_or("the run has no phase currents")?];
        series.push(Series::new(
            colour,
            name,
            table.times.iter().copied().zip(values.iter().copied()),
        ));
    }
    let (x, y) = (Axis::linear("time (s)"), Axis::linear("current (A)"));
    Ok(Chart {
        title: "Induction machine: stator currents".to_owned(),
        x,
        y,
        series,
    }
    .draw())
}

fn main() -> Result<(), Box<dyn Error>> {
    let images = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/images");
    std::fs::create_dir_all(&images)?;
    let save = |name: &str, figure: Figure| {
        println!("drew docs/images/{name}");
        std::fs::write(images.join(name), figure.to_string())
    };
    if let Some(run) = std::env::args_os().nth(1) {
        save("machine-currents.svg", currents(Path::new(&run))?)?;
    }
    save("timelines.svg", timelines()?)?;
    save("gray-scott.svg", gray_scott()?)?;
    Ok(())
}
