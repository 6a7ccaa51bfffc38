//! The table that opens a report: a column for each run.

use atmgrit_results::Level;
use atmgrit_timing::{Row, Table, format_seconds};

use crate::Run;
use crate::figures::series_colour;
use crate::text::{Text, count, counted, number};

type Cell = fn(&Run) -> Option<String>;

/// A row that no run has anything for is left out.
const ROWS: [(&str, Cell); 15] = [
    ("Problem", problem),
    ("Method", |run| Some(run.method().to_owned())),
    ("Time points", |run| {
        Some(count(run.hierarchy.points(0) as u64))
    }),
    ("Hierarchy", hierarchy),
    ("Iterations by chunk", chunks),
    ("Ranks", ranks),
    ("Stopping measure", measure),
    ("Estimated error", |run| {
        let to = match run.settings.show("time", "periodic").as_deref() {
            Some("true") => "the steady state",
            _ => "time stepping",
        };
        Some(format!(
            "{} relative to {to}",
            number(run.summary.error_estimate?, 2)
        ))
    }),
    ("Wall time", wall_time),
    ("Time stepping", time_stepping),
    ("Steps", steps),
    ("Dropped steps", dropped),
    ("Halved steps", retries),
    ("Most work", most_work),
    ("Waiting", waiting),
];

pub(super) fn table(runs: &[Run]) -> String {
    let heading = |(index, run): (usize, &Run)| {
        let colour = series_colour(index);
        format!(
            "<th scope=\"col\"><span class=\"key\" style=\"background:#{colour:x}\"></span>{}</th>",
            Text(&run.name)
        )
    };
    let row =
        |name: &str, cells: String| format!("<tr><th scope=\"row\">{name}</th>{cells}</tr>\n");
    let mut rows = row("Outcome", runs.iter().map(outcome).collect());
    for (name, cell) in ROWS {
        let cells: Vec<_> = runs.iter().map(cell).collect();
        if cells.iter().any(Option::is_some) {
            let cells = cells
                .iter()
                .map(|cell| format!("<td>{}</td>", Text(cell.as_deref().unwrap_or("–"))));
            rows += &row(name, cells.collect());
        }
    }
    let headings: String = runs.iter().enumerate().map(heading).collect();
    format!(
        "<div class=\"card wide\"><table><thead><tr><td></td>{headings}</tr></thead>\n<tbody>\n{rows}</tbody></table></div>\n"
    )
}

fn outcome(run: &Run) -> String {
    let iterations = counted(run.summary.iterations, "iteration");
    let fixed = run.settings.show("solver", "stop").as_deref() == Some("iterations");
    let (class, text) = match run.summary.converged {
        true if run.summary.iterations == 0 => ("good", "Done".to_owned()),
        false if run.summary.stopped_by == "no-steady-state" => {
            ("bad", format!("No steady state after {iterations}"))
        }
        _ if fixed => ("", format!("Made {iterations}, with no stopping test")),
        true if run.summary.stopped_by == "rounding" => (
            "good",
            format!("Converged to rounding level in {iterations}"),
        ),
        true => ("good", format!("Converged in {iterations}")),
        false => ("bad", format!("Not converged after {iterations}")),
    };
    let resumed = match run.summary.resumed_from {
        0 => String::new(),
        taken => format!(" ({taken} from a checkpoint; the timings cover the rest)"),
    };
    format!("<td><span class=\"{class}\">{text}</span>{resumed}</td>")
}

fn problem(run: &Run) -> Option<String> {
    let plugin = run.settings.show("problem", "plugin")?;
    let name = run
        .settings
        .show("problem", "name")
        .filter(|name| *name != plugin);
    Some(name.map_or(plugin.clone(), |name| format!("{plugin} ({name})")))
}

fn hierarchy(run: &Run) -> Option<String> {
    let setting = |key: &str| Some(format!("{key} = {}", run.settings.show("solver", key)?));
    let mut keys = vec!["coarsening", "window", "window_block", "cycle", "cf_sweeps"];
    keys.retain(|&key| {
        key != "window_block"
            || run
                .settings
                .show("solver", key)
                .is_some_and(|block| block != "1")
    });
    let settings: Vec<_> = keys
        .into_iter()
        .filter_map(setting)
        .map(|it| it.replace(' ', "\u{a0}"))
        .collect();
    (run.hierarchy.levels() > 1).then(|| settings.join(", "))
}

/// A stretch of chunks with the same count is given once.
fn chunks(run: &Run) -> Option<String> {
    let chunks = &run.summary.chunks;
    let alike = chunks.chunk_by(|a, b| (a.iterations, a.converged) == (b.iterations, b.converged));
    let counts = alike.map(|alike| match alike {
        [only] if !only.converged => format!("{} (not converged)", only.iterations),
        [only] => only.iterations.to_string(),
        _ => format!("{}\u{a0}×\u{a0}{}", alike.len(), alike[0].iterations),
    });
    (run.summary.iterations > 0 && !chunks.is_empty()).then(|| Vec::from_iter(counts).join(", "))
}

fn ranks(run: &Run) -> Option<String> {
    let ranks = match run.summary.space_ranks {
        0 | 1 => count(run.summary.ranks as u64),
        space => format!("{} in time × {space} in space", run.time_ranks()),
    };
    Some(match run.summary.communicator.as_str() {
        "" => ranks,
        "mpi" => format!("{ranks}, on MPI"),
        other => format!("{ranks}, on {other}"),
    })
}

fn measure(run: &Run) -> Option<String> {
    Some(format!(
        "{} {}",
        run.settings.measure(),
        number(*run.summary.residuals.last()?, 3)
    ))
}

fn wall_time(run: &Run) -> Option<String> {
    let seconds = run.summary.seconds;
    let [total, setup, estimate] =
        [seconds.total, seconds.setup, seconds.estimate].map(format_seconds);
    Some(match run.hierarchy.levels() {
        1 => total,
        _ if seconds.estimate > 0.0 => format!(
            "{total}, of which {setup} for the initial guess; then {estimate} for the error estimate"
        ),
        _ => format!("{total}, of which {setup} for the initial guess"),
    })
}

fn time_stepping(run: &Run) -> Option<String> {
    let sequential = run
        .summary
        .sequential_seconds
        .filter(|_| run.hierarchy.levels() > 1)?;
    let gain = sequential / (run.summary.seconds.total + run.summary.seconds.estimate);
    let (sequential, ratio) = (format_seconds(sequential), number(gain, 2));
    gain.is_normal()
        .then(|| format!("{sequential} (estimated): this run is {ratio}× as fast"))
}

fn sum(run: &Run, part: fn(&Level) -> u64) -> u64 {
    run.summary
        .levels
        .iter()
        .map(part)
        .fold(0, u64::saturating_add)
}

fn steps(run: &Run) -> Option<String> {
    let steps = sum(run, |level| level.steps);
    let ratio = steps as f64 / run.hierarchy.times().steps() as f64;
    Some(format!(
        "{} in all, {} for each time step",
        count(steps),
        number(ratio, 3)
    ))
}

fn dropped(run: &Run) -> Option<String> {
    let dropped = run.summary.dropped_steps;
    (dropped > 0).then(|| format!("{} more, made ahead of the stopping test", count(dropped)))
}

fn retries(run: &Run) -> Option<String> {
    Some(sum(run, |level| level.retries))
        .filter(|&retries| retries > 0)
        .map(count)
}

/// The row that takes most time, and the percentage of the solve that one second is.
fn largest(run: &Run, rows: impl Fn(&Table) -> &[Row]) -> Option<(&Row, f64)> {
    let timeline = run
        .timeline
        .as_ref()
        .filter(|timeline| timeline.nanoseconds > 0)?;
    let row = rows(&timeline.table)
        .iter()
        .max_by(|a, b| a.seconds.mean.total_cmp(&b.seconds.mean))?;
    Some((row, 100.0 / (timeline.nanoseconds as f64 / 1e9)))
}

fn most_work(run: &Run) -> Option<String> {
    let (row, percent) = largest(run, |table| &table.work)?;
    Some(format!(
        "{} on level {}: {:.0} % of the timeline",
        row.phase,
        row.level,
        percent * row.seconds.mean
    ))
}

fn waiting(run: &Run) -> Option<String> {
    let (row, percent) = largest(run, |table| &table.waiting)?;
    let waited: f64 = run
        .timeline
        .as_ref()?
        .table
        .waiting
        .iter()
        .map(|row| row.seconds.mean)
        .sum();
    Some(format!(
        "{:.0} % of the timeline, most on level {}",
        percent * waited,
        row.level
    ))
}
