//! A run whose ranks are threads.

use atmgrit_comm::Alone;
use atmgrit_problem::{Integrator, ThreadSafety};

use super::{Place, Process, cores, rank};
use crate::failure::Failure;
use crate::job::Job;
use crate::plugins;

pub(super) fn run(process: &Process) -> Result<u8, Failure> {
    plugins::with(|registry| {
        let job = Job::load(&process.options.input, registry)?;
        if let ranks @ 2.. = process.options.space_ranks {
            rank::allow_ranks_in_space(&job)?;
            return Err(Failure::bad_input(format!(
                "--space-ranks {ranks} needs MPI: start a build with that feature through mpirun, on a multiple of {ranks} ranks."
            )));
        }
        let folder = process.claim_folder(&Alone::new())?;
        let threads = count(&job, process.options.threads)?;
        let mut codes = atmgrit_comm::threads(threads, |comm| {
            let place = Place {
                world: comm,
                time: comm,
                space: &Alone::new(),
                plugin_space: None,
                is_mpi: false,
                on_node: threads,
            };
            rank::run(process, place, job.clone(), &folder)
        })?;
        codes.swap_remove(0)
    })
}

/// Thread safety belongs to the configured instance, so one of each level is asked.
fn count(job: &Job, asked: Option<usize>) -> Result<usize, Failure> {
    let hierarchy = job.run.hierarchy();
    let threads = asked.unwrap_or_else(|| cores().min(hierarchy.intervals()));
    for level in (0..hierarchy.levels()).filter(|_| threads > 1) {
        if let ThreadSafety::OneThread(advice) = job.create(level, None)?.thread_safety() {
            return match asked {
                Some(_) => Err(Failure::bad_input(format!(
                    "--threads {threads}: {} runs on one thread: {advice}",
                    job.problem.name()
                ))),
                None => Ok(1),
            };
        }
    }
    Ok(threads)
}
