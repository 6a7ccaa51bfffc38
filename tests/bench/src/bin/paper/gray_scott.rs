//! Tables 1 and 2.

use atmgrit_report::figures::{Axis, Chart, Series};

use crate::reference::GRAY_SCOTT;
use crate::{Bench, describe, history};

pub fn study(bench: &mut Bench) {
    let mut charts = [
        "Table 1: two levels, F-relaxation",
        "Table 2: three levels, FCF-relaxation",
    ]
    .map(|title| Chart {
        title: title.to_owned(),
        x: Axis::whole("iteration"),
        y: Axis::log("residual"),
        series: Vec::new(),
    });
    for variant in &GRAY_SCOTT {
        let table = variant.coarsening.len() - 1;
        let relaxation = format!("solver.cf_sweeps={table}");
        let results = bench.solve(
            include_str!("gray-scott.toml"),
            variant.coarsening,
            variant.window,
            &relaxation,
        );
        let label = format!("{:?}, {}", variant.coarsening, describe(variant.window));
        let name = format!("Gray-Scott {label}");
        bench.hold_count(&name, &results, variant.iterations);

        // A history may differ from its reference by 1 % plus 5e-9.
        let pairs = results.summary().residuals.iter().zip(variant.residuals);
        let used = pairs.map(|(found, known)| (found - known).abs() / (0.01 * known + 5e-9));
        if let Some(worst) = used.max_by(f64::total_cmp) {
            bench
                .targets
                .at_most(&format!("{name}: deviation / allowed"), worst, 1.0);
        }
        let series = &mut charts[table].series;
        series.push(
            Series::new(series.len() % 4, &label, history(&results))
                .dashed(variant.window.is_some()),
        );
    }
    bench.plot("paper-gray-scott.svg", charts);
}
