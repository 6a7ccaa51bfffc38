//! A run whose ranks are threads.

use atmgrit_comm::Alone;
use atmgrit_cycles::count_threads;

use super::{Place, Process, rank};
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

fn count(job: &Job, asked: Option<usize>) -> Result<usize, Failure> {
    let refuse = |threads, advice| {
        let name = job.problem.name();
        Failure::bad_input(format!(
            "--threads {threads}: {name} runs on one thread: {advice}"
        ))
    };
    count_threads(
        job.run.hierarchy(),
        asked,
        |level| job.create(level, None),
        refuse,
    )
}
