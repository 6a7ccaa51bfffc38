//! Refuses processes that were given different runs, as by a file that is not the same on all nodes.

use atmgrit_comm::{Communicator, broadcast_bytes};

use super::source::Source;
use crate::error::{Error, agree};
use crate::solver::Solver;

pub fn check(world: &dyn Communicator, solver: &Solver, source: &Source) -> Result<(), Error> {
    if world.size() == 1 {
        return Ok(());
    }
    let ours = describe(solver, source);
    let joined = Vec::from_iter(ours.iter().map(|(key, value)| format!("{key}\0{value}")));
    let first = broadcast_bytes(world, joined.join("\0").as_bytes())?;
    let first = String::from_utf8_lossy(&first);
    let words = Vec::from_iter(first.split('\0').map(String::from));
    let theirs = Vec::from_iter(
        words
            .as_chunks()
            .0
            .iter()
            .cloned()
            .map(|[key, value]| (key, value)),
    );

    let value = |all: &[(String, String)], key: &str| {
        let found = all.iter().find(|(other, _)| other == key);
        found.map_or("not set".into(), |(_, value)| value.clone())
    };
    let difference = ours.iter().chain(&theirs).find_map(|(key, _)| {
        let (ours, theirs, rank) = (value(&ours, key), value(&theirs, key), world.rank());
        (ours != theirs).then(|| {
            Error::bad_input(format!(
                "rank {rank} was given another run than rank 0: its {key} is {ours}, not {theirs}. \
                 Give all ranks the same options, and the same files on every node."
            ))
        })
    });
    agree(world, difference.map_or(Ok(()), Err))
}

fn describe(solver: &Solver, source: &Source) -> Vec<(String, String)> {
    let mut options = vec![
        ("version of atmgrit", env!("CARGO_PKG_VERSION").into()),
        (
            "list of arguments after --",
            format!("{:?}", source.arguments),
        ),
        ("--space-ranks", solver.space_ranks.to_string()),
        ("--threads", solver.threads.unwrap_or(1).to_string()),
    ];
    if let Some(output) = &solver.output {
        options.push(("--resume", output.resume.to_string()));
        options.push(("--trace", output.trace.to_string()));
    }
    let options = options
        .into_iter()
        .map(|(key, value)| (key.into(), value.replace('\0', " ")));
    options.chain(source.run.all_settings()).collect()
}
