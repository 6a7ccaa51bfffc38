//! A run whose ranks are MPI's.

use atmgrit_comm::Communicator;
use atmgrit_comm::mpi::{Mpi, Session};
use atmgrit_problem::Space;

use super::{Place, Process, rank};
use crate::failure::{Failure, agree};
use crate::job::Job;
use crate::{plugins, print};

pub(super) fn run(process: &Process) -> Result<u8, Failure> {
    let session = Session::initialise().map_err(Failure::bad_input)?;
    let world = session.world()?;
    // All ranks have the same failure. The first tells it before any can exit, which would make
    // the launcher end the rest.
    let code = run_on(process, &world).unwrap_or_else(|failure| {
        if world.rank() == 0 {
            print::failure(&failure);
        }
        failure.code
    });
    world.close()?;
    session.finalise();
    Ok(code)
}

fn run_on(process: &Process, world: &Mpi) -> Result<u8, Failure> {
    let options = process.options;
    if let Some(threads @ 2..) = options.threads {
        return Err(Failure::bad_input(format!(
            "--threads {threads} cannot be used under an MPI launcher, whose processes are the ranks. Start more of them instead."
        )));
    }
    plugins::with(|registry| {
        let job = agree(world, Job::load(&options.input, registry))?;
        if options.space_ranks > 1 {
            rank::allow_ranks_in_space(&job)?;
        }
        let (on_node, split) = (world.ranks_on_node()?, world.split(options.space_ranks)?);
        let (time, space) = (split.time(), split.space());
        let plugin_space = (space.size() > 1)
            .then(|| Space::new(split.space_handle(), space.rank(), space.size()));
        let place = Place {
            world,
            time,
            space,
            plugin_space,
            is_mpi: true,
            on_node,
        };
        let code = process
            .claim_folder(world)
            .and_then(|folder| rank::run(process, place, job, &folder));
        split.close()?;
        code
    })
}
