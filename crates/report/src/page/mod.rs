//! The report as one HTML page: no script, and nothing to load.

mod charts;
mod overview;
mod phases;

use crate::text::{Text, counted, shorten};
use crate::{Error, Run, figures};

/// Escaping keeps users' text from being markup; this stops a script or a request if it ever failed.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
/// Runs that differ in length by more than this get their own time axes, or the short would vanish.
const COMPARABLE: u64 = 10;
/// A run file can list millions of times.
const MAX_RUN_FILE: usize = 20_000;

struct Section {
    id: &'static str,
    heading: &'static str,
    about: &'static str,
    cards: Vec<String>,
}

fn card(content: impl std::fmt::Display) -> String {
    format!("<div class=\"card\">{content}</div>\n")
}

fn remark(run: &Run, text: &str) -> String {
    card(format!("<h3>{}</h3><p>{}</p>", Text(&run.name), Text(text)))
}

/// The report on `runs`, side by side.
pub fn html(runs: &[Run]) -> Result<String, Error> {
    let section = |id, heading, about, cards| Section {
        id,
        heading,
        about,
        cards,
    };
    let mut sections = vec![
        section("overview", "Overview", "", vec![overview::table(runs)]),
        section(
            "convergence",
            "Convergence",
            "The stopping measure after each iteration.",
            charts::convergence(runs).iter().map(card).collect(),
        ),
        section(
            "timeline",
            "Timeline",
            "What each rank did when. Grey is waiting; white is between tasks.",
            timelines(runs),
        ),
        section(
            "phases",
            "Time by level and phase",
            "A rank's time, least to most. Work leaves out the waiting inside it.",
            runs.iter().filter_map(phases::table).map(card).collect(),
        ),
        section(
            "hierarchy",
            "Hierarchy",
            "Each level's points (a band where dense), and the coarsest solve.",
            runs.iter().map(hierarchy).collect(),
        ),
        section(
            "solution",
            "Solution",
            "The saved states.",
            solutions(runs)?,
        ),
        section(
            "observables",
            "Observables",
            "What the plugin reported at each step of level 0.",
            charts::observables(runs).iter().map(card).collect(),
        ),
        section(
            "run-files",
            "Run files",
            "With every default filled in.",
            runs.iter().map(run_file).collect(),
        ),
    ];
    sections.retain(|section| !section.cards.is_empty());

    let title = match runs {
        [run] => format!("atmgrit report: {}", Text(&run.name)),
        _ => format!("atmgrit report: {}", counted(runs.len(), "run")),
    };
    let link = |Section { id, heading, .. }: &Section| format!("<a href=\"#{id}\">{heading}</a>");
    let body = |Section {
                    id,
                    heading,
                    about,
                    cards,
                }: &Section| {
        // Two sections of one figure each share a row.
        let class = if cards.len() == 1 && *id != "overview" {
            "half"
        } else {
            "whole"
        };
        format!(
            "<section id=\"{id}\" class=\"{class}\"><h2>{heading}</h2><p>{about}</p>\n<div class=\"cards\">\n{}</div></section>\n",
            cards.concat()
        )
    };
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{}</style></head>\n\
         <body><header><div><h1>{title}</h1><nav>{}</nav></div></header>\n<main>\n{}</main></body></html>\n",
        include_str!("style.css"),
        sections.iter().map(link).collect::<String>(),
        sections.iter().map(body).collect::<String>(),
    ))
}

fn timelines(runs: &[Run]) -> Vec<String> {
    let lengths = || {
        runs.iter()
            .filter_map(|run| Some(run.timeline.as_ref()?.nanoseconds))
    };
    let longest = lengths().max().unwrap_or(0);
    let common = if lengths().all(|length| length >= longest / COMPARABLE) {
        longest
    } else {
        0
    };
    let timeline = |run: &Run| match &run.timeline {
        Some(timeline) => card(figures::timeline(&run.title(), timeline, common, true)),
        None => remark(run, "The folder has no timeline.json."),
    };
    runs.iter().map(timeline).collect()
}

fn hierarchy(run: &Run) -> String {
    card(figures::hierarchy(
        &run.title(),
        &run.hierarchy,
        run.settings.windows(),
        run.time_ranks(),
    ))
}

/// The runs' first figures, then their second, so that like stands beside like.
fn solutions(runs: &[Run]) -> Result<Vec<String>, Error> {
    let mut cards = Vec::new();
    for run in runs {
        let figures = figures::solution(&shorten(&run.name, 40), run)?;
        if figures.is_empty() {
            cards.push((
                0,
                remark(
                    run,
                    "No state was saved: see output.states in the run file.",
                ),
            ));
        }
        cards.extend(figures.iter().map(card).enumerate());
    }
    cards.sort_by_key(|card| card.0);
    Ok(cards.into_iter().map(|card| card.1).collect())
}

fn run_file(run: &Run) -> String {
    let text = &run.settings.text;
    let (shown, rest) = match text.char_indices().nth(MAX_RUN_FILE) {
        Some((end, _)) => (&text[..end], "\n… the rest is in run.toml"),
        None => (text.as_str(), ""),
    };
    card(format!(
        "<details><summary>{}</summary><pre>{}{rest}</pre></details>",
        Text(&run.name),
        Text(shown)
    ))
}
