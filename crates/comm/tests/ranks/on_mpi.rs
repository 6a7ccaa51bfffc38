//! Each test starts itself again under the real launcher: `mpirun`, or the one that `MPIRUN` names.

use std::process::{Command, Output};
use std::time::Duration;

use atmgrit_comm::mpi::rsmpi::topology::{Communicator as _, SimpleCommunicator};
use atmgrit_comm::mpi::{Mpi, Notice, Session, abort, library_version};
use atmgrit_comm::*;

use crate::contract::{self, pattern, same_bits};

const INSIDE: &str = "ATMGRIT_COMM_TEST_RANK";
const NO_THREAD: (&str, &str) = ("ATMGRIT_PROGRESS_THREAD", "0");

/// Outside the launcher: launches the running test and returns what came of it. Inside: is a rank.
fn launch(ranks: usize, variables: &[(&str, &str)], work: fn(&Mpi)) -> Output {
    if std::env::var_os(INSIDE).is_some() {
        let session = Session::initialise().unwrap();
        let world = session.world().unwrap();
        work(&world);
        world.close().unwrap();
        session.finalise();
        println!("rank done");
        std::process::exit(0);
    }
    // Launchers that start together race to make a shared session folder, so each has its own.
    let session = tempfile::tempdir().unwrap();
    Command::new("timeout")
        .args(["--kill-after=5", "120"])
        .arg(std::env::var_os("MPIRUN").unwrap_or("mpirun".into()))
        .args(["-n", &ranks.to_string()])
        .arg(std::env::current_exe().unwrap())
        .args(["--nocapture", "--exact"])
        .arg(std::thread::current().name().unwrap())
        .env(INSIDE, "1")
        .env("OMPI_ALLOW_RUN_AS_ROOT", "1")
        .env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
        .env("OMPI_MCA_rmaps_base_oversubscribe", "1")
        .env("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
        .env("OMPI_MCA_orte_tmpdir_base", session.path())
        .envs(variables.iter().copied())
        .output()
        .unwrap()
}

fn passes(ranks: usize, variables: &[(&str, &str)], work: fn(&Mpi)) {
    let output = launch(ranks, variables, work);
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{}: {errors}", output.status);
    let text = String::from_utf8_lossy(&output.stdout);
    assert_eq!(text.matches("rank done").count(), ranks);
}

#[test]
fn mpi_keeps_the_contract() {
    for ranks in [1, 2, 7] {
        passes(ranks, &[], |world| {
            contract::all(world);
            contract::all(&Jitter::new(world, 1, Duration::from_micros(500)));
            let launcher = Launcher::detect().unwrap();
            assert_eq!((launcher.rank, launcher.size), (world.rank(), world.size()));
            assert_eq!(world.ranks_on_node(), Ok(world.size()));
            assert!(library_version().contains("MPI"));
        });
    }
}

#[test]
fn states_of_8_bytes_to_64_megabytes_cross() {
    // The second transport moves data only while both ends are inside MPI.
    let in_fragments = [("OMPI_MCA_btl_vader_single_copy_mechanism", "none")];
    for variables in [&[][..], &in_fragments, &[in_fragments[0], NO_THREAD]] {
        passes(2, variables, |world| {
            let (rank, other) = (world.rank(), 1 - world.rank());
            for length in [1, 1 << 10, 1 << 17, 1 << 23] {
                let message = pattern(length, rank);
                world.send(other, Channel::Data, message).unwrap();
                // Rank 0 computes until it hears that its message has arrived.
                while rank == 0 && world.try_receive_any(Channel::Control).unwrap().is_none() {
                    std::thread::sleep(Duration::from_millis(20));
                }
                let message = receive(world, other, Channel::Data).unwrap();
                if rank == 1 {
                    world.send(0, Channel::Control, vec![]).unwrap();
                }
                assert!(same_bits(&message, &pattern(length, other)));
            }
        });
    }
}

#[test]
fn the_world_splits_into_time_and_space() {
    passes(6, &[], |world| {
        for space_ranks in [0, 4, 12] {
            let ranks = 6;
            let refusal = Some(Error::Split { ranks, space_ranks });
            assert_eq!(world.split(space_ranks).err(), refusal);
        }
        let split = world.split(2).unwrap();
        let (time, space) = (split.time(), split.space());
        assert_eq!((time.rank(), time.size()), (world.rank() / 2, 3));
        assert_eq!((space.rank(), space.size()), (world.rank() % 2, 2));
        contract::all(time);
        contract::all(space);
        let alone = world.split(1).unwrap();
        assert_ne!(split.space_handle(), alone.space_handle());
        alone.close().unwrap();
        split.close().unwrap();
    });
}

#[test]
fn the_callers_own_messages_are_left_alone() {
    use atmgrit_comm::mpi::rsmpi::traits::{Destination, Source};
    passes(2, &[], |_| {
        let own = SimpleCommunicator::world();
        if own.rank() == 0 {
            own.process_at_rank(1).send(&5.0f64);
        }
        let comm = Mpi::duplicate(&own).unwrap();
        contract::all(&comm);
        comm.close().unwrap();
        if own.rank() == 1 {
            assert_eq!(own.any_process().receive::<f64>().0, 5.0);
        }
    });
}

#[test]
fn an_abort_ends_every_rank_with_its_code() {
    let output = launch(3, &[], |world| {
        if world.rank() == 1 {
            abort(2);
        }
    });
    assert_eq!(output.status.code(), Some(2));
}

#[test]
fn a_panic_ends_every_rank() {
    let output = launch(3, &[], |world| {
        if world.rank() == 1 {
            world.send(0, Channel::Data, pattern(1 << 20, 0)).unwrap();
            panic!("on purpose");
        }
    });
    assert!(String::from_utf8_lossy(&output.stderr).contains("on purpose"));
    // 124 and 137 are `timeout`'s.
    assert!(!matches!(output.status.code(), Some(0 | 124 | 137)));
}

#[test]
fn a_state_crosses_while_its_sender_never_polls() {
    let folder = tempfile::tempdir().unwrap();
    let mark = folder.path().join("arrived");
    let variables = [
        ("OMPI_MCA_btl_vader_single_copy_mechanism", "none"),
        ("MARK", mark.to_str().unwrap()),
    ];
    passes(2, &variables, |world| {
        let mark = std::path::PathBuf::from(std::env::var_os("MARK").unwrap());
        let (split, state) = (world.split(1).unwrap(), pattern(1 << 20, 0));
        if world.rank() == 0 {
            split.time().send(1, Channel::Data, state).unwrap();
            while !mark.exists() {
                std::thread::sleep(Duration::from_millis(10));
            }
        } else {
            let message = receive(split.time(), 0, Channel::Data).unwrap();
            assert!(same_bits(&message, &state));
            std::fs::write(mark, "").unwrap();
        }
        split.close().unwrap();
    });
}

#[test]
fn mpi_can_be_finalised_with_a_group_still_open() {
    passes(2, &[], |_| {
        std::mem::forget(Mpi::duplicate(&SimpleCommunicator::world()).unwrap());
    });
}

fn obey(notice: Notice) {
    println!("heard {notice:?}");
    if let Notice::End(code) = notice {
        // After a plain exit, MPICH's launcher may report the signal that it kills the others with.
        abort(code);
    }
}

fn hang() {
    loop {
        std::thread::park();
    }
}

#[test]
fn alarms_on_several_ranks_end_all_with_one_message() {
    let output = launch(4, &[], |world| {
        let alarm = world.supervise(None, obey).unwrap().unwrap();
        if world.rank() > 1 {
            alarm.raise(7, "on purpose");
        }
        hang();
    });
    let text = String::from_utf8_lossy(&output.stdout);
    assert_eq!(
        text.matches("Failed(7, \"on purpose\")").count(),
        1,
        "{text}"
    );
    assert_eq!(output.status.code(), Some(7));
}

#[test]
fn the_limit_names_the_rank_that_hangs_and_who_waits_for_it() {
    for variables in [&[][..], &[NO_THREAD]] {
        let output = launch(4, variables, |world| {
            let split = world.split(2).unwrap();
            world.supervise(Some(Duration::from_secs(2)), obey).unwrap();
            match world.rank() {
                1 => hang(),
                3 => drop(receive(split.time(), 0, Channel::Data)),
                _ => {}
            }
        });
        let text = String::from_utf8_lossy(&output.stdout);
        assert_eq!(text.matches("PastLimit").count(), 1, "{text}");
        assert!(
            text.contains("rank 1 (") && text.contains("rank 3 for rank 1"),
            "{text}"
        );
        assert_eq!(output.status.code(), Some(1));
    }
}
