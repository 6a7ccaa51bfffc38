//! The communicators, each held to the same contract.

mod contract;
#[cfg(feature = "mpi")]
mod on_mpi;

use std::sync::Mutex;
use std::time::{Duration, Instant};

use atmgrit_comm::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[test]
fn alone_and_threads_keep_the_contract() {
    contract::all(&Alone::new());
    for ranks in [1, 2, 3, 7, 16] {
        assert_eq!(threads(ranks, contract::all).unwrap().len(), ranks);
    }
}

#[test]
fn rank_zero_runs_on_the_calling_thread() {
    let here = std::thread::current().id();
    let places = threads(3, |comm| (comm.rank(), std::thread::current().id() == here));
    assert_eq!(places.unwrap(), [(0, true), (1, false), (2, false)]);
}

#[test]
fn an_impossible_number_of_threads_is_an_error() {
    for ranks in [0, usize::MAX] {
        assert!(matches!(threads(ranks, |_| ()), Err(Error::Spawn { .. })));
    }
}

#[test]
fn a_rank_that_left_is_an_error_after_its_last_message() {
    threads(2, |comm| {
        if comm.rank() == 1 {
            return comm.send(0, Channel::Data, vec![1.0]).unwrap();
        }
        assert_eq!(receive(comm, 1, Channel::Data), Ok(vec![1.0]));
        let left = Error::Left { rank: 1 };
        assert_eq!(receive(comm, 1, Channel::Data), Err(left.clone()));
        let start = Instant::now();
        while comm.try_receive_any(Channel::Control) != Err(left.clone()) {
            assert!(start.elapsed() < Duration::from_secs(60));
        }
    })
    .unwrap();
}

#[test]
fn a_panic_fails_the_others_and_reaches_the_caller() {
    let errors = Mutex::new(Vec::new());
    let work = |comm: &dyn Communicator| {
        assert!(comm.rank() != 2, "the cause");
        let error = barrier(comm).unwrap_err();
        errors.lock().unwrap().push(error);
        panic!("a consequence");
    };
    let payload = std::panic::catch_unwind(|| threads(5, work)).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&"the cause"));
    assert_eq!(
        errors.into_inner().unwrap(),
        vec![Error::Panicked { rank: 2 }; 4]
    );
}

#[test]
fn a_reduction_of_unequal_lengths_is_an_error() {
    let sums = threads(2, |comm| all_reduce(comm, vec![0.0; comm.rank()], f64::max));
    let errors = [Error::OutOfStep { rank: 1 }, Error::Left { rank: 0 }];
    assert_eq!(sums.unwrap(), errors.map(Err));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn delays_change_nothing(seed: u64, terms in prop::collection::vec(-1e9..1e9, 1..9)) {
        let sum = |comm: &dyn Communicator| all_reduce(comm, vec![terms[comm.rank()]], |a, b| a + b);
        let delayed = threads(terms.len(), |comm| {
            let comm = Jitter::new(comm, seed, Duration::from_micros(300));
            contract::all(&comm);
            sum(&comm)
        });
        prop_assert_eq!(delayed, threads(terms.len(), sum));
    }

    #[test]
    fn any_bytes_are_gathered(strings in prop::collection::vec(any::<Vec<u8>>(), 1..12)) {
        let gathered = threads(strings.len(), |comm| gather_bytes(comm, &strings[comm.rank()]));
        prop_assert_eq!(gathered.unwrap().remove(0), Ok(strings));
    }
}
