//! The checkpoint that a run goes on from.

use atmgrit_checkpoint::{Checkpoint, Checkpoints, Share, stored_settings};
use atmgrit_comm::all_reduce;
use atmgrit_problem::Integrator;
use atmgrit_results::Folder;
use atmgrit_runfile::{Run, RunFile};

use super::alike::differing;
use super::earlier::INITIAL;
use super::source::Source;
use crate::error::{Error, agree};
use crate::start::First;
use crate::world::Place;

/// The settings that hold what was chosen, by level, beyond what a run file's own settings tell: the
/// order of an extrapolation, and the factors of a periodic run.
pub(super) const ORDERS: &str = "the chosen orders";
pub(super) const FACTORS: &str = "the chosen factors";

/// Those settings.
pub(super) fn chosen(run: &Run) -> Vec<(String, String)> {
    let (hierarchy, method) = (run.hierarchy(), run.method());
    let setting = |name: &str, values: &[Option<usize>]| {
        let values = Vec::from_iter(values.iter().map(|it| it.unwrap_or(0)));
        (name.into(), format!("{values:?}"))
    };
    let factors = (method.periodic).then(|| setting(FACTORS, &method.factors(hierarchy)));
    Vec::from_iter([setting(ORDERS, &method.order)].into_iter().chain(factors))
}

#[derive(Clone, Copy)]
pub(super) struct Opening {
    pub resumes: bool,
    /// Whether to refuse a resume that would replace another run's results.
    pub protects: bool,
    pub has_chosen: bool,
}

/// Finds the checkpoint to resume, if asked to, and settles an `"auto"` `window_block`.
pub(super) fn open(
    place: Place,
    opening: Opening,
    source: &mut Source,
    fine: &dyn Integrator,
    first: Option<&First>,
    folder: &Folder,
) -> Result<(Checkpoints, Option<Checkpoint>), Error> {
    let (world, ranks) = (place.world, place.time.size());
    let share = Share::new(
        place.space.size(),
        fine.shape().iter().product(),
        fine.layout().runs(),
    );
    let (resume, path) = (opening.resumes, folder.checkpoints());
    let earlier = if resume {
        stored_settings(world, &path)?
    } else {
        Vec::new()
    };
    if resume && earlier.is_empty() && opening.protects {
        let checked = (world.rank() == 0).then(|| protect_other_results(source, ranks, folder));
        agree(world, checked.unwrap_or(Ok(())))?;
    }
    let run = &mut source.run;
    run.resolve_block(ranks, &earlier);
    let mut settings = run.settings();
    let is_chosen = |(name, _): &&(String, String)| [ORDERS, FACTORS].contains(&name.as_str());
    match opening.has_chosen && earlier.is_empty() {
        true => settings.extend(chosen(run)),
        false => settings.extend(earlier.iter().filter(is_chosen).cloned()),
    }
    if let Some(first) = first {
        settings.retain(|(name, _)| name != INITIAL);
        settings.push((INITIAL.into(), content(place, fine, first)?));
    }
    if !source.arguments.is_empty() {
        settings.push((
            "the arguments after --".into(),
            format!("{:?}", source.arguments),
        ));
    }
    let mut checkpoints = Checkpoints::open(world, &path, settings, share)?;
    let stored = if resume {
        checkpoints.resume(world)?
    } else {
        None
    };
    Ok((checkpoints, stored))
}

/// The first state by its content, wherever it came from and however the ranks in space share it.
fn content(place: Place, fine: &dyn Integrator, first: &First) -> Result<String, Error> {
    let layout = fine.layout();
    let terms = layout.indices().zip(&first.state).map(|(index, value)| {
        let both = (index as u128) << 64 | u128::from(value.to_bits());
        crc32fast::hash(&both.to_le_bytes())
    });
    let own = terms.fold(0, u32::wrapping_add);
    let sum = all_reduce(place.space, vec![own.into()], |a, b| a + b)?[0];
    Ok(format!("a state with checksum {:08x}", sum as u64 as u32))
}

/// With its checkpoints gone, only the recorded run file tells whether `--resume` is about to
/// replace another run's results.
fn protect_other_results(source: &Source, ranks: usize, folder: &Folder) -> Result<(), Error> {
    if !folder.has_results() {
        return Ok(());
    }
    let refuse = |cause: &str| {
        Error::bad_input(format!(
            "{} holds another run's results, and no checkpoint: {cause}. Use --force in place of \
             --resume to replace them, or another --out.",
            folder.path().display()
        ))
    };
    let recorded =
        RunFile::read(&folder.path().join("run.toml")).and_then(|file| file.resolve(&source.keys));
    let earlier = recorded.map_err(|_| refuse("its run.toml is not of this problem"))?;
    let (earlier, mut run) = (earlier.settings(), source.run.clone());
    run.resolve_block(ranks, &earlier);
    let now = run.settings();
    let changed = differing(&now, &earlier).next();
    changed.map_or(Ok(()), |name| Err(refuse(&format!("{name} differs"))))
}
