//! How the window's size bears on convergence, for the heat equation.

use std::f64::consts::PI;

use atmgrit_report::figures::{Axis, Chart, Series};
use atmgrit_results::Results;

use crate::reference::{HEAT, HEAT_ERROR};
use crate::{Bench, describe, history};

const RUN_FILE: &str = include_str!("heat.toml");
/// 127 divides the 16,383 steps, so the last state, whose error is largest, is among those saved.
const SAVE: &str = "output.states=127";
const LENGTH: f64 = 3.0;

pub fn study(bench: &mut Bench) {
    let chart = |title: &str, x, y| Chart {
        title: title.to_owned(),
        x,
        y,
        series: Vec::new(),
    };
    let iterations = || Axis::whole("iterations");
    let mut by_window = chart(
        "Iterations by window, coarsening 128",
        Axis::whole("window"),
        iterations(),
    );
    let mut by_share = chart(
        "Iterations by the window's share of the grid",
        Axis::linear("window / C-points"),
        iterations(),
    );
    let mut residuals = chart(
        "Residual, coarsening 128",
        Axis::whole("iteration"),
        Axis::log("residual"),
    );
    let mut errors = chart(
        "Error against the exact solution",
        Axis::linear("time"),
        Axis::linear("largest error in space"),
    );

    for (colour, (factor, counts)) in HEAT.into_iter().enumerate() {
        let (mut windowed, mut c_points) = (Vec::new(), 0.0);
        for &(window, expected) in counts {
            let results = bench.solve(RUN_FILE, &[factor], window, SAVE);
            let name = format!("heat [{factor}], {}", describe(window));
            bench.hold_count(&name, &results, expected);
            let error = error(&results);
            hold_error(bench, &name, &error);

            let found = results.summary().iterations as f64;
            c_points = results.summary().levels[1].points as f64;
            windowed.extend(window.map(|window| (window as f64, found)));
            if factor == 128 && matches!(window, None | Some(4 | 8 | 12)) {
                let (colour, label) = (residuals.series.len(), describe(window));
                residuals
                    .series
                    .push(Series::new(colour, &label, history(&results)));
                errors.series.push(Series::new(colour, &label, error));
            }
            if factor == 128 && window.is_none() {
                let ends =
                    [windowed[0].0, windowed[windowed.len() - 1].0].map(|window| (window, found));
                by_window
                    .series
                    .push(Series::new(3, "Parareal", ends).dashed(true));
                by_window
                    .series
                    .push(Series::new(0, "AT-MGRIT", windowed.clone()));
            }
        }
        let shares = windowed
            .iter()
            .map(|(window, found)| (window / c_points, *found));
        by_share
            .series
            .push(Series::new(colour, &format!("coarsening {factor}"), shares));
    }
    let error = error(&bench.solve(RUN_FILE, &[], None, SAVE));
    hold_error(bench, "heat, time stepping", &error);
    errors
        .series
        .push(Series::new(9, "time stepping", error).dashed(true));

    bench.plot("paper-heat-windows.svg", [by_window, by_share]);
    bench.plot("paper-heat-convergence.svg", [residuals, errors]);
}

fn hold_error(bench: &mut Bench, name: &str, error: &[(f64, f64)]) {
    let largest = error
        .iter()
        .map(|point| point.1)
        .max_by(f64::total_cmp)
        .expect("saved states");
    let met = (largest / HEAT_ERROR - 1.0).abs() < 0.005;
    let target = format!("{:.2}", HEAT_ERROR * 1e6);
    bench.targets.hold(
        &format!("{name}: largest error / 1e-6"),
        largest * 1e6,
        met,
        &target,
    );
}

/// The largest difference from `sin(πx) cos(t)` at each saved time.
fn error(results: &Results) -> Vec<(f64, f64)> {
    let solution = results
        .solution()
        .expect("a readable solution")
        .expect("saved states");
    let at = |(index, time): (usize, f64)| {
        let state = solution.state(index).expect("a readable state");
        let dx = LENGTH / (state.len() + 1) as f64;
        let exact = (1..).map(|point| (PI * dx * f64::from(point)).sin() * time.cos());
        let differences = state
            .iter()
            .zip(exact)
            .map(|(found, exact)| (found - exact).abs());
        (
            time,
            differences
                .max_by(f64::total_cmp)
                .expect("a state of some size"),
        )
    };
    results
        .times()
        .expect("readable times")
        .into_iter()
        .enumerate()
        .map(at)
        .collect()
}
