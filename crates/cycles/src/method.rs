//! The choices that make a method, beside its hierarchy.

use atmgrit_grid::{Hierarchy, StepRule, Windows};

/// The most CF-sweeps on a level.
pub const MAX_SWEEPS: usize = 1000;
/// The most substeps in a step.
pub const MAX_SUBSTEPS: usize = 1_000_000;

/// How to solve on a hierarchy. The fields are the run file's `[solver]` keys, and two of `[time]`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Method {
    /// The points in a local coarsest grid, the paper's `k`; `None` for one global grid.
    pub window: Option<usize>,
    /// The coarsest points that share a window.
    pub window_block: Block,
    /// The kind of cycle.
    pub cycle: Cycle,
    /// The C- and F-relaxations after the first F-relaxation: 0 is F-relaxation, 1 is FCF.
    pub cf_sweeps: PerLevel<usize>,
    /// The weight of the new value in C-relaxation.
    pub weight: PerLevel<f64>,
    /// The integrator's steps in one step, from level 0 on; 1 where the list ends.
    pub substeps: Vec<usize>,
    /// By level, step counts such as `[1, 2, 3]`: a step of that level is the weighted sum of a
    /// march for each. A level with no counts, as where the list ends, has plain steps.
    pub extrapolate: Vec<Vec<usize>>,
    /// By level, the order of the integrator's method, for those weights. The solver measures it
    /// where it is not given.
    pub order: Vec<Option<usize>>,
    /// How many earlier iterations each interval of the coarsest grid learns from.
    pub secants: usize,
    /// The first iterate.
    pub initial_guess: Guess,
    /// The seed of [`Guess::Random`].
    pub seed: u64,
    /// The stopping test.
    pub stop: Stop,
    /// The norm over time.
    pub norm: Norm,
    /// The solve has converged once the stopping measure is below this.
    pub tolerance: f64,
    /// No test passes while the estimated relative error is above this; see [`Method::error_limit`].
    pub max_error: Option<f64>,
    /// Whether to repeat a few steps, and refuse a step that is no pure function.
    pub check_purity: bool,
    /// The solve ends after this many iterations at the latest.
    pub max_iterations: usize,
    /// How many iterations a rank may finish without a verdict and still go on. 0 is lock-step;
    /// `None` is one less than the ranks, up to 8. It changes no bit of the result.
    pub run_ahead: Option<usize>,
    /// The stretches of time that a run solves one after another, with [`Chunks`](crate::Chunks).
    pub chunks: usize,
    /// Whether to find the solution that ends where it starts. The initial value is then a guess.
    pub periodic: bool,
    /// Whether it stands in for a method whose extrapolation or secants went wrong.
    pub(crate) is_fallback: bool,
    /// Whether it only follows an error of the first state through a chunk that is solved.
    pub(crate) is_shadow: bool,
}

impl Default for Method {
    fn default() -> Self {
        Self {
            window: None,
            window_block: Block::Points(1),
            cycle: Cycle::V,
            cf_sweeps: PerLevel::All(1),
            weight: PerLevel::All(1.0),
            substeps: Vec::new(),
            extrapolate: Vec::new(),
            order: Vec::new(),
            secants: 0,
            initial_guess: Guess::Nested,
            seed: 0,
            stop: Stop::Residual,
            norm: Norm::Two,
            tolerance: 1e-7,
            max_error: None,
            check_purity: true,
            max_iterations: 100,
            run_ahead: None,
            chunks: 1,
            periodic: false,
            is_fallback: false,
            is_shadow: false,
        }
    }
}

/// How many coarsest points share a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Block {
    /// This many; 1 is the paper's method.
    Points(usize),
    /// A rank's share. The iterates then depend on the number of ranks.
    Auto,
}

/// The order in which a cycle visits the levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cycle {
    /// Down and up once.
    V,
    /// On the way up, one more V-cycle on each level but the finest and the coarsest.
    F,
}

/// A setting for each level but the coarsest.
#[derive(Clone, Debug, PartialEq)]
pub enum PerLevel<T> {
    /// The same on all.
    All(T),
    /// From level 0 on.
    Each(Vec<T>),
}

impl<T: Copy> PerLevel<T> {
    /// The setting on `level`.
    pub fn on(&self, level: usize) -> T {
        match self {
            Self::All(value) => *value,
            Self::Each(values) => values[level],
        }
    }

    fn check(
        &self,
        key: &str,
        levels: usize,
        fault: impl Fn(T) -> Option<String>,
    ) -> Result<(), MethodError> {
        let values = match self {
            Self::All(value) => std::slice::from_ref(value),
            Self::Each(values) if values.len() == levels || levels == 0 => values,
            Self::Each(values) => {
                let given = values.len();
                return refuse(
                    key,
                    format!(
                        "lists {given} values, but needs {levels}: one for each level but the coarsest. Or give one value for all"
                    ),
                );
            }
        };
        values
            .iter()
            .find_map(|&value| fault(value))
            .map_or(Ok(()), |message| refuse(key, message))
    }
}

/// The first iterate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guess {
    /// Nested iteration, from the coarsest level up.
    Nested,
    /// Nested iteration whose first coarsest solve ignores the window.
    NestedGlobal,
    /// The initial value at every time.
    Constant,
    /// Zero.
    Zero,
    /// Uniform in `[0, 1)`, the same for any number of ranks.
    Random,
}

/// What is compared with the tolerance after each iteration.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The residual at the C-points of level 0.
    Residual,
    /// The residual divided by that after the first iteration.
    RelativeResidual,
    /// The change of the C-points in the iteration.
    Jump,
    /// The largest relative change of this observable over the C-points.
    Observable(String),
    /// Nothing: make `max_iterations` iterations. The measure is the residual.
    Iterations,
    /// The estimated relative distance from plain time stepping, which has no units.
    Error,
}

/// How the norms at the C-points are combined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Norm {
    /// Their sum.
    One,
    /// The root of the sum of their squares.
    Two,
    /// The largest.
    Max,
}

/// A setting that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key} {message}")]
#[non_exhaustive]
pub struct MethodError {
    /// The setting, by its name in a run file, such as `solver.window`.
    pub key: String,
    /// What is wrong with it, as the rest of a sentence that starts with the key.
    pub message: String,
}

pub(crate) fn refuse<T>(key: &str, message: impl Into<String>) -> Result<T, MethodError> {
    Err(MethodError {
        key: key.into(),
        message: message.into(),
    })
}

impl Method {
    /// Checks that the method can be used on `hierarchy`.
    pub fn validate(&self, hierarchy: &Hierarchy) -> Result<(), MethodError> {
        if self.window == Some(0) {
            return refuse(
                "solver.window",
                "must be at least 1. Leave it out for a global coarsest grid",
            );
        }
        if self.window_block == Block::Points(0) {
            return refuse("solver.window_block", "must be at least 1, or \"auto\"");
        }
        self.cf_sweeps
            .check("solver.cf_sweeps", hierarchy.coarsest(), |sweeps| {
                (sweeps > MAX_SWEEPS).then(|| format!("must be at most {MAX_SWEEPS}, not {sweeps}"))
            })?;
        self.weight
            .check("solver.weight", hierarchy.coarsest(), |weight| {
                (!(weight > 0.0 && weight.is_finite()))
                    .then(|| format!("must be a number above 0, not {weight}"))
            })?;
        for (level, &substeps) in self.substeps.iter().enumerate() {
            let key = format!("level.{level}.substeps");
            if !(1..=MAX_SUBSTEPS).contains(&substeps) {
                return refuse(
                    &key,
                    format!("must be from 1 to {MAX_SUBSTEPS}, not {substeps}"),
                );
            }
            if level >= hierarchy.levels() && substeps != 1 {
                return refuse(
                    &key,
                    format!("is for no level: the coarsest is {}", hierarchy.coarsest()),
                );
            }
        }
        self.validate_acceleration(hierarchy)?;
        self.validate_time(hierarchy)?;
        if !(self.tolerance >= 0.0 && self.tolerance.is_finite()) {
            return refuse(
                "solver.tolerance",
                format!("must be a number of 0 or more, not {}", self.tolerance),
            );
        }
        if let Some(limit) = self
            .max_error
            .filter(|limit| limit.is_nan() || *limit <= 0.0)
        {
            return refuse(
                "solver.max_error",
                format!("must be a number above 0, or inf for no limit, not {limit}"),
            );
        }
        if self.max_iterations == 0 {
            return refuse("solver.max_iterations", "must be at least 1");
        }
        Ok(())
    }

    /// The estimated relative error below which a result counts as converged: the tolerance under
    /// [`Stop::Error`], and otherwise `max_error`. That defaults to the tolerance, but to no less
    /// than 0.001 and no more than 0.05. A solve that ends at rounding level needs only `max_error`.
    pub fn error_limit(&self) -> f64 {
        match self.stop {
            Stop::Error => self.tolerance,
            _ => self.guard(),
        }
    }

    pub(crate) fn guard(&self) -> f64 {
        self.max_error.unwrap_or(self.default_guard())
    }

    pub(crate) fn default_guard(&self) -> f64 {
        self.tolerance.clamp(1e-3, 0.05)
    }

    /// The integrator's steps in one step of `level`, unless that is extrapolated.
    pub fn substeps(&self, level: usize) -> usize {
        self.substeps.get(level).copied().unwrap_or(1)
    }

    /// How `level` makes its step.
    pub fn step_rule(&self, level: usize) -> StepRule {
        StepRule::extrapolated(self.extrapolate(level))
            .unwrap_or_else(|| StepRule::in_parts(self.substeps(level)))
    }

    /// The points in a block, on `ranks` time ranks.
    pub fn block(&self, hierarchy: &Hierarchy, ranks: usize) -> usize {
        match self.window_block {
            Block::Points(points) => points,
            Block::Auto => (hierarchy.points(hierarchy.coarsest()) - 1)
                .div_ceil(ranks.max(1) * self.chunks.max(1)),
        }
    }

    /// The windows on `ranks` time ranks; `None` for a global coarsest grid.
    pub fn windows(&self, hierarchy: &Hierarchy, ranks: usize) -> Option<Windows> {
        let points = hierarchy.points(hierarchy.coarsest());
        Some(Windows::new(
            self.window?.min(points),
            self.block(hierarchy, ranks).min(points),
        ))
    }

    /// [`Method::run_ahead`](#structfield.run_ahead) on `ranks` ranks that own points.
    pub fn run_ahead(&self, ranks: usize) -> usize {
        self.run_ahead.unwrap_or(ranks.saturating_sub(1).min(8))
    }
}
