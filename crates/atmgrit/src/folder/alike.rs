//! Refuses processes that were given different runs, as by a file that is not the same on all nodes.

use atmgrit_comm::{Communicator, broadcast_bytes};

use super::source::Source;
use crate::error::{Error, agree};
use crate::solver::Solver;

/// Keys with their values.
type Settings = [(String, String)];

pub(super) fn value<'a>(all: &'a Settings, key: &str) -> Option<&'a str> {
    all.iter().find(|it| it.0 == key).map(|it| it.1.as_str())
}

/// The keys that only one has, or whose values differ.
pub(crate) fn differing<'a>(
    one: &'a Settings,
    other: &'a Settings,
) -> impl Iterator<Item = &'a str> {
    let keys = one.iter().chain(other).map(|(key, _)| key.as_str());
    keys.filter(move |key| value(one, key) != value(other, key))
}

/// For a message.
pub(super) fn encode(all: &Settings) -> Vec<u8> {
    let joined = Vec::from_iter(all.iter().map(|(key, value)| format!("{key}\0{value}")));
    joined.join("\0").into()
}

pub(super) fn decode(bytes: &[u8]) -> Vec<(String, String)> {
    let words = Vec::from_iter(String::from_utf8_lossy(bytes).split('\0').map(String::from));
    words
        .as_chunks()
        .0
        .iter()
        .cloned()
        .map(Into::into)
        .collect()
}

pub fn check(world: &dyn Communicator, solver: &Solver, source: &Source) -> Result<(), Error> {
    if world.size() == 1 {
        return Ok(());
    }
    let ours = describe(solver, source);
    let theirs = decode(&broadcast_bytes(world, &encode(&ours))?);
    let difference = differing(&ours, &theirs).next().map(|key| {
        let [ours, theirs] = [&ours, &theirs].map(|all| value(all, key).unwrap_or("not set"));
        Error::bad_input(format!(
            "rank {} was given another run than rank 0: its {key} is {ours}, not {theirs}. \
             Give all ranks the same options, and the same files on every node.",
            world.rank()
        ))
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
    if solver.is_auto {
        let kept = solver.kept.keys(&solver.method);
        options.push((
            "solver.coarsening",
            format!("\"auto\" with the keys {kept:?}"),
        ));
    }
    if let Some(output) = &solver.output {
        options.push(("--resume", output.resume.to_string()));
        options.push(("--trace", output.trace.to_string()));
    }
    let options = options
        .into_iter()
        .map(|(key, value)| (key.into(), value.replace('\0', " ")));
    options.chain(source.run.all_settings()).collect()
}
