//! The table of time by level and phase.

use atmgrit_timing::{Row, Spread, WAIT, format_seconds};

use crate::Run;
use crate::figures::phase_colour;
use crate::text::{Text, count};

pub(super) fn table(run: &Run) -> Option<String> {
    let table = &run.timeline.as_ref()?.table;
    let rows = || table.work.iter().chain(&table.waiting);
    let longest = rows()
        .map(|row| row.seconds.max)
        .fold(f64::MIN_POSITIVE, f64::max);
    let line = |Row {
                    level,
                    phase,
                    seconds,
                    total_steps,
                    ..
                }: &Row| {
        let Spread { min, mean, max, .. } = *seconds;
        let colour = if phase == WAIT {
            "#9aa5b1".to_owned()
        } else {
            phase_colour(phase, *level)
        };
        let bar = |seconds: f64| {
            format!(
                "<i style=\"width:{:.1}%;background:{colour}\"></i>",
                100.0 * seconds / longest
            )
        };
        let times = [min, mean, max].map(|seconds| format!("<td>{}</td>", format_seconds(seconds)));
        format!(
            "<tr><td>{level}</td><td>{}</td>{}<td>{}</td><td><div class=\"bar\">{}{}</div></td></tr>\n",
            Text(if phase == WAIT { "waiting" } else { phase }),
            times.concat(),
            if *total_steps > 0 {
                count(*total_steps)
            } else {
                String::new()
            },
            bar(max),
            bar(mean),
        )
    };
    Some(format!(
        "<h3>{}</h3><table class=\"phases\"><thead><tr><th>level</th><th>phase</th><th>min</th><th>mean</th>\
         <th>max</th><th>steps</th><th>mean, max</th></tr></thead>\n<tbody>\n{}</tbody></table>",
        Text(&run.title()),
        rows().map(line).collect::<String>(),
    ))
}
