//! The hierarchy and the method that an earlier run in the output folder chose, for its resume.

use atmgrit_checkpoint::stored_settings;
use atmgrit_comm::broadcast_bytes;
use atmgrit_cycles::{Block, Method, PerLevel};
use atmgrit_grid::{Coarsening, Hierarchy};
use atmgrit_results::Folder;
use atmgrit_runfile::RunFile;

use super::alike::{decode, encode, value};
use super::resume::{self, FACTORS, ORDERS};
use super::source::Source;
use crate::error::Error;
use crate::sequence::Worker;

/// From the checkpoint, or else from the recorded run file. Whatever else has changed since is
/// refused later, by its name.
pub(super) fn earlier<I>(
    worker: &Worker<I>,
    source: &Source,
    folder: &Folder,
) -> Result<Option<(Hierarchy, Method)>, Error> {
    let world = worker.place.world;
    let mut settings = stored_settings(world, &folder.checkpoints())?;
    if settings.is_empty() {
        let recorded = || RunFile::read(&folder.path().join("run.toml"))?.resolve(&source.keys);
        let run = (world.rank() == 0 && folder.has_results()).then(recorded);
        let own = run.and_then(Result::ok).map_or(Vec::new(), |run| {
            [run.settings(), resume::chosen(&run)].concat()
        });
        settings = decode(&broadcast_bytes(world, &encode(&own))?);
    }
    Ok(chosen(worker, &settings))
}

fn chosen<I>(worker: &Worker<I>, settings: &[(String, String)]) -> Option<(Hierarchy, Method)> {
    let numbers = |key: &str| -> Option<Vec<usize>> {
        let items = value(settings, key)?
            .trim_matches(['[', ']'])
            .split_terminator(',');
        items.map(|item| item.trim().parse().ok()).collect()
    };
    let number = |key: &str| numbers(key)?.first().copied();
    let coarsening = numbers(FACTORS)
        .or_else(|| numbers("solver.coarsening"))?
        .into_iter()
        .map(Coarsening::Factor);
    let hierarchy = Hierarchy::new(worker.hierarchy.times().clone(), coarsening.collect()).ok()?;

    let hierarchy = worker.method.fit(hierarchy);
    let (mut method, levels) = (worker.method.clone(), hierarchy.levels());
    let kept = worker.solver.kept.keys(&method);
    let is_open = |key: &str| levels == 1 || kept.iter().all(|it| it != key);
    if kept.iter().all(|it| it != "time.chunks") {
        method.chunks = number("time.chunks").unwrap_or(1);
    }
    if is_open("solver.window") {
        method.window = number("solver.window");
    }
    if is_open("solver.window_block") {
        method.window_block = Block::Points(number("solver.window_block").unwrap_or(1));
    }
    if is_open("solver.secants") {
        method.secants = number("solver.secants").unwrap_or(0);
    }
    if is_open("solver.cf_sweeps") {
        method.cf_sweeps = match numbers("solver.cf_sweeps").unwrap_or(vec![1]) {
            sweeps if sweeps.len() == 1 => PerLevel::All(sweeps[0]),
            sweeps => PerLevel::Each(sweeps),
        };
    }
    method.substeps.resize(levels, 1);
    method.extrapolate.resize(levels, Vec::new());
    method.order.resize(levels, None);
    let orders = numbers(ORDERS).unwrap_or_default();
    for level in 1..levels {
        let [substeps, extrapolate] =
            ["substeps", "extrapolate"].map(|key| format!("level.{level}.{key}"));
        if is_open(&substeps) && method.extrapolate[level].is_empty() {
            method.substeps[level] = number(&substeps)?;
            method.extrapolate[level] = numbers(&extrapolate).unwrap_or_default();
            method.order[level] = orders.get(level).copied().filter(|&order| order > 0);
        }
    }
    method.validate(&hierarchy).ok()?;
    Some((hierarchy, method))
}
