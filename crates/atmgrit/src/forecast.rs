//! What the user is told before the solve: the method, and how long a long run will take.

use atmgrit_comm::all_reduce;
use atmgrit_cycles::schedule::{Effect, Start, Task};
use atmgrit_cycles::{Block, Guess, Method, Rank, Stop};
use atmgrit_grid::{Hierarchy, Partition};

use crate::error::Error;
use crate::world::Place;

/// A run that is expected to take fewer seconds needs no warning.
const LONG: f64 = 20.0;
/// The iterations that most runs need; `atmgrit plan` estimates those of a given one.
const USUAL_ITERATIONS: [usize; 2] = [5, 10];

fn roughly(seconds: f64) -> String {
    match seconds {
        ..120.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

fn method_name(levels: usize, method: &Method) -> String {
    match method.window {
        _ if levels == 1 && method.periodic => "accelerated time stepping".into(),
        _ if levels == 1 => "plain time stepping".into(),
        Some(window) => format!("AT-MGRIT with {levels} levels and window {window}"),
        None if levels == 2 && method.cf_sweeps.on(0) == 0 => "Parareal".into(),
        None => format!("MGRIT with {levels} levels"),
    }
}

/// The sentences for a solve of the problem `name`. Every rank calls this.
pub(crate) fn notes(
    place: Place,
    name: &str,
    (whole, method): (&Hierarchy, &Method),
    rank: &Rank,
) -> Result<Vec<String>, Error> {
    let hierarchy = &whole.chunk(0, method.chunks);
    let ranks = place.time.size();
    let kind = match place.kind {
        "mpi" => "MPI rank",
        "threads" => "thread",
        _ => "rank",
    };
    let on = match (ranks, place.space.size()) {
        (1, 1) => format!("1 {kind}"),
        (_, 1) => format!("{ranks} {kind}s"),
        (_, space) => format!("{ranks} × {space} {kind}s in time × space"),
    };
    let parts = match method.chunks {
        _ if method.periodic => " of one period".into(),
        1 => String::new(),
        chunks => format!(" in {chunks} chunks"),
    };
    let mut notes = vec![format!(
        "{name}: {} time points{parts} by {}, on {on}",
        whole.points(0),
        method_name(hierarchy.levels(), method)
    )];

    let active = Partition::new(hierarchy, ranks).active();
    if active < ranks {
        notes.push(format!(
            "Only {active} of the {ranks} time ranks have work: a rank takes whole intervals of level 0."
        ));
    }
    let share = (hierarchy.points(hierarchy.coarsest()) - 1).div_ceil(ranks);
    if hierarchy.levels() > 1
        && method.window > Some(2)
        && method.window_block == Block::Points(1)
        && share > 1
    {
        notes.push(format!(
            "Each rank holds {share} coarsest points and steps through a window for each. \
             --set solver.window_block=auto lets them share one."
        ));
    }
    notes.extend(duration(place, hierarchy, method, rank)?);
    Ok(notes)
}

/// A sentence on the wall time of a long run, where the plugin says what a step costs.
fn duration(
    place: Place,
    hierarchy: &Hierarchy,
    method: &Method,
    rank: &Rank,
) -> Result<Option<String>, Error> {
    let coarsest = hierarchy.coarsest();
    let step = |level| {
        let dt = method.step_rule(level).length(hierarchy.dt(level, 1));
        rank.integrator(level).step_seconds(dt).unwrap_or(0.0)
    };
    let steps: Vec<f64> = (0..hierarchy.levels()).map(step).collect();
    let march = |level: usize| {
        ((hierarchy.points(level) - 1) * method.step_rule(level).cost()) as f64 * steps[level]
    };
    let cost = |tasks: Vec<Task>| -> f64 {
        let cost = |task: &Task| match task.effect() {
            Effect::Work { steps: count, .. } => count as f64 * steps[task.level()],
            _ => 0.0,
        };
        tasks.iter().map(cost).sum()
    };
    let own = vec![
        cost(rank.schedule().opening(Start::Guess)),
        cost(rank.schedule().iteration()) + cost(rank.schedule().estimate()),
    ];
    let longest = all_reduce(place.time, own, f64::max)?;
    let chunks = method.chunks as f64;
    let plain = roughly(chunks * march(0));
    if method.periodic {
        return Ok(
            (march(0) > LONG).then(|| format!("Stepping through one period takes about {plain}."))
        );
    }
    if coarsest == 0 {
        return Ok((chunks * march(0) > LONG).then(|| format!("This will take about {plain}.")));
    }

    // The last rank waits once for a march through all the others.
    let crosses = method.window.is_none() || method.initial_guess == Guess::NestedGlobal;
    let opening = longest[0]
        + if crosses {
            march(coarsest) * (1.0 - 1.0 / place.time.size() as f64)
        } else {
            0.0
        };
    let counts = USUAL_ITERATIONS.map(|count| {
        if method.stop == Stop::Iterations {
            method.max_iterations
        } else {
            count.min(method.max_iterations)
        }
    });
    let [least, most] = counts.map(|count| chunks * (opening + count as f64 * longest[1]));
    let total = match counts {
        [few, many] if few == many => format!("{} for {many} iterations", roughly(most)),
        [few, many] => format!(
            "{} to {} for {few} to {many} iterations",
            roughly(least),
            roughly(most)
        ),
    };
    Ok((most > LONG).then(|| {
        format!(
            "With a core for each rank this will take about {total}, at {} each. Plain time stepping \
             (--set 'solver.coarsening=[]') would take about {plain}.",
            roughly(longest[1])
        )
    }))
}
