//! `time.initial` and `solver.guess_from`: what a run takes from an earlier one. A rank reads only
//! its own part of the states that it needs.

use std::fmt::Display;
use std::path::Path;

use atmgrit_comm::broadcast;
use atmgrit_cycles::{Stop, Trajectory};
use atmgrit_grid::Partition;
use atmgrit_problem::{Integrator, Layout};
use atmgrit_results::{self as results, Results, Solution};
use atmgrit_runfile::Run;

use crate::error::{Error, agree};
use crate::start::{First, finite};
use crate::world::Place;

pub(super) const INITIAL: &str = "time.initial";
const GUESS: &str = "solver.guess_from";

/// What is wrong with the earlier run.
type Cause = Box<dyn std::error::Error>;

/// Refuses a run whose results would replace what it starts from.
pub(super) fn protect(run: &Run, out: &Path) -> Result<(), Error> {
    let place = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path));
    let Ok(out) = place(out) else {
        return Ok(());
    };
    let replaced = [out.join("solution.npy"), out.join("times.npy"), out];
    let is_replaced = |path: &Path| place(path).is_ok_and(|it| replaced.contains(&it));
    for (key, path) in [(INITIAL, run.initial()), (GUESS, run.guess_from())] {
        if let Some(path) =
            path.filter(|it| is_replaced(it) || is_replaced(&it.join("solution.npy")))
        {
            let cause = format!(
                "{} is this run's own output, which it would replace. Use another --out.",
                path.display()
            );
            return Err(run.refuse(key, cause).into());
        }
    }
    Ok(())
}

/// One rank's reading of the earlier runs that `run` names. Every rank makes the same calls.
pub(crate) struct Earlier<'a> {
    place: Place<'a>,
    run: &'a Run,
    shape: Vec<usize>,
    layout: Layout,
    observables: Vec<String>,
    note: &'a dyn Fn(&str),
}

/// The saved states of an output folder.
struct Saved {
    results: Results,
    /// Increasing, and at least one.
    times: Vec<f64>,
    states: Solution,
}

impl<'a> Earlier<'a> {
    /// For states of `fine`, the integrator of level 0.
    pub fn new(
        place: Place<'a>,
        run: &'a Run,
        fine: &dyn Integrator,
        note: &'a dyn Fn(&str),
    ) -> Self {
        Self {
            place,
            run,
            shape: fine.shape(),
            layout: fine.layout(),
            observables: fine.observables(),
            note,
        }
    }

    /// The first state. The first time rank reads it for all.
    pub fn first(&self) -> Result<Option<First>, Error> {
        let Some(path) = self.run.initial() else {
            return Ok(None);
        };
        let time = self.place.time;
        let read = match time.rank() {
            0 if path.is_dir() => self.first_of_folder(path),
            0 => self.first_of_file(path),
            _ => Ok(First::default()),
        };
        let First { state, observables } = self.agree(INITIAL, read)?;
        Ok(Some(First {
            state: broadcast(time, state)?,
            observables: broadcast(time, observables)?,
        }))
    }

    fn first_of_file(&self, path: &Path) -> Result<First, Cause> {
        let states = Solution::from_state_file(path)?;
        self.check_shape(&states, path)?;
        let state = self.read(&states, 0, format_args!("the state in {}", path.display()))?;
        (self.note)(&format!("Starting from the state in {}.", path.display()));
        let observables = Vec::new();
        Ok(First { state, observables })
    }

    fn first_of_folder(&self, path: &Path) -> Result<First, Cause> {
        let (saved, name) = (self.open(path)?, path.display());
        let summary = saved.results.summary();
        // Only this error would never show in the new run's residuals.
        if !summary.converged && summary.stopped_by != "iterations" {
            return Err(format!(
                "the run in {name} has not converged (stopped by {}). Finish it with --resume. To \
                 start from its state regardless, save that as a .npy file.",
                summary.stopped_by
            )
            .into());
        }
        let start = self.run.hierarchy().time(0, 0);
        let distance = |&index: &usize| (saved.times[index] - start).abs();
        let indices = 0..saved.times.len();
        let nearest = indices.min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let index = nearest.expect("there is a state");
        let time = saved.times[index];
        if distance(&index) > self.rounding(0) {
            return Err(format!(
                "{name} has no state at the start time {start:?}: the nearest that it saved is at \
                 time {time:?}. Set time.start to that, or have that run save more (output.states)."
            )
            .into());
        }
        let state = self.read_saved(&saved, index)?;
        if !summary.converged && self.place.world.rank() == 0 {
            tracing::warn!(target: "atmgrit", "the run in {name} made a fixed number of iterations and had not converged: its error stays in this run");
        }
        (self.note)(&format!(
            "Starting from the state at time {time:?} in {name}, a run of {}.",
            summary.problem
        ));
        let observables = self.observables(&saved, time).unwrap_or_default();
        Ok(First { state, observables })
    }

    /// The earlier run's observables at `time`, if it had the same ones.
    fn observables(&self, saved: &Saved, time: f64) -> Option<Vec<f64>> {
        let names = Some(&self.observables).filter(|names| !names.is_empty())?;
        let table = saved.results.observables().ok()??;
        let row = table.times.iter().position(|&other| other == time)?;
        (table.names == *names).then(|| table.columns.iter().map(|it| it[row]).collect())
    }

    /// The guess for this rank's C-points.
    pub fn guess(&self) -> Result<Option<Box<Trajectory<'static>>>, Error> {
        let Some(path) = self.run.guess_from() else {
            return Ok(None);
        };
        if self.run.hierarchy().levels() == 1 {
            (self.note)("Plain time stepping needs no guess: solver.guess_from is not read.");
            return Ok(None);
        }
        let saved = self.agree(GUESS, self.check_guess(path))?;
        let layout = self.layout.clone();
        // Read again when asked for, since holding them would take another set of C-points.
        Ok(Some(Box::new(move |_, time, state: &mut [f64]| {
            let (before, after, weight) = neighbours(&saved.times, time);
            let read = |index| saved.states.part(index, layout.runs());
            let (Ok(before), Ok(after)) = (read(before), read(after)) else {
                // The file has been damaged since its check. The solve refuses such a guess.
                return state.fill(f64::NAN);
            };
            for ((value, before), after) in state.iter_mut().zip(before).zip(after) {
                *value = before + weight * (after - before);
            }
        })))
    }

    /// Reads all that this rank's guess is made of, so that nothing is begun with a bad one.
    fn check_guess(&self, path: &Path) -> Result<Saved, Cause> {
        let (saved, name) = (self.open(path)?, path.display());
        let &[from, .., to] = &saved.times[..] else {
            return Err(format!(
                "{name} holds only the state at time {:?}. Repeat that run with --resume --set \
                 output.states=c-points, which needs no further iteration.",
                saved.times[0]
            )
            .into());
        };
        let (hierarchy, time) = (self.run.hierarchy(), self.place.time);
        let (steps, last) = (hierarchy.times().steps(), hierarchy.points(1) - 1);
        let (start, stop) = (hierarchy.time(0, 0), hierarchy.time(0, steps));
        if to <= start + self.rounding(0) || from >= stop - self.rounding(steps) {
            return Err(format!(
                "{name} holds the times from {from:?} to {to:?}, and this run needs those from \
                 {start:?} to {stop:?}. To go on where a run has ended, use time.initial."
            )
            .into());
        }
        let own = Partition::new(hierarchy, time.size()).owned(time.rank(), 1);
        let mut unread = 0;
        for point in own {
            let (before, after, _) = neighbours(&saved.times, hierarchy.time(1, point));
            for index in before.max(unread)..=after {
                self.read_saved(&saved, index)?;
            }
            unread = after + 1;
        }
        let is_short = from > hierarchy.time(1, 1) + self.rounding(0)
            || to < hierarchy.time(1, last) - self.rounding(steps);
        (self.note)(&format!(
            "The guess comes from {name}, with {} states from time {from:?} to {to:?}.{}",
            saved.times.len(),
            if is_short {
                " Beyond those times it is the nearest of them."
            } else {
                ""
            }
        ));
        if self.run.method().stop == Stop::RelativeResidual {
            (self.note)(
                "stop = \"relative-residual\" asks the more, the better the guess is. To save \
                 iterations, use another stopping test.",
            );
        }
        Ok(saved)
    }

    fn open(&self, path: &Path) -> Result<Saved, Cause> {
        let name = path.display();
        let results = Results::open(path).map_err(|error| match error {
            results::Error::NoResults(_) if !path.exists() => format!("{name} does not exist"),
            results::Error::NoResults(_) if !path.is_dir() => {
                format!("{name} is a file. Give the output folder of a run.")
            }
            results::Error::NoResults(_) => {
                format!("{error}. If its run was cut off, finish it with --resume.")
            }
            _ => error.to_string(),
        })?;
        let (times, states) = (results.times()?, results.solution()?);
        let states = states.ok_or_else(|| format!("{name} is damaged: solution.npy is missing"))?;
        if times.is_empty() {
            return Err(format!(
                "the run in {name} saved no state. Repeat it with --resume, and with output.states \
                 other than \"none\"."
            )
            .into());
        }
        if !(times.iter().all(|time| time.is_finite()) && times.is_sorted_by(|a, b| a < b)) {
            return Err(format!("{name} is damaged: times.npy holds no increasing times").into());
        }
        self.check_shape(&states, path)?;
        Ok(Saved {
            results,
            times,
            states,
        })
    }

    /// Axes of length 1 change no value's place. Any other difference could be another order.
    fn check_shape(&self, states: &Solution, path: &Path) -> Result<(), Cause> {
        let (theirs, ours) = (states.shape(), &self.shape);
        let long = |length: &&usize| **length != 1;
        if theirs.iter().filter(long).eq(ours.iter().filter(long)) {
            return Ok(());
        }
        let advice = match theirs {
            _ if path.is_dir() => "Use the same grid in space, and the same kind of integrator.",
            [_, state @ ..] if state == ours => "Save one state, or give an output folder.",
            _ => "Save the whole state in that shape, as a run's solution.npy has it.",
        };
        Err(format!(
            "a state in {} has the shape {theirs:?}, but this problem's has the shape {ours:?}. {advice}",
            path.display()
        )
        .into())
    }

    fn read_saved(&self, saved: &Saved, index: usize) -> Result<Vec<f64>, Cause> {
        let (time, name) = (saved.times[index], saved.results.path().display());
        self.read(
            &saved.states,
            index,
            format_args!("the state at time {time:?} in {name}"),
        )
    }

    fn read(&self, states: &Solution, index: usize, what: impl Display) -> Result<Vec<f64>, Cause> {
        let state = states.part(index, self.layout.runs())?;
        finite(&state, self.layout.indices()).map_err(|cause| format!("{what} {cause}"))?;
        Ok(state)
    }

    /// How far another grid's time may be from this one's first or last `point`, and be the same:
    /// what rounding adds up to, but never a noticeable part of the step there.
    fn rounding(&self, point: usize) -> f64 {
        let hierarchy = self.run.hierarchy();
        let (time, dt) = (hierarchy.time(0, point), hierarchy.dt(0, point.max(1)));
        (1e-12 * time.abs()).clamp(1e-9 * dt, 1e-2 * dt)
    }

    fn agree<T>(&self, key: &str, outcome: Result<T, Cause>) -> Result<T, Error> {
        let placed = outcome.map_err(|cause| self.run.refuse(key, cause));
        agree(self.place.world, placed)
    }
}

/// The saved times on either side of `time`, and the weight of the later one. Both are the same
/// one if `time` is saved, or lies beyond all.
fn neighbours(times: &[f64], time: f64) -> (usize, usize, f64) {
    let after = times.partition_point(|&saved| saved < time);
    match times.get(after) {
        None => (after - 1, after - 1, 0.0),
        Some(&next) if after == 0 || next == time => (after, after, 0.0),
        Some(&next) => {
            let last = times[after - 1];
            (after - 1, after, (time - last) / (next - last))
        }
    }
}
