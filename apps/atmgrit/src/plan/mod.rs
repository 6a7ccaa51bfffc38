//! `atmgrit plan`: chooses the hierarchy before the cluster run.

mod json;
mod text;

use std::path::{Path, PathBuf};

use atmgrit::analysis::{MAX_RANKS, Network, Plan, Probe};
use atmgrit::{Error, Job, Taken};
use clap::Args;
use clap::builder::RangedU64ValueParser;

use crate::input::Input;
use crate::{plugins, print};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    input: Input,
    /// The time ranks to plan for, each with a core of its own.
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_RANKS as u64))]
    ranks: usize,
    /// The time of an empty message between two ranks.
    #[arg(long, value_name = "SECONDS", default_value = "2e-6", value_parser = seconds)]
    latency: f64,
    /// The speed of a message between two ranks.
    #[arg(long, value_name = "BYTES/S", default_value = "1e10", value_parser = bandwidth)]
    bandwidth: f64,
    /// The time to spend on steps of the plugin. [default: 70 steps' worth, from 3 to 20]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    probe_seconds: Option<f64>,
    /// Use the timings and the convergence of the run in this output folder.
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// Save the fastest candidate as a run file.
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "planned.toml")]
    write: Option<PathBuf>,
    /// Let --write replace an existing file.
    #[arg(long, requires = "write")]
    force: bool,
    /// Print the plan as JSON.
    #[arg(long)]
    json: bool,
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    let seconds = text.parse().ok().filter(|it| (0.0..=1e9).contains(it));
    seconds.ok_or("give seconds as a number of 0 or more, such as 2e-6")
}

fn bandwidth(text: &str) -> Result<f64, &'static str> {
    let bandwidth = text.parse().ok().filter(|&it| it >= 1.0);
    bandwidth.ok_or("give bytes a second as a number of 1 or more, such as 1e10")
}

/// A plan, and what it rests on.
struct Findings<'a> {
    options: &'a Options,
    job: &'a Job,
    probe: &'a Probe,
    plan: &'a Plan,
    taken: Taken,
}

impl Findings<'_> {
    /// The seconds of a step on each level of the run as written.
    fn step_seconds(&self) -> Vec<f64> {
        let (hierarchy, method) = (
            self.job.settings().hierarchy(),
            self.job.settings().method(),
        );
        let seconds = |level| self.probe.step_seconds(hierarchy, method, level);
        (0..hierarchy.levels()).map(seconds).collect()
    }
}

pub fn plan(options: &Options) -> Result<(), Error> {
    if let Some(file) = &options.write {
        check_writable(file, options.force)?;
    }
    let (probed, job) = plugins::with(|registry| {
        let mut job = options.input.load(registry)?;
        let note = format!("Probing {} with a few of its steps.", job.name());
        let probed = job.probe(options.probe_seconds, options.from.as_deref(), || {
            print::note(note)
        })?;
        Ok((probed, job))
    })?;
    let (probe, taken) = (probed.probe, probed.taken);
    let network = Network::new(options.latency, options.bandwidth);
    let plan = probe.plan(
        job.settings().hierarchy(),
        job.settings().method(),
        options.ranks,
        network,
    );
    let plan = plan.ok_or_else(|| {
        Error::bad_input(
            "the run as written has too many messages in an iteration to play. \
             Plan for fewer ranks, or with a shorter solver.window.",
        )
    })?;
    let findings = Findings {
        options,
        job: &job,
        probe: &probe,
        plan: &plan,
        taken,
    };
    match options.json {
        true => print::out(format_args!("{:#}\n", json::plan(&findings)))?,
        false => print::out(text::plan(&findings))?,
    }
    options
        .write
        .as_deref()
        .map_or(Ok(()), |file| write(file, &findings))
}

fn check_writable(file: &Path, force: bool) -> Result<(), Error> {
    let folder = file.parent().unwrap_or(file);
    let fault = if file.is_dir() {
        "is a folder. Give --write the name of a file"
    } else if file.exists() && !force {
        "exists. Give --write another name, or add --force"
    } else if !Path::new(".").join(folder).is_dir() {
        "lies in a folder that does not exist"
    } else {
        return Ok(());
    };
    Err(Error::bad_input(format!("{} {fault}", file.display())))
}

fn write(file: &Path, findings: &Findings) -> Result<(), Error> {
    let best = &findings.plan.candidates[0];
    let run = (findings.job.settings()).with_solver(best.hierarchy.clone(), best.method.clone())?;
    let text = format!(
        "# Chosen by `atmgrit plan --ranks {}`: {}.\n\n{}",
        findings.options.ranks,
        text::name(best),
        run.to_toml()
    );
    atmgrit::results::write_whole(file, |out| out.write_all(text.as_bytes()))?;
    print::note(format_args!("Wrote {}.", file.display()));
    Ok(())
}
