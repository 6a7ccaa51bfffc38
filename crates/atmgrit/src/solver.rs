//! The builder.

use std::sync::Mutex;

use atmgrit_grid::TimeGrid;

use crate::{Coarsening, Iteration, Method, PerLevel, Saved, State};

type OnIteration<'a> = Mutex<Box<dyn FnMut(&Iteration) + Send + 'a>>;
type OnState<'a> = Mutex<Box<dyn FnMut(State) + Send + 'a>>;
type Trajectory<'a> = Box<dyn Fn(usize, f64, &mut [f64]) + Sync + 'a>;

/// The settings of a solve. They are checked when it starts, and one solver can solve many times.
#[must_use]
pub struct Solver<'a> {
    pub(crate) times: Result<TimeGrid, atmgrit_grid::Error>,
    pub(crate) coarsening: Vec<Coarsening>,
    pub(crate) method: Method,
    pub(crate) threads: Option<usize>,
    pub(crate) saved: Saved,
    pub(crate) on_iteration: Option<OnIteration<'a>>,
    pub(crate) on_state: Option<OnState<'a>>,
    pub(crate) trajectory: Option<Trajectory<'a>>,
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

    fn on(times: Result<TimeGrid, atmgrit_grid::Error>) -> Self {
        Self {
            times,
            coarsening: Vec::new(),
            method: Method::default(),
            threads: None,
            saved: Saved::Final,
            on_iteration: None,
            on_state: None,
            trajectory: None,
        }
    }

    /// A factor, or a [`Coarsening`], for each coarser level. With none it is plain time stepping.
    pub fn coarsening(mut self, levels: impl IntoIterator<Item = impl Into<Coarsening>>) -> Self {
        self.coarsening = levels.into_iter().map(Into::into).collect();
        self
    }

    /// AT-MGRIT: local coarsest grids of so many points.
    pub fn window(self, points: usize) -> Self {
        self.method(|method| method.window = Some(points))
    }

    /// 0 for F-relaxation, which with two levels is Parareal; 1, the default, for FCF.
    pub fn cf_sweeps(self, sweeps: usize) -> Self {
        self.method(|method| method.cf_sweeps = PerLevel::All(sweeps))
    }

    /// The bound on the stopping measure; 1e-7 by default.
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.method(|method| method.tolerance = tolerance)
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

    /// Which states to save; by default the last.
    pub fn save(mut self, saved: Saved) -> Self {
        self.saved = saved;
        self
    }

    /// Calls `hear` after each iteration, on the first rank.
    pub fn on_iteration(mut self, hear: impl FnMut(&Iteration) + Send + 'a) -> Self {
        self.on_iteration = Some(Mutex::new(Box::new(hear)));
        self
    }

    /// Gives `take` the saved states in order, in place of collecting them. With MPI each rank
    /// gets its own.
    pub fn on_state(mut self, take: impl FnMut(State) + Send + 'a) -> Self {
        self.on_state = Some(Mutex::new(Box::new(take)));
        self
    }

    /// Starts from a given trajectory. `write` gets a point of level 0, its time, and the state to
    /// fill; it is asked for the C-points after the first.
    pub fn initial_trajectory(
        mut self,
        write: impl Fn(usize, f64, &mut [f64]) + Sync + 'a,
    ) -> Self {
        self.trajectory = Some(Box::new(write));
        self
    }
}
