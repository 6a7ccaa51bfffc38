//! `atmgrit plan`: chooses the hierarchy before the cluster run.

mod json;
mod text;

use std::path::{Path, PathBuf};

use atmgrit::analysis::{Estimate, MAX_RANKS, Network, Plan, Probe, describe};
use atmgrit::{Error, Job, Planned, Planning, Taken};
use clap::Args;
use clap::builder::RangedU64ValueParser;

use crate::input::Input;
use crate::parallel::Parallel;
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
    /// The time to spend on steps of the plugin. More buys trials of the real solver. [default: up to
    /// 3 for the probe, or 20 with slow steps, and up to 30 for trials]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    probe_seconds: Option<f64>,
    /// The threads that do the planning. [default: one for each core, if the plugin allows]
    #[arg(long, value_name = "N", value_parser = crate::run::ranks())]
    threads: Option<usize>,
    /// Whether the planning is shared by MPI's ranks or by threads.
    #[arg(long, value_enum, default_value_t, value_name = "KIND")]
    pub parallel: Parallel,
    /// Use the timings and the convergence of the run in this output folder.
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// Save the best candidate as a run file, once its coarse march has been made.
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
        let Estimate {
            hierarchy, method, ..
        } = &self.plan.as_written;
        let seconds = |level| self.probe.step_seconds(hierarchy, method, level);
        (0..hierarchy.levels()).map(seconds).collect()
    }
}

/// Returns the exit code.
pub fn plan(options: &Options) -> Result<u8, Error> {
    let mut planning = Planning::new(
        options.ranks,
        Network::new(options.latency, options.bandwidth),
    );
    (planning.seconds, planning.threads) = (options.probe_seconds, options.threads);
    (planning.earlier, planning.must_march) = (options.from.clone(), options.write.is_some());
    options.parallel.in_world(options.threads, |world| {
        let file = options.write.as_deref().filter(|_| world.is_first());
        world.agree(file.map_or(Ok(()), |file| check_writable(file, options.force)))?;
        let (planned, job) = plugins::with(|registry| {
            let mut job = world.agree(options.input.load(registry))?;
            Ok((job.plan(&planning, world, &|text| print::note(text))?, job))
        })?;
        world.agree(planned.map_or(Ok(()), |planned| tell(options, &job, &planned)))?;
        Ok(0)
    })
}

fn tell(options: &Options, job: &Job, planned: &Planned) -> Result<(), Error> {
    let findings = Findings {
        options,
        job,
        probe: &planned.probed.probe,
        plan: &planned.plan,
        taken: planned.probed.taken,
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
        describe(&best.hierarchy, &best.method),
        run.to_toml()
    );
    atmgrit::results::write_whole(file, |out| out.write_all(text.as_bytes()))?;
    print::note(format_args!("Wrote {}.", file.display()));
    Ok(())
}
