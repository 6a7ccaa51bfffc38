//! `atmgrit run`.

mod progress;
mod summary;

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use atmgrit::{Error, Output, World};
use atmgrit_timing::Collector;
use clap::Args;
use clap::builder::RangedU64ValueParser;

use crate::input::Input;
use crate::{plugins, print, version};
use progress::Progress;

fn ranks() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=u64::from(u32::MAX))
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
    let world = World::launched(options.threads)?;
    // All ranks have the same failure. The first tells it before any can exit, which would make
    // the launcher end the rest.
    let code = solve(options, &world, collector, interrupt).unwrap_or_else(|failure| {
        if world.is_first() {
            print::failure(&failure);
        }
        failure.exit_code()
    });
    world.close()?;
    Ok(code)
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
