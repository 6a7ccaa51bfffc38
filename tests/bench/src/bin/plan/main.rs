//! `atmgrit plan` against what it predicts.
//!
//! `ci/bench plan [times] [iterations] [speed] [scaling]`; without an argument, the first three.

#[path = "../paper/reference.rs"]
#[allow(dead_code, reason = "only the iteration counts are needed here")]
mod reference;
mod scaling;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use atmgrit_bench::{Ranks, Targets, atmgrit, median, run, seconds, summary, total_seconds};
use serde_json::Value;

fn main() -> ExitCode {
    let mut parts: Vec<String> = std::env::args().skip(1).collect();
    if parts.is_empty() {
        parts = ["times", "iterations", "speed"].map(Into::into).into();
    }
    let mut targets = Targets::default();
    for part in parts {
        match part.as_str() {
            "times" => times(&mut targets),
            "iterations" => iterations(&mut targets),
            "speed" => speed(&mut targets),
            "scaling" => scaling::print(),
            _ => {
                eprintln!("There is no part '{part}'. There are: times iterations speed scaling");
                return ExitCode::from(2);
            }
        }
    }
    targets.finish()
}

fn plan(file: impl AsRef<OsStr>, ranks: usize, settings: &[&str]) -> Value {
    let mut command = atmgrit();
    command
        .arg("plan")
        .arg(file)
        .args(["--json", "--ranks", &ranks.to_string()]);
    summary(command.args(settings.iter().flat_map(|setting| ["--set", setting])))
}

fn number(value: &Value) -> f64 {
    value.as_f64().expect("a number")
}

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn solver(coarsening: &[usize], window: Option<usize>) -> [String; 3] {
    let window = window.map_or("none".into(), |window| window.to_string());
    [
        format!("solver.coarsening={coarsening:?}"),
        format!("solver.window={window}"),
        format!("solver.cf_sweeps={}", coarsening.len() - 1),
    ]
}

/// Predicted over measured wall time. The prediction has its own estimate of the iterations.
fn times(targets: &mut Targets) {
    let mut hold = |name: &str, ratio: f64, within: f64| {
        let (name, target) = (
            format!("{name}: predicted / measured"),
            format!("1 ± {within}"),
        );
        targets.hold(&name, ratio, (ratio - 1.0).abs() <= within, &target);
    };
    let ratio = |file: &Path, ranks, settings: &[&str]| {
        let predicted = number(&plan(file, ranks, settings)["as_written"]["seconds"]);
        predicted / total_seconds(&run(file, Ranks::Threads(ranks), settings))
    };
    for ranks in [8, 32, 64] {
        let solvers: [(&[usize], _); 4] = [
            (&[16], None),
            (&[16], Some(16)),
            (&[16, 4], None),
            (&[16, 4], Some(4)),
        ];
        for (coarsening, window) in solvers {
            let [a, b, c] = solver(coarsening, window);
            let settings = [&a, &b, &c, "problem.step_seconds=0.01"];
            let name = format!("delay, {ranks} ranks, {coarsening:?}, {}", &b[7..]);
            hold(&name, ratio(Path::new("delay"), ranks, &settings), 0.1);
        }
    }
    let file = source("src/bin/paper/gray-scott.toml");
    for (coarsening, window) in [(&[64][..], None), (&[64, 8], Some(16))] {
        let [a, b, c] = solver(coarsening, window);
        let name = format!("Gray-Scott, 2 ranks, {coarsening:?}, {}", &b[7..]);
        hold(&name, median(3, || ratio(&file, 2, &[&a, &b, &c])), 0.15);
    }
}

/// Estimated against true iterations, and the probe against a solve.
fn iterations(targets: &mut Targets) {
    let (mut misses, mut shares) = (Vec::new(), Vec::new());
    let mut judge = |name: &str, file: &Path, settings: &[&str], known: Option<usize>| {
        let plan = plan(file, 2, settings);
        // Where the count is known, a solve that is cut off after one iteration costs enough.
        let cut: &[&str] = match known {
            Some(_) => &["solver.stop=iterations", "solver.max_iterations=1"],
            None => &[],
        };
        let solve = run(file, Ranks::Threads(1), &[settings, cut].concat());
        let count = known.map_or(number(&solve["iterations"]), |count| count as f64);
        let estimate = number(&plan["as_written"]["iterations"]);
        println!("{name:<48} true {count:>3}, estimated {estimate:>3}");
        misses.push((estimate - count).abs());
        let levels = solve["levels"].as_array().expect("levels").iter();
        let steps: f64 = levels.map(|level| number(&level["steps"])).sum();
        shares.push(number(&plan["probe"]["steps"]) / steps);
    };
    for variant in &reference::GRAY_SCOTT {
        let [a, b, c] = solver(variant.coarsening, variant.window);
        let name = format!("Gray-Scott {:?}, {}", variant.coarsening, &b[7..]);
        let file = source("src/bin/paper/gray-scott.toml");
        judge(&name, &file, &[&a, &b, &c], Some(variant.iterations));
    }
    for (factor, counts) in reference::HEAT {
        for &(window, count) in counts {
            let [a, b, c] = solver(&[factor], window);
            let name = format!("heat [{factor}], {}", &b[7..]);
            judge(
                &name,
                &source("src/bin/paper/heat.toml"),
                &[&a, &b, &c],
                Some(count),
            );
        }
    }
    let small = std::fs::read_dir(source("../reference/small")).expect("the small reference runs");
    let mut small: Vec<PathBuf> = small.map(|entry| entry.expect("a file").path()).collect();
    small.retain(|file| file.extension().is_some_and(|end| end == "toml"));
    small.sort();
    for file in small {
        judge(
            &file.file_stem().expect("a name").to_string_lossy(),
            &file,
            &[],
            None,
        );
    }
    let share =
        |most| misses.iter().filter(|&&miss| miss <= most).count() as f64 / misses.len() as f64;
    targets.at_least(
        &format!("share of {} estimates within 2", misses.len()),
        share(2.0),
        1.0,
    );
    targets.note("share within 1", share(1.0));
    let largest = shares.into_iter().fold(0.0, f64::max);
    targets.at_most("probe's steps / a solve's, at most", largest, 1.0);
}

/// The wall time of the command.
fn speed(targets: &mut Targets) {
    for example in ["delay", "heat", "gray-scott"] {
        for (coarsening, window) in [
            (&[245][..], None),
            (&[245], Some(2048)),
            (&[245, 16], Some(64)),
        ] {
            let [a, b, c] = solver(coarsening, window);
            let time = seconds(|| drop(plan(example, 4096, &["time.steps=1e6", &a, &b, &c])));
            let name = format!(
                "seconds: {example}, 4096 ranks, {coarsening:?}, {}",
                &b[7..]
            );
            targets.at_most(&name, time, 10.0);
        }
    }
    let time = seconds(|| drop(plan("delay", 32, &["problem.step_seconds=1"])));
    targets.at_most("seconds: delay with steps of 1 s", time, 30.0);
}
