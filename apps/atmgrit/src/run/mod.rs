//! `atmgrit run`.

mod progress;
mod summary;

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use atmgrit::timing::Collector;
use atmgrit::{Error, Output, World};
use clap::Args;
use clap::builder::RangedU64ValueParser;

use crate::input::Input;
use crate::parallel::Parallel;
use crate::{plugins, print, version};
use progress::Progress;

pub fn ranks() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=u64::from(u32::MAX))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds >= 1.0);
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("it must be a number of seconds, 1 or more")
}

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    input: Input,
    /// The folder for results and checkpoints. [default: results/<name of the run file>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The time ranks, as threads. [default: one for each core, if the plugin allows]
    #[arg(long, value_name = "N", value_parser = ranks())]
    threads: Option<usize>,
    /// The MPI ranks that share each state.
    #[arg(long, value_name = "N", default_value = "1", value_parser = ranks())]
    space_ranks: usize,
    /// Whether the ranks are MPI's or threads.
    #[arg(long, value_enum, default_value_t, value_name = "KIND")]
    pub parallel: Parallel,
    /// On MPI, end the run once a rank has been silent or in one call for this long.
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    wait_limit: Option<Duration>,
    /// Print the summary as JSON on standard output.
    #[arg(long)]
    json: bool,
    /// Also write trace.json, which Perfetto opens.
    #[arg(long)]
    pub trace: bool,
    /// Go on from the folder's checkpoint, or start afresh if there is none.
    #[arg(long)]
    resume: bool,
    /// Replace the folder's results.
    #[arg(long)]
    force: bool,
}

/// Returns the exit code.
pub fn run(options: &Options, collector: &Collector) -> Result<u8, Error> {
    let interrupt = atmgrit::catch_signals()?;
    options.parallel.in_world(options.threads, |world| {
        world.supervise(options.wait_limit, print::failure)?;
        solve(options, world, collector, interrupt)
    })
}

fn solve(
    options: &Options,
    world: &World,
    collector: &Collector,
    interrupt: &AtomicBool,
) -> Result<u8, Error> {
    let name = options.input.file.file_stem().unwrap_or("run".as_ref());
    let named_after_file = Path::new("results").join(name);
    let folder = options.out.as_ref().unwrap_or(&named_after_file);
    let output = Output::new(folder)
        .resume(options.resume)
        .force(options.force)
        .timings(collector, options.trace)
        .versions(version::versions());
    plugins::with(|registry| {
        let job = world.agree(options.input.load(registry))?;
        let mut progress = Progress::new(collector);
        let mut solver = (job.solver().output(output))
            .space_ranks(options.space_ranks)
            .interrupt(interrupt)
            .on_event(move |event| progress.hear(event));
        if let Some(threads) = options.threads {
            solver = solver.threads(threads);
        }
        let solved = job.solve(&solver, world);
        let Some(solution) = solved.as_ref().map_or_else(Error::solution, Some) else {
            return solved.map(|_| 0);
        };
        world.agree(summary::print(options.json, solution, folder))?;
        Ok(solved.map_or_else(|unfinished| unfinished.exit_code(), |_| 0))
    })
}
