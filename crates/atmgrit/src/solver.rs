//! The builder.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, MutexGuard, PoisonError};

use atmgrit_cycles::{Iteration, Method, PerLevel, Saved, State};
use atmgrit_grid::{Coarsening, Hierarchy, TimeGrid};

use crate::error::Error;
use crate::event::Event;
use crate::kept::Kept;
#[cfg(feature = "output")]
use crate::output::Output;
use crate::world::Place;

type Listener<'a> = Box<dyn Fn(Event) + Sync + 'a>;
type OnState<'a> = Box<dyn Fn(State) + Sync + 'a>;
type Trajectory<'a> = Box<dyn Fn(usize, f64, &mut [f64]) + Sync + 'a>;

/// A callback that has panicked has failed its solve, and may be tried again in the next.
fn lock<T>(callback: &Mutex<T>) -> MutexGuard<'_, T> {
    callback.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The settings of a run. They are checked when it starts, and one solver can solve many times.
#[must_use]
pub struct Solver<'a> {
    pub(crate) times: Result<TimeGrid, atmgrit_grid::Error>,
    pub(crate) coarsening: Vec<Coarsening>,
    pub(crate) is_auto: bool,
    pub(crate) kept: Kept,
    pub(crate) method: Method,
    pub(crate) threads: Option<usize>,
    pub(crate) saved: Saved,
    pub(crate) space_ranks: usize,
    pub(crate) name: String,
    pub(crate) interrupt: Option<&'a AtomicBool>,
    #[cfg(feature = "output")]
    pub(crate) output: Option<Output>,
    #[cfg(feature = "output")]
    pub(crate) collector: Option<atmgrit_timing::Collector>,
    on_event: Option<Listener<'a>>,
    on_iteration: Option<Listener<'a>>,
    pub(crate) on_state: Option<OnState<'a>>,
    pub(crate) initial: Given<Vec<f64>>,
    pub(crate) guess: Given<Trajectory<'a>>,
}

/// Where a first state or a guess comes from.
pub(crate) enum Given<T> {
    Nothing,
    Memory(T),
    #[cfg_attr(not(feature = "output"), expect(dead_code))]
    Disk(PathBuf),
}

impl<T> Given<T> {
    #[cfg(feature = "output")]
    pub fn path(&self) -> Option<&std::path::Path> {
        match self {
            Self::Disk(path) => Some(path),
            _ => None,
        }
    }
}

impl<'a> Solver<'a> {
    /// `steps` equal steps from `start` to `stop`.
    pub fn new(start: f64, stop: f64, steps: usize) -> Self {
        Self::on(TimeGrid::uniform(start, stop, steps))
    }

    /// Steps between these increasing times.
    pub fn with_times(times: impl IntoIterator<Item = f64>) -> Self {
        Self::on(TimeGrid::listed(Vec::from_iter(times)))
    }

    pub(crate) fn on(times: Result<TimeGrid, atmgrit_grid::Error>) -> Self {
        Self {
            times,
            coarsening: Vec::new(),
            is_auto: false,
            kept: Kept::default(),
            method: Method::default(),
            threads: None,
            saved: Saved::Final,
            space_ranks: 1,
            name: "problem".into(),
            interrupt: None,
            #[cfg(feature = "output")]
            output: None,
            #[cfg(feature = "output")]
            collector: None,
            on_event: None,
            on_iteration: None,
            on_state: None,
            initial: Given::Nothing,
            guess: Given::Nothing,
        }
    }

    /// `time.chunks`: solves so many stretches of time one after another, each on all ranks.
    pub fn chunks(self, chunks: usize) -> Self {
        self.keep("time.chunks")
            .method(|method| method.chunks = chunks)
    }

    /// `time.periodic`: finds the solution that ends where it starts, for a problem that is driven
    /// with that period. The initial value is only the first guess.
    pub fn periodic(self) -> Self {
        self.method(|method| method.periodic = true)
    }

    /// A factor, or a [`Coarsening`], for each coarser level. With none it is plain time stepping.
    pub fn coarsening(mut self, levels: impl IntoIterator<Item = impl Into<Coarsening>>) -> Self {
        self.coarsening = levels.into_iter().map(Into::into).collect();
        self.is_auto = false;
        self
    }

    /// `coarsening = "auto"`: the run measures the integrator, and chooses the levels and the method
    /// for its ranks. That is plain time stepping where nothing is faster. Settings that were given
    /// are kept. [`Event::Started`] has the choice.
    pub fn auto_coarsening(mut self) -> Self {
        (self.is_auto, self.coarsening) = (true, Vec::new());
        self
    }

    /// Keeps [`auto_coarsening`](Self::auto_coarsening) from choosing a setting that has its default
    /// value, by its key in a run file: `"solver.window"` for none, or `"level.1.substeps"` for one.
    pub fn keep(mut self, key: &str) -> Self {
        self.kept.add(key);
        self
    }

    /// AT-MGRIT: local coarsest grids of so many points.
    pub fn window(self, points: usize) -> Self {
        self.method(|method| method.window = Some(points))
    }

    /// 0 for F-relaxation, which with two levels is Parareal; 1, the default, for FCF.
    pub fn cf_sweeps(self, sweeps: usize) -> Self {
        self.keep("solver.cf_sweeps")
            .method(|method| method.cf_sweeps = PerLevel::All(sweeps))
    }

    /// Makes a step of a coarse `level` the weighted sum of a march for each of the `counts`, such
    /// as `[1, 2, 3]`. The order of the integrator's method is measured.
    pub fn extrapolate(self, level: usize, counts: impl Into<Vec<usize>>) -> Self {
        self.method(|method| {
            // Any level beyond the coarsest is refused, so a higher number need take no room.
            let level = level.min(atmgrit_grid::MAX_LEVELS);
            let levels = method.extrapolate.len().max(level + 1);
            method.extrapolate.resize(levels, Vec::new());
            method.extrapolate[level] = counts.into();
        })
    }

    /// Lets each interval of the coarsest grid learn from so many earlier iterations; 4 is usual.
    pub fn secants(self, secants: usize) -> Self {
        self.keep("solver.secants")
            .method(|method| method.secants = secants)
    }

    /// The bound on the stopping measure; 1e-7 by default.
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.method(|method| method.tolerance = tolerance)
    }

    /// Stops once the estimated relative distance from plain time stepping is below `error`.
    pub fn until_error(self, error: f64) -> Self {
        self.method(|method| (method.stop, method.tolerance) = (atmgrit_cycles::Stop::Error, error))
    }

    /// Changes any setting of the [`Method`]: `.method(|method| method.cycle = Cycle::F)`.
    pub fn method(mut self, change: impl FnOnce(&mut Method)) -> Self {
        change(&mut self.method);
        self
    }

    /// The ranks of [`Solver::solve`]. By default there is one for each core, if the integrator
    /// allows threads.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// The MPI ranks that share each state, for [`Solver::solve_in`].
    pub fn space_ranks(mut self, ranks: usize) -> Self {
        self.space_ranks = ranks;
        self
    }

    /// The problem's name, for notes and the output folder.
    pub fn name(mut self, name: &str) -> Self {
        self.name = name.into();
        self
    }

    /// Once `flag` is set on any rank, the run ends with its last whole iteration, as
    /// [`Error::Interrupted`]. That costs a copy of the C-points.
    pub fn interrupt(mut self, flag: &'a AtomicBool) -> Self {
        self.interrupt = Some(flag);
        self
    }

    /// Writes the results to an output folder in place of collecting them, and keeps checkpoints.
    #[cfg(feature = "output")]
    pub fn output(mut self, output: Output) -> Self {
        self.output = Some(output);
        self
    }

    /// Gives a run without an output folder a [record](crate::Solution::record) too, with the
    /// timings of this collector.
    #[cfg(feature = "output")]
    pub fn record(mut self, collector: &atmgrit_timing::Collector) -> Self {
        self.collector = Some(collector.clone());
        self
    }

    /// Calls `hear` with all that the run has to tell, on the first rank.
    pub fn on_event(mut self, hear: impl FnMut(Event) + Send + 'a) -> Self {
        let hear = Mutex::new(hear);
        self.on_event = Some(Box::new(move |event| lock(&hear)(event)));
        self
    }

    /// Which states to save; by default the last.
    pub fn save(mut self, saved: Saved) -> Self {
        self.saved = saved;
        self
    }

    /// Calls `hear` after each iteration, on the first rank.
    pub fn on_iteration(mut self, hear: impl FnMut(&Iteration) + Send + 'a) -> Self {
        let hear = Mutex::new(hear);
        self.on_iteration = Some(Box::new(move |event| {
            if let Event::Iteration(iteration) = event {
                lock(&hear)(iteration);
            }
        }));
        self
    }

    /// Gives `take` the saved states in order, in place of collecting them. With MPI each rank
    /// gets its own.
    pub fn on_state(mut self, take: impl FnMut(State) + Send + 'a) -> Self {
        let take = Mutex::new(take);
        self.on_state = Some(Box::new(move |state| lock(&take)(state)));
        self
    }

    /// Starts from this state in place of the integrator's initial value. It is the whole state,
    /// last index fastest, also with ranks in space.
    pub fn initial_state(mut self, state: impl Into<Vec<f64>>) -> Self {
        self.initial = Given::Memory(state.into());
        self
    }

    /// `time.initial`: starts from an output folder's state at the start time, or from the state
    /// in a `.npy` file.
    #[cfg(feature = "output")]
    pub fn initial_from(mut self, path: impl Into<PathBuf>) -> Self {
        self.initial = Given::Disk(path.into());
        self
    }

    /// `solver.guess_from`: an output folder's states, interpolated in time, are the initial guess.
    #[cfg(feature = "output")]
    pub fn guess_from(mut self, folder: impl Into<PathBuf>) -> Self {
        self.guess = Given::Disk(folder.into());
        self
    }

    /// A given trajectory is the initial guess. `write` gets a point of level 0, its time, and the state to
    /// fill; it is asked for the C-points after the first.
    pub fn initial_trajectory(
        mut self,
        write: impl Fn(usize, f64, &mut [f64]) + Sync + 'a,
    ) -> Self {
        self.guess = Given::Memory(Box::new(write));
        self
    }

    /// The hierarchy, if it and the method are valid. It is provisional if the run is to choose.
    pub(crate) fn hierarchy(&self) -> Result<Hierarchy, Error> {
        let times = self.times.clone()?;
        let hierarchy = match self.is_auto {
            true => {
                let levels = self.kept.levels(&self.method).map_err(Error::bad_input)?;
                Hierarchy::provisional(
                    times,
                    levels.max(self.coarsening.len() + 1),
                    self.method.chunks,
                )?
            }
            false => Hierarchy::new(times, self.coarsening.clone())?,
        };
        let hierarchy = self.method.fit(hierarchy);
        (self.method.validate(&hierarchy)).map_err(atmgrit_cycles::Error::from)?;
        Ok(hierarchy)
    }

    pub(crate) fn tell(&self, place: Place, event: Event) {
        if place.world.rank() == 0 {
            for listener in [&self.on_event, &self.on_iteration].into_iter().flatten() {
                listener(event);
            }
        }
    }

    pub(crate) fn note(&self, place: Place, text: &str) {
        self.tell(place, Event::Note(text));
    }
}
