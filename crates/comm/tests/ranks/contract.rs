//! What every communicator must do. Each function runs on all ranks.

use std::time::Instant;

use atmgrit_comm::Channel::{Control, Data};
use atmgrit_comm::*;

pub fn all(comm: &dyn Communicator) {
    messages_keep_their_order_and_bits(comm);
    collectives_give_every_rank_the_same(comm);
    the_lowest_failure_reaches_every_rank(comm);
    a_drain_discards_only_what_came_before(comm);
    let (rank, size) = (comm.size(), comm.size());
    let outside = Err(Error::NoSuchRank { rank, size });
    assert_eq!(comm.send(rank, Data, vec![]), outside);
    assert_eq!(comm.try_receive(rank, Data).map(drop), outside);
}

/// Signalling NaNs, each with its own payload.
pub fn pattern(length: usize, salt: usize) -> Vec<f64> {
    let nan = |i| f64::from_bits(0xfff0_0000_0000_0001 + ((salt << 32) + i) as u64);
    (0..length).map(nan).collect()
}

pub fn same_bits(a: &[f64], b: &[f64]) -> bool {
    let bits = |x: &f64| x.to_bits();
    a.iter().map(bits).eq(b.iter().map(bits))
}

fn messages_keep_their_order_and_bits(comm: &dyn Communicator) {
    // Short after long, and lengths around that at which MPI messages are cut into pieces.
    let lengths = [65537, 0, 1, 65536, 600, 131072, 1];
    let (rank, size) = (comm.rank(), comm.size());
    let previous = (rank + size - 1) % size;
    for length in lengths {
        let message = pattern(length, rank);
        comm.send((rank + 1) % size, Data, message).unwrap();
        comm.send(0, Control, vec![length as f64]).unwrap();
    }
    if rank == 0 {
        let (mut seen, start) = (vec![Vec::new(); size], Instant::now());
        while seen.iter().any(|seen| seen.len() < lengths.len()) {
            match comm.try_receive_any(Control).unwrap() {
                Some((from, message)) => seen[from].push(message[0] as usize),
                None => comm.wait(start.elapsed()),
            }
        }
        assert_eq!(seen, vec![lengths; size]);
    }
    for length in lengths {
        let message = receive(comm, previous, Data).unwrap();
        assert!(same_bits(&message, &pattern(length, previous)));
    }
    barrier(comm).unwrap();
}

fn collectives_give_every_rank_the_same(comm: &dyn Communicator) {
    let (rank, size) = (comm.rank(), comm.size());
    let values = broadcast(comm, pattern(70000, rank)).unwrap();
    assert!(same_bits(&values, &pattern(70000, 0)));
    let text = |rank: usize| "é".repeat(rank * 3).into_bytes();
    assert_eq!(broadcast_bytes(comm, &text(rank + 2)).unwrap(), text(2));
    let gathered = if rank == 0 { size } else { 0 };
    let expected: Vec<_> = (0..gathered).map(text).collect();
    assert_eq!(gather_bytes(comm, &text(rank)).unwrap(), expected);
    let sum = all_reduce(comm, vec![1.0, rank as f64], |a, b| a + b).unwrap();
    assert_eq!(sum, [size as f64, (size * (size - 1) / 2) as f64]);
    let before = sum_before(comm, rank as u64 + 1);
    assert_eq!(before, Ok((1..=rank as u64).sum()));
    let last = all_reduce(comm, vec![rank as f64], |_, b| b).unwrap();
    assert_eq!(last, [size as f64 - 1.0]);
}

fn the_lowest_failure_reaches_every_rank(comm: &dyn Communicator) {
    assert_eq!(agree(comm, Ok::<_, String>(7), |_| 1), Ok(7));
    let rank = comm.size() / 2;
    let mine = format!("no disk on {}", comm.rank());
    let outcome = (comm.rank() < rank).then_some(()).ok_or(mine);
    let (code, text) = (rank as u8 + 2, format!("no disk on {rank}"));
    let agreed = agree(comm, outcome, |_| comm.rank() as u8 + 2);
    assert_eq!(agreed, Err(Error::Failed { rank, code, text }));
}

fn a_drain_discards_only_what_came_before(comm: &dyn Communicator) {
    let (rank, size) = (comm.rank(), comm.size());
    for round in 0..4 {
        let next = (rank + 1) % size;
        comm.send(next, Data, pattern(50000 * round, 0)).unwrap();
        comm.send(size / 2, Control, vec![-1.0]).unwrap();
        comm.drain().unwrap();
        comm.send(next, Data, vec![round as f64]).unwrap();
        let message = receive(comm, (rank + size - 1) % size, Data).unwrap();
        assert_eq!(message, [round as f64]);
        assert_eq!(comm.try_receive_any(Control), Ok(None));
        barrier(comm).unwrap();
    }
}
