//! Operations that every rank calls, in the same order. They run over a binomial tree with rank 0 at
//! its root, so a rank has at most log₂(ranks) partners, and results do not depend on timing.

use std::fmt::Display;

use crate::{Channel, Communicator, Error, receive};

/// Returns once every rank has called it.
pub fn barrier(comm: &dyn Communicator) -> Result<(), Error> {
    all_reduce(comm, Vec::new(), f64::max).map(drop)
}

/// Gives every rank the `values` of rank 0. Those of the others are ignored.
pub fn broadcast(comm: &dyn Communicator, mut values: Vec<f64>) -> Result<Vec<f64>, Error> {
    if let Some(parent) = parent(comm) {
        values = receive(comm, parent, Channel::Collective)?;
    }
    // The largest subtree has furthest to go.
    for child in children(comm).into_iter().rev() {
        comm.send(child, Channel::Collective, values.clone())?;
    }
    Ok(values)
}

/// Gives every rank the `bytes` of rank 0. Those of the others are ignored.
pub fn broadcast_bytes(comm: &dyn Communicator, bytes: &[u8]) -> Result<Vec<u8>, Error> {
    let words = broadcast(comm, pack(bytes))?;
    let only = unpack(&words).and_then(|mut strings| strings.pop());
    only.ok_or(Error::OutOfStep { rank: 0 })
}

/// Combines the ranks' `values` entry by entry, and gives every rank the same bits. The order is
/// fixed for a number of ranks, with the lower ranks' value as the first argument of `combine`.
pub fn all_reduce(
    comm: &dyn Communicator,
    values: Vec<f64>,
    combine: impl Fn(f64, f64) -> f64,
) -> Result<Vec<f64>, Error> {
    let total = reduce(comm, values, |mine, theirs| {
        for (mine, &theirs) in mine.iter_mut().zip(&theirs) {
            *mine = combine(*mine, theirs);
        }
        mine.len() == theirs.len()
    })?;
    broadcast(comm, total)
}

/// Gives rank 0 every rank's `bytes`, in the order of the ranks. The others get an empty list.
pub fn gather_bytes(comm: &dyn Communicator, bytes: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    let words = reduce(comm, pack(bytes), |mine, theirs| {
        mine.extend(theirs);
        true
    })?;
    unpack(&words).ok_or(Error::OutOfStep { rank: 0 })
}

/// The sum of the lower ranks' `count`, such as where this rank's part of a file begins.
pub fn sum_before(comm: &dyn Communicator, count: u64) -> Result<u64, Error> {
    let send = |to, count| comm.send(to, Channel::Collective, vec![f64::from_bits(count)]);
    let receive = |rank| match receive(comm, rank, Channel::Collective)?[..] {
        [count] => Ok(count.to_bits()),
        _ => Err(Error::OutOfStep { rank }),
    };
    let (mut subtree, mut starts) = (count, Vec::new());
    for child in children(comm) {
        starts.push((child, subtree));
        subtree = subtree.saturating_add(receive(child)?);
    }
    let mut before = 0;
    if let Some(parent) = parent(comm) {
        send(parent, subtree)?;
        before = receive(parent)?;
    }
    for (child, start) in starts {
        send(child, before.saturating_add(start))?;
    }
    Ok(before)
}

/// Lets all ranks succeed or fail together. If any `outcome` is a failure, every rank gets
/// [`Error::Failed`] with the text and the `code` of the lowest rank's.
pub fn agree<T, E: Display>(
    comm: &dyn Communicator,
    outcome: Result<T, E>,
    code: impl FnOnce(&E) -> u8,
) -> Result<T, Error> {
    let mut mine = Vec::new();
    if let Err(failure) = &outcome {
        mine.extend([comm.rank() as f64, f64::from(code(failure))]);
        mine.extend(pack(failure.to_string().as_bytes()));
    }
    let lowest = reduce(comm, mine, |mine, theirs| {
        if mine.is_empty() {
            *mine = theirs;
        }
        true
    })?;
    let out_of_step = Error::OutOfStep { rank: 0 };
    match (broadcast(comm, lowest)?.as_slice(), outcome) {
        ([], Ok(value)) => Ok(value),
        ([rank, code, text @ ..], _) => Err(Error::Failed {
            rank: *rank as usize,
            code: *code as u8,
            text: String::from_utf8_lossy(&unpack(text).ok_or(out_of_step)?.concat()).into_owned(),
        }),
        _ => Err(out_of_step),
    }
}

/// Like [`agree`], but the rank whose failure it is keeps it with its type. The other ranks make
/// theirs with `heard`, from [`Error::Failed`] or from a failure to reach each other.
pub fn agree_typed<T, E: Display>(
    comm: &dyn Communicator,
    outcome: Result<T, E>,
    code: impl FnOnce(&E) -> u8,
    heard: impl FnOnce(Error) -> E,
) -> Result<T, E> {
    match agree(comm, outcome.as_ref(), |failure| code(failure)) {
        Ok(_) => outcome,
        Err(Error::Failed { rank, .. }) if rank == comm.rank() => outcome,
        Err(elsewhere @ Error::Failed { .. }) => Err(heard(elsewhere)),
        Err(lost) => outcome.and_then(|_| Err(heard(lost))),
    }
}

/// Merges the messages up the tree, in the order of the ranks; `merge` says whether they fitted.
/// Rank 0 gets the result and the others an empty message.
fn reduce(
    comm: &dyn Communicator,
    mut mine: Vec<f64>,
    merge: impl Fn(&mut Vec<f64>, Vec<f64>) -> bool,
) -> Result<Vec<f64>, Error> {
    for child in children(comm) {
        if !merge(&mut mine, receive(comm, child, Channel::Collective)?) {
            return Err(Error::OutOfStep { rank: child });
        }
    }
    if let Some(parent) = parent(comm) {
        comm.send(parent, Channel::Collective, std::mem::take(&mut mine))?;
    }
    Ok(mine)
}

fn parent(comm: &dyn Communicator) -> Option<usize> {
    let rank = comm.rank();
    (rank > 0).then(|| rank & (rank - 1))
}

/// In rising order. Each child's subtree holds the ranks up to the next child.
fn children(comm: &dyn Communicator) -> Vec<usize> {
    let rank = comm.rank();
    (0..rank.trailing_zeros())
        .map(|bit| rank + (1 << bit))
        .take_while(|&child| child < comm.size())
        .collect()
}

/// A byte string as its length and then eight bytes to a word.
pub(crate) fn pack(bytes: &[u8]) -> Vec<f64> {
    let words = bytes.chunks(8).map(|chunk| {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        f64::from_le_bytes(word)
    });
    std::iter::once(bytes.len() as f64).chain(words).collect()
}

/// Packed strings that follow each other.
pub(crate) fn unpack(mut words: &[f64]) -> Option<Vec<Vec<u8>>> {
    let mut strings = Vec::new();
    while let [length, rest @ ..] = words {
        let length = *length as usize;
        let (string, rest) = rest.split_at_checked(length.div_ceil(8))?;
        let bytes = string.iter().flat_map(|word| word.to_le_bytes());
        strings.push(bytes.take(length).collect());
        words = rest;
    }
    Some(strings)
}
