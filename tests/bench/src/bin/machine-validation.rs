//! The induction machine over the whole 0.2 s: against the original model, and in parallel in time
//! against its own time stepping. It takes about two hours of processor time.
//!
//! Arguments choose among the parts `waveforms`, `steady`, `parareal`, `blocks`, `window` and `periodic`. The
//! results stay in `target/bench/machine-validation`. The part `full`, with all 16,384 steps, takes
//! three hours more and runs only by name. It goes on from its checkpoints, and keeps finished runs.

use std::path::Path;
use std::process::ExitCode;

use atmgrit_bench::{Targets, atmgrit, critical_path, folder, summary, total_seconds};
use atmgrit_cycles::{Guess, Method, PerLevel};
use atmgrit_grid::{Hierarchy, TimeGrid};
use atmgrit_results::Results;
use serde_json::Value;

/// The columns of the observables.
const LOSSES: usize = 0;
const TORQUE: usize = 1;
const CURRENTS: [(usize, &str); 3] = [(2, "ia"), (3, "ib"), (4, "ic")];

const STEPPING: &str = "solver.coarsening=[]";
const LAG: &str = "problem.rotor_lag=true";
const REDUCED: &str = "time.steps=1024";

/// The original model's last period by its steps: mean losses, mean torque, and RMS currents.
const STEADY: [(usize, [f64; 5]); 2] = [
    (1024, [362.3, 17.52, 6.635, 6.647, 6.606]),
    (4096, [373.5, 17.49, 6.637, 6.659, 6.615]),
];

/// A column for each observable, with a value for each step.
type Waveforms = Vec<Vec<f64>>;

/// Runs the paper's example with `settings`, in the folder `name`.
fn run(name: &str, settings: &[&str], start: &str) -> (Value, Waveforms) {
    run_example("induction-machine", name, settings, start)
}

fn run_example(example: &str, name: &str, settings: &[&str], start: &str) -> (Value, Waveforms) {
    let out = folder("machine-validation").join(name);
    let mut command = atmgrit();
    command
        .args(["run", example, "--json", start, "--out"])
        .arg(&out);
    command.args(settings.iter().flat_map(|setting| ["--set", setting]));
    (summary(&mut command), waveforms(&out))
}

fn waveforms(out: &Path) -> Waveforms {
    let observables = Results::open(out).and_then(|results| results.observables());
    let columns = observables.expect("results").expect("observables").columns;
    columns.iter().map(|column| column[1..].to_vec()).collect()
}

fn original() -> Waveforms {
    let path = "../../plugins/getdp/tests/models/reference-1024.txt";
    let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path));
    let mut columns = vec![Vec::new(); 5];
    for row in text
        .expect("the reference")
        .lines()
        .filter(|row| !row.starts_with('#'))
    {
        for (column, word) in columns.iter_mut().zip(row.split(' ')) {
            column.push(word.parse().expect("a number"));
        }
    }
    columns
}

/// The difference in the 2-norm over time, in per cent.
fn error(ours: &Waveforms, reference: &Waveforms, column: usize) -> f64 {
    let (ours, reference) = (&ours[column], &reference[column]);
    assert_eq!(ours.len(), reference.len());
    let squares: f64 = ours
        .iter()
        .zip(reference)
        .map(|(a, b)| (a - b).powi(2))
        .sum();
    100.0 * (squares / reference.iter().map(|b| b * b).sum::<f64>()).sqrt()
}

fn compare(
    targets: &mut Targets,
    what: &str,
    ours: &Waveforms,
    reference: &Waveforms,
    limits: [f64; 2],
) {
    let currents = CURRENTS.map(|(column, _)| error(ours, reference, column));
    let worst = currents.into_iter().fold(0.0, f64::max);
    targets.at_most(&format!("{what}: worst current, % off"), worst, limits[0]);
    let losses = error(ours, reference, LOSSES);
    targets.at_most(&format!("{what}: Joule losses, % off"), losses, limits[1]);
    targets.note(
        &format!("{what}: torque, % off"),
        error(ours, reference, TORQUE),
    );
}

fn against_the_original(targets: &mut Targets, (steps, steady): (usize, [f64; 5])) -> Waveforms {
    let settings = [STEPPING, LAG, &format!("time.steps={steps}")];
    let (_, ours) = run(&format!("lag-{steps}"), &settings, "--force");
    let mean = |column: usize, power| {
        let period = &ours[column][steps - steps.div_ceil(10)..];
        period.iter().map(|value| value.powi(power)).sum::<f64>() / period.len() as f64
    };
    let means = [(LOSSES, "mean losses"), (TORQUE, "mean torque")];
    let means = means.map(|(column, name)| (column, name, mean(column, 1), 8.0));
    let currents = CURRENTS.map(|(column, name)| (column, name, mean(column, 2).sqrt(), 3.0));
    for (column, name, value, limit) in means.into_iter().chain(currents) {
        let what = format!("{steps} steps, last period: {name} {value:.3}, % off");
        targets.at_most(&what, 100.0 * (value / steady[column] - 1.0).abs(), limit);
    }
    ours
}

/// Stops by the paper's test, and then goes on to show that the iterates converge.
fn against_stepping(targets: &mut Targets, name: &str, window: &[&str], stepping: &Waveforms) {
    for (tolerance, start, limit) in [("1e-2", "--force", 1.0), ("1e-4", "--resume", 0.01)] {
        let stop = format!("solver.tolerance={tolerance}");
        let settings = [&[REDUCED, "solver.coarsening=[16]", &stop], window].concat();
        let (summary, ours) = run(name, &settings, start);
        let what = format!("{name} to {tolerance}");
        println!("{what}: changes of the losses {}", summary["residuals"]);
        let iterations = summary["iterations"].as_f64().expect("iterations");
        targets.note(&format!("{what}: iterations"), iterations);
        compare(targets, &what, &ours, stepping, [limit; 2]);
    }
}

/// The periodic example against so many periods of plain time stepping, in at most `most`.
fn periodic(targets: &mut Targets, rpm: usize, periods: usize, most: f64) {
    const STEPS: usize = 100;
    let (example, speed) = (
        "induction-machine-periodic",
        format!("problem.speed_rpm={rpm}"),
    );
    let long = format!(
        "time={{ stop = {}, steps = {} }}",
        0.02 * periods as f64,
        STEPS * periods
    );
    let stepped = run_example(
        example,
        &format!("stepped-{rpm}"),
        &[&speed, &long],
        "--force",
    )
    .1;
    let period = |index: usize| {
        Vec::from_iter(
            stepped
                .iter()
                .map(|it| it[STEPS * index..][..STEPS].to_vec()),
        )
    };
    let last = period(periods - 1);
    let is_off = |&index: &usize| {
        [LOSSES, 2, 3, 4]
            .iter()
            .any(|&column| error(&period(index), &last, column) > 0.1)
    };
    let needed = (0..periods).rfind(is_off).map_or(1, |index| index + 2);
    let (summary, ours) = run_example(example, &format!("periodic-{rpm}"), &[&speed], "--force");
    let (what, steps) = (
        format!("{rpm} rpm"),
        summary["levels"][0]["steps"].as_f64().expect("steps"),
    );
    targets.note(
        &format!("{what}: periods of stepping to 0.1 %, of {periods}"),
        needed as f64,
    );
    targets.at_most(
        &format!("{what}: periods of the periodic solve"),
        steps / STEPS as f64,
        most,
    );
    compare(targets, &what, &ours, &last, [0.1; 2]);
}

/// A run at full size, unless its folder holds it finished.
fn long_run(name: &str, settings: &[&str]) -> (Value, Waveforms) {
    let out = folder("machine-validation").join(name);
    let stored = std::fs::read(out.join("summary.json")).unwrap_or_default();
    match serde_json::from_slice::<Value>(&stored) {
        Ok(summary) if summary["converged"] == true => (summary, waveforms(&out)),
        _ => run(
            name,
            &[settings, &["output.states=256"]].concat(),
            "--resume",
        ),
    }
}

/// The paper's Table 3, with the wall time on 64 ranks modelled from the cost of the steps.
fn full_size(targets: &mut Targets) {
    let stepping = long_run("full-stepping", &[STEPPING]).1;
    let source = folder("machine-validation").join("full-stepping");
    let seconds = |steps: f64, settings: &[&str]| {
        total_seconds(&run("costs", &[&[STEPPING], settings].concat(), "--force").0) / steps
    };
    let initial = format!("time.initial={source:?}");
    let costs = [
        seconds(
            512.0,
            &[
                "time.start=0.1",
                "time.stop=0.10625",
                "time.steps=512",
                &initial,
            ],
        ),
        seconds(192.0, &["time.steps=192"]),
    ];
    targets.note("seconds for a fine step", costs[0]);
    targets.note("seconds for a coarse substep", costs[1]);

    let times = TimeGrid::uniform(0.0, 0.2, 16384).expect("the example's grid");
    let hierarchy = Hierarchy::new(times, vec![256.into()]).expect("a factor that fits");
    let mut method = Method::default();
    (method.cf_sweeps, method.initial_guess) = (PerLevel::All(0), Guess::NestedGlobal);
    method.substeps = vec![1, 3];
    // The error estimate's march delays Parareal by a rank's share, and a window by all of it.
    for (name, window, setting, estimate) in [
        ("full-parareal", None, "solver.window=none", 3.0),
        ("full-window", Some(24), "solver.window=24", 195.0),
    ] {
        let (summary, ours) = long_run(name, &[setting]);
        println!("{name}: changes of the losses {}", summary["residuals"]);
        println!("{name}: error estimate {}", summary["error_estimate"]);
        compare(targets, name, &ours, &stepping, [1.0; 2]);
        method.window = window;
        let iterations = summary["iterations"].as_u64().expect("iterations") as usize;
        let path = critical_path((&hierarchy, &method), 64, iterations, |level| costs[level]);
        for (what, seconds) in [
            ("", path),
            (" with the estimate", path + estimate * costs[1]),
        ] {
            let what = format!("{name}: modelled speed-up of {iterations} iterations{what}");
            targets.note(&what, 16384.0 * costs[0] / seconds);
        }
    }
}

fn main() -> ExitCode {
    const PARTS: [&str; 7] = [
        "waveforms",
        "steady",
        "parareal",
        "blocks",
        "window",
        "periodic",
        "full",
    ];
    let chosen: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = chosen.iter().find(|part| !PARTS.contains(&part.as_str())) {
        eprintln!(
            "There is no part '{unknown}'. There are: {}",
            PARTS.join(" ")
        );
        return ExitCode::from(2);
    }
    let wanted = |part: &str| chosen.is_empty() || chosen.iter().any(|name| name == part);

    let mut targets = Targets::default();
    if wanted("waveforms") {
        let ours = against_the_original(&mut targets, STEADY[0]);
        compare(
            &mut targets,
            "1024 steps, waveforms",
            &ours,
            &original(),
            [5.0, 8.0],
        );
    }
    if wanted("steady") {
        against_the_original(&mut targets, STEADY[1]);
    }
    let mut stepping = None;
    for (name, window) in [
        ("parareal", &["solver.window=none"][..]),
        ("blocks", &["solver.window=16", "solver.window_block=8"]),
        ("window", &[]),
    ] {
        if wanted(name) {
            let stepping =
                stepping.get_or_insert_with(|| run("stepping", &[STEPPING, REDUCED], "--force").1);
            against_stepping(&mut targets, name, window, stepping);
        }
    }
    if wanted("periodic") {
        periodic(&mut targets, 1500, 30, 8.0);
        periodic(&mut targets, 0, 200, 12.0);
    }
    if !chosen.is_empty() && wanted("full") {
        full_size(&mut targets);
    }
    targets.finish()
}
