//! How the data of the windows moves: straight to the ranks that need it, as the solver's schedule
//! has it, against the paper's two rounds of group exchanges with MPI's own collectives.

use std::process::ExitCode;

use atmgrit_bench::{Targets, median, mpirun, seconds, summary};
use atmgrit_comm::mpi::Session;
use atmgrit_comm::mpi::rsmpi::topology::{Color, SimpleCommunicator};
use atmgrit_comm::mpi::rsmpi::traits::{Communicator as _, CommunicatorCollectives, Root};
use atmgrit_comm::{Channel, Communicator, Error, Launcher, barrier, receive};
use atmgrit_cycles::Method;
use atmgrit_cycles::schedule::{Effect, Schedule, Spaces, Task};
use atmgrit_grid::{Hierarchy, TimeGrid};

const RANKS: usize = 16;
/// The values in a Gray-Scott state.
const SIZE: usize = 2 * 128 * 128;
const ROUNDS: usize = 20;

/// The messages of the coarsest solve, with one coarsest point a rank.
fn messages(rank: usize, window: usize) -> Vec<Effect> {
    let times = TimeGrid::uniform(0.0, 1.0, 2 * RANKS).expect("a grid");
    let hierarchy = Hierarchy::new(times, vec![2.into()]).expect("a factor that fits");
    let (mut method, spaces) = (Method::default(), Spaces::default());
    method.window = Some(window);
    let tasks = Schedule::new(&hierarchy, &method, &spaces, rank, RANKS).iteration();
    tasks
        .iter()
        .filter(|task| task.level() == 1)
        .map(Task::effect)
        .collect()
}

fn direct(comm: &dyn Communicator, messages: &[Effect], states: &[f64]) -> Result<(), Error> {
    for message in messages {
        match *message {
            Effect::Send { to, states: count } => {
                comm.send(to, Channel::Data, states[..count * SIZE].into())?
            }
            Effect::Receive { from } => drop(receive(comm, from, Channel::Data)?),
            Effect::Work { .. } => {}
        }
    }
    Ok(())
}

/// A point has two states, its right-hand side and its start value. Each group of the first round
/// shares them; in the second, the last rank of each passes them to the next group.
fn two_rounds([first, second]: &[Option<SimpleCommunicator>; 2], states: &[f64], room: &mut [f64]) {
    first
        .iter()
        .for_each(|group| group.all_gather_into(states, room));
    second.iter().for_each(|group| {
        group
            .process_at_rank(0)
            .broadcast_into(&mut room[2 * SIZE..])
    });
}

fn ratio(window: usize) -> Result<(), Error> {
    let session = Session::initialise()?;
    let world = session.world()?;
    let colours = [Some(world.rank()), world.rank().checked_sub(window - 1)];
    let groups = colours.map(|rank| {
        let colour = rank.map_or(Color::undefined(), |rank| {
            Color::with_value((rank / window) as i32)
        });
        SimpleCommunicator::world().split_by_color(colour)
    });
    let (messages, states, mut room) = (
        messages(world.rank(), window),
        vec![1.0; 2 * SIZE],
        vec![0.0; 2 * SIZE * window],
    );
    let time = |exchange: &mut dyn FnMut()| {
        barrier(&world).expect("the ranks meet");
        seconds(|| {
            (0..ROUNDS).for_each(|_| exchange());
            world.drain().expect("the ranks meet");
        })
    };
    let ratio = median(5, || {
        let ours = time(&mut || direct(&world, &messages, &states).expect("the ranks communicate"));
        ours / time(&mut || two_rounds(&groups, &states, &mut room))
    });
    if world.rank() == 0 {
        println!("{ratio}");
    }
    drop(groups);
    world.close()?;
    session.finalise();
    Ok(())
}

fn main() -> Result<ExitCode, Error> {
    if let (Some(_), Some(window)) = (Launcher::detect(), std::env::args().nth(1)) {
        return ratio(window.parse().expect("a window")).map(|()| ExitCode::SUCCESS);
    }
    let (mut targets, program) = (
        Targets::default(),
        std::env::current_exe().expect("the benchmark's own path"),
    );
    for window in [4, 8] {
        let ratio = summary(mpirun(RANKS, &program).arg(window.to_string()))
            .as_f64()
            .expect("a number");
        targets.at_most(
            &format!("window {window} on {RANKS} MPI ranks: direct / two rounds"),
            ratio,
            1.0,
        );
    }
    Ok(targets.finish())
}
