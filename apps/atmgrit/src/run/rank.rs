//! What each rank of a run does, on threads and on MPI alike.

use std::time::Instant;

use atmgrit_checkpoint::{Checkpoint, Checkpoints, Share, stored_settings};
use atmgrit_comm::barrier;
use atmgrit_cycles::{Group, Hooks, Stopped};
use atmgrit_grid::Partition;
use atmgrit_plugin::Instance;
use atmgrit_problem::Integrator;
use atmgrit_results::Folder;
use atmgrit_runfile::RunFile;

use super::progress::Progress;
use super::{Place, Process, forecast, limits, output, summary};
use crate::failure::{Failure, NOT_CONVERGED, agree};
use crate::job::Job;
use crate::print;

pub(super) fn allow_ranks_in_space(job: &Job) -> Result<(), Failure> {
    match job.problem.ranks_in_space() {
        true => Ok(()),
        false => Err(Failure::bad_input(format!(
            "the plugin {} cannot spread a state over ranks in space. Leave out --space-ranks.",
            job.problem.name()
        ))),
    }
}

/// Returns the exit code. All ranks return the same, or the same failure.
pub(super) fn run(
    process: &Process,
    place: Place,
    mut job: Job,
    folder: &Folder,
) -> Result<u8, Failure> {
    let Place {
        world, time, space, ..
    } = place;
    let create = |level| agree(space, job.create(level, place.plugin_space));
    let mut instances = agree(
        world,
        (0..job.run.hierarchy().levels())
            .map(create)
            .collect::<Result<Vec<Instance>, _>>(),
    )?;
    job.run.resolve_observable(&instances[0].observables())?;
    agree(world, limits::check(place, &job.run, &instances, folder))?;
    agree(world, output::try_export(place, &job, &mut instances[0]))?;
    let (mut checkpoints, mut stored) =
        open_checkpoints(process, place, &mut job, &instances[0], folder)?;

    let run = &job.run;
    let mut rank = job.rank(Group { time, space }, instances)?;
    forecast::announce(place, &job, &rank)?;
    // Only now that the input is known to be good, and before a later --resume could take them.
    if !process.options.resume {
        checkpoints.discard();
    }
    let active = Partition::new(run.hierarchy(), time.size()).active();
    let mut store = checkpoints.writer(run.checkpoint_seconds(), active);

    let mut progress = Progress::new(process, place, run);
    if place.is_mpi || world.rank() == 0 {
        if place.is_mpi {
            barrier(world)?;
        }
        process.collector.start(time.size());
    }
    if !place.is_mpi {
        barrier(world)?;
    }
    let started = Instant::now();
    let mut hooks = Hooks::default();
    hooks.observer = Some(&mut progress);
    hooks.interrupt = Some(&process.interrupt);
    hooks.store = Some(&mut store);
    hooks.resume = stored.as_mut().map(|stored| stored as _);
    let solved = rank.solve(run.output().states, hooks);
    drop(progress);
    let solution = match solved {
        Ok(solution) => solution,
        Err(error) => {
            // Checkpoints on their way to the disk are still worth having.
            let _ = store.finish(world);
            return Err(error.into());
        }
    };

    let written = output::write_states(process, place, run, &mut rank, &solution, folder);
    let finished = store.finish(world);
    written?;
    match finished {
        Err(cause) if solution.outcome().stopped == Stopped::Interrupted => {
            return Err(cause.into());
        }
        Err(cause) if world.rank() == 0 => {
            tracing::warn!(target: "atmgrit", "the result stands, but its checkpoint did not reach the disk: {cause}");
        }
        _ => {}
    }
    let timings = output::gather_timings(process, place)?;
    let outcome = solution.outcome();
    let published = timings.map(|timings| {
        let table = timings.table();
        output::write_records(process, run, &timings, folder)?;
        let mut summary =
            summary::summarise(place, &job, rank.integrator(0).shape(), outcome, &table);
        summary.seconds.start = (started - process.began).as_secs_f64();
        summary.seconds.output = (started.elapsed().as_secs_f64() - outcome.total_seconds).max(0.0);
        // A run that was cut off before it had any state must not replace results that have one.
        let whereabouts = if !solution.is_whole() && folder.has_results() {
            "The earlier results are still in"
        } else {
            folder.commit(&summary)?;
            "Results are in"
        };
        summary::print(
            process.options.json,
            place,
            &summary,
            outcome,
            &table,
            format!("{whereabouts} {}", folder.path().display()),
        )
    });
    agree(world, published.unwrap_or(Ok(())))?;
    Ok(
        if matches!(
            outcome.stopped,
            Stopped::MaxIterations | Stopped::Interrupted
        ) {
            NOT_CONVERGED
        } else {
            0
        },
    )
}

/// Finds the checkpoint to resume, if asked to, and settles an `"auto"` `window_block`.
fn open_checkpoints(
    process: &Process,
    place: Place,
    job: &mut Job,
    fine: &Instance,
    folder: &Folder,
) -> Result<(Checkpoints, Option<Checkpoint>), Failure> {
    let (world, ranks) = (place.world, place.time.size());
    let share = Share::new(
        place.space.size(),
        fine.shape().iter().product(),
        fine.layout().runs(),
    );
    let (resume, path) = (process.options.resume, folder.checkpoints());
    let earlier = if resume {
        stored_settings(world, &path)?
    } else {
        Vec::new()
    };
    if resume && earlier.is_empty() && !process.options.force {
        let checked = (world.rank() == 0).then(|| protect_other_results(job, ranks, folder));
        agree(world, checked.unwrap_or(Ok(())))?;
    }
    let run = &mut job.run;
    run.resolve_block(ranks, &earlier);
    let mut settings = run.settings();
    if !job.arguments.is_empty() {
        settings.push((
            "the arguments after --".into(),
            format!("{:?}", job.arguments),
        ));
    }
    let mut checkpoints = Checkpoints::open(world, &path, settings, share)?;
    let stored = if resume {
        checkpoints.resume(world)?
    } else {
        None
    };
    if resume && world.rank() == 0 {
        print::note(if stored.is_some() {
            "Resuming from the checkpoint."
        } else {
            "No checkpoint to resume: starting afresh."
        });
    }
    Ok((checkpoints, stored))
}

/// With its checkpoints gone, only the recorded run file tells whether `--resume` is about to
/// replace another run's results.
fn protect_other_results(job: &Job, ranks: usize, folder: &Folder) -> Result<(), Failure> {
    if !folder.has_results() {
        return Ok(());
    }
    let refuse = |cause: &str| {
        Failure::bad_input(format!(
            "{} holds another run's results, and no checkpoint: {cause}. Use --force in place of \
             --resume to replace them, or another --out.",
            folder.path().display()
        ))
    };
    let recorded = RunFile::read(&folder.path().join("run.toml"))
        .and_then(|file| file.resolve(&job.problem.keys()));
    let earlier = recorded.map_err(|_| refuse("its run.toml is not of this problem"))?;
    let (earlier, mut run) = (earlier.settings(), job.run.clone());
    run.resolve_block(ranks, &earlier);
    let now = run.settings();
    let differs = |setting: &&_| !(earlier.contains(*setting) && now.contains(*setting));
    let changed = now.iter().chain(&earlier).find(differs);
    changed.map_or(Ok(()), |(name, _)| Err(refuse(&format!("{name} differs"))))
}
