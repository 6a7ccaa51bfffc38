//! The communicators alone: a chain of messages between sleeping ranks, a large state from a sender
//! that computes between polls, and the cost of a poll.

use std::thread::sleep;
use std::time::{Duration, Instant};

use atmgrit_bench::{Targets, median, mpirun, seconds, summary};
use atmgrit_comm::Channel::{Control, Data};
use atmgrit_comm::mpi::Session;
use atmgrit_comm::{Communicator, Error, Launcher, all_reduce, barrier, receive, threads};

const STEP: Duration = Duration::from_millis(20);

/// A state goes round all ranks, each of which steps once: wall time over the time in those steps.
fn chain(comm: &dyn Communicator) -> Result<f64, Error> {
    let (rank, size) = (comm.rank(), comm.size());
    barrier(comm)?;
    let start = Instant::now();
    let previous = || receive(comm, (rank + size - 1) % size, Data);
    let before = if rank == 0 { 0.0 } else { previous()?[0] };
    let stepping = before + seconds(|| sleep(STEP));
    comm.send((rank + 1) % size, Data, vec![stepping])?;
    if rank > 0 {
        return Ok(0.0);
    }
    let stepping = previous()?[0];
    Ok(start.elapsed().as_secs_f64() / stepping)
}

/// The time until rank 1 has 64 MB from rank 0, which polls between its steps, in those steps.
fn large(comm: &dyn Communicator) -> Result<f64, Error> {
    let state = vec![1.0; if comm.rank() == 0 { 1 << 23 } else { 0 }];
    barrier(comm)?;
    let start = Instant::now();
    if comm.rank() == 1 {
        receive(comm, 0, Data)?;
        comm.send(0, Control, Vec::new())?;
        return Ok(start.elapsed().div_duration_f64(STEP));
    }
    comm.send(1, Data, state)?;
    while comm.try_receive_any(Control)?.is_none() {
        sleep(STEP);
    }
    Ok(0.0)
}

/// Nanoseconds for a poll that finds nothing.
fn poll(comm: &dyn Communicator) -> Result<f64, Error> {
    barrier(comm)?;
    let start = Instant::now();
    for _ in 0..100_000 {
        comm.try_receive_any(Control)?;
    }
    Ok(start.elapsed().as_secs_f64() * 1e4)
}

fn measure(name: &str, comm: &dyn Communicator) -> f64 {
    let once = match name {
        "chain" => chain,
        "large" => large,
        _ => poll,
    };
    let largest = || all_reduce(comm, vec![once(comm)?], f64::max);
    median(5, || largest().expect("the ranks communicate")[0])
}

fn on_mpi(name: &str, ranks: usize, variables: &[(&str, &str)]) -> f64 {
    let program = std::env::current_exe().expect("the benchmark's own path");
    let mut command = mpirun(ranks, &program);
    let figure = summary(command.arg(name).envs(variables.iter().copied()));
    figure.as_f64().expect("a number")
}

fn main() -> Result<(), Error> {
    if let (Some(_), Some(name)) = (Launcher::detect(), std::env::args().nth(1)) {
        let session = Session::initialise()?;
        let world = session.world()?;
        let figure = measure(&name, &world);
        if world.rank() == 0 {
            println!("{figure}");
        }
        world.close()?;
        session.finalise();
        return Ok(());
    }
    let on_threads = |name, ranks| threads(ranks, |comm| measure(name, comm)).map(|all| all[0]);
    let figures = Targets::default();
    for ranks in [32, 64] {
        let name = |kind| format!("chain of {ranks} {kind}, wall time / time in steps");
        figures.note(&name("threads"), on_threads("chain", ranks)?);
        figures.note(&name("MPI ranks"), on_mpi("chain", ranks, &[]));
    }
    let in_fragments = [("OMPI_MCA_btl_vader_single_copy_mechanism", "none")];
    for (how, variables) in [("", &[][..]), (" in fragments", &in_fragments)] {
        let name = format!("64 MB on MPI{how}, in the sender's steps of 20 ms");
        figures.note(&name, on_mpi("large", 2, variables));
    }
    figures.note("an empty poll on threads, ns", on_threads("poll", 2)?);
    figures.note("an empty poll on MPI, ns", on_mpi("poll", 2, &[]));
    Ok(())
}
