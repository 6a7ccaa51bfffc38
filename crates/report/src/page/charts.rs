//! The charts that hold all runs at once, each run in its own colour.

use crate::Run;
use crate::figures::{Axis, Chart, Figure, Series};
use crate::text::number;

const MAX_OBSERVABLES: usize = 64;

/// The stopping measure, and how much each iteration shrank it.
pub(super) fn convergence(runs: &[Run]) -> Vec<Figure> {
    let iterated = || {
        runs.iter()
            .enumerate()
            .filter(|(_, run)| !run.summary.residuals.is_empty())
    };
    let Some(longest) = iterated().map(|(_, run)| run.summary.residuals.len()).max() else {
        return Vec::new();
    };
    let measures = distinct(iterated().map(|(_, run)| run.settings.measure()));
    let measure = if let [only] = &measures[..] {
        only
    } else {
        "stopping measure"
    };
    let label = |run: &Run| match measures.len() {
        1 => run.name.clone(),
        _ => format!("{} ({})", run.name, run.settings.measure()),
    };
    let from = |first: u32| (first..).map(f64::from);

    let history = |(index, run): (usize, &Run)| {
        Series::new(
            index,
            &label(run),
            from(1).zip(run.summary.residuals.iter().copied()),
        )
    };
    let mut series: Vec<_> = iterated().map(history).collect();
    for tolerance in distinct(iterated().filter_map(|(_, run)| run.settings.tolerance())) {
        let label = format!("tolerance {}", number(tolerance, 3));
        series.push(Series::rule(
            &label,
            [(1.0, tolerance), (longest.max(2) as f64, tolerance)],
        ));
    }
    let (x, y) = (Axis::whole("iteration"), Axis::log(measure));
    let mut figures = vec![
        Chart {
            title: "History".to_owned(),
            x: x.clone(),
            y,
            series,
        }
        .draw(),
    ];

    // Under another stopping test, a small measure can hide a residual that has stalled.
    let apart =
        |run: &Run| !run.summary.residual_norms.is_empty() && run.settings.measure() != "residual";
    if runs.iter().any(apart) {
        let residuals = |(index, run): (usize, &Run)| {
            Series::new(
                index,
                &run.name,
                from(1).zip(run.summary.residual_norms.iter().copied()),
            )
        };
        let (y, series) = (Axis::log("residual"), iterated().map(residuals).collect());
        figures.push(
            Chart {
                title: "Residual".to_owned(),
                x: x.clone(),
                y,
                series,
            }
            .draw(),
        );
    }
    if longest > 1 {
        let factors = |(index, run): (usize, &Run)| {
            let factors = run
                .summary
                .residuals
                .windows(2)
                .map(|pair| pair[1] / pair[0]);
            Series::new(index, &label(run), from(2).zip(factors))
        };
        let mut series: Vec<_> = iterated().map(factors).collect();
        series.push(Series::rule(
            "no progress",
            [(1.0, 1.0), (longest as f64, 1.0)],
        ));
        let y = Axis::log("ratio to the iteration before");
        figures.push(
            Chart {
                title: "Convergence factor".to_owned(),
                x,
                y,
                series,
            }
            .draw(),
        );
    }
    figures
}

/// A chart for each observable that any run has.
pub(super) fn observables(runs: &[Run]) -> Vec<Figure> {
    let tables = || runs.iter().filter_map(|run| run.observables.as_ref());
    let names = distinct(tables().flat_map(|table| table.names.iter().take(MAX_OBSERVABLES)));
    let chart = |name: &&String| {
        let curve = |(index, run): (usize, &Run)| {
            let table = run.observables.as_ref()?;
            let values = &table.columns[table.names.iter().position(|known| known == *name)?];
            let label = if runs.len() > 1 {
                run.name.as_str()
            } else {
                ""
            };
            Some(Series::new(
                index,
                label,
                table.times.iter().copied().zip(values.iter().copied()),
            ))
        };
        let series = runs.iter().enumerate().filter_map(curve).collect();
        let having = tables().filter(|table| table.names.contains(name));
        Chart {
            title: name.to_string(),
            x: Axis::time(having.map(|table| &table.times[..])),
            y: Axis::linear(name),
            series,
        }
        .draw()
    };
    let mut figures: Vec<_> = names.iter().map(chart).collect();
    if let Some(last) = figures.last_mut()
        && tables().any(|table| table.names.len() > MAX_OBSERVABLES)
    {
        last.note("Further observables are in observables.csv.");
    }
    figures
}

fn distinct<T: PartialEq>(values: impl Iterator<Item = T>) -> Vec<T> {
    let mut distinct = Vec::new();
    for value in values {
        if !distinct.contains(&value) {
            distinct.push(value);
        }
    }
    distinct
}
