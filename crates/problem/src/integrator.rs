//! The integrator: a small core, and optional abilities with defaults.

use std::path::Path;

use crate::{Components, Error, Fields, Step, Steps};

/// A time stepper. The solver makes one for each rank and level, on the thread that uses it.
///
/// A step must be a pure function of its arguments: the solver repeats steps, makes them in any
/// order and on different instances. Caches are fine as long as they change no bit. A method that
/// needs earlier states keeps them in the state.
pub trait Integrator {
    /// The number of values in a state; with ranks in space, in this rank's part of it.
    fn size(&self) -> usize;

    /// Writes the initial value, which belongs to `time`.
    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error>;

    /// Makes one step from `from`, and writes every value of `to`.
    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error>;

    /// Makes consecutive steps and writes the last state. Override it where a call has a cost of
    /// its own, such as starting a process; it must agree with single steps.
    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        steps.one_by_one(from, to, |step, from, to| self.step(step, from, to))
    }

    /// The shape of the whole state, last index fastest.
    fn shape(&self) -> Vec<usize> {
        vec![self.size()]
    }

    /// With ranks in space, where this rank's values lie in the whole state.
    fn layout(&self) -> Layout {
        Layout::whole(self.size())
    }

    /// The quantities that the state is made of, for the error estimate. With `None`, a state of up
    /// to 16 values has a field for each, a shape whose first axis is that short has one for each
    /// index of it, and any other state is one field.
    fn fields(&self) -> Option<Fields> {
        None
    }

    /// The names of the state's components and their mesh, for the report and the VTK files. A run
    /// asks one instance of level 0, so with ranks in space this must not wait for the others.
    fn components(&mut self) -> Result<Option<Components>, Error> {
        Ok(None)
    }

    /// The names of the quantities that each step writes to [`Step::observables`].
    fn observables(&self) -> Vec<String> {
        Vec::new()
    }

    /// The observables at the start time, where there is no step. They arrive as zeros.
    fn initial_observables(
        &mut self,
        time: f64,
        state: &[f64],
        observables: &mut [f64],
    ) -> Result<(), Error> {
        let _ = (time, state, observables);
        Ok(())
    }

    /// The norm of a difference of states, or `None` for the 2-norm. With ranks in space it is
    /// the norm of this rank's part, and the solver takes the 2-norm of the parts' norms.
    fn norm(&mut self, difference: &[f64]) -> Option<f64> {
        let _ = difference;
        None
    }

    /// Restricts one of this integrator's states to the next level's grid of `coarse_shape`.
    /// Called only where the two shapes differ.
    fn restrict(
        &mut self,
        fine: &[f64],
        coarse_shape: &[usize],
        coarse: &mut [f64],
    ) -> Result<(), Error> {
        let _ = (fine, coarse_shape, coarse);
        Err(Error::unsupported("transfer between spatial grids"))
    }

    /// Interpolates a state of the next level's grid of `coarse_shape` to this integrator's.
    fn interpolate(
        &mut self,
        coarse: &[f64],
        coarse_shape: &[usize],
        fine: &mut [f64],
    ) -> Result<(), Error> {
        let _ = (coarse, coarse_shape, fine);
        Err(Error::unsupported("transfer between spatial grids"))
    }

    /// In a periodic run, maps the state at the stop time to the one that the next period starts
    /// from: a change of sign for half-wave symmetry, or a permutation for a rotor that has moved on.
    fn wrap(&mut self, last: &[f64], first: &mut [f64]) -> Result<(), Error> {
        first.copy_from_slice(last);
        Ok(())
    }

    /// Whether other instances may work on other threads of this process meanwhile.
    fn thread_safety(&self) -> ThreadSafety {
        ThreadSafety::Safe
    }

    /// About how many seconds a step of length `dt` takes, if that is long enough to warn of.
    fn step_seconds(&self, dt: f64) -> Option<f64> {
        let _ = dt;
        None
    }

    /// Writes `state` for the integrator's own viewer, to files named `stem` plus an extension.
    fn export(&mut self, time: f64, state: &[f64], stem: &Path) -> Result<(), Error> {
        let _ = (time, state, stem);
        Err(Error::unsupported("export of fields"))
    }
}

impl Fields {
    /// The fields that `integrator` [declares](Integrator::fields), or else those of its shape.
    pub fn of(integrator: &dyn Integrator) -> Self {
        /// A state or a first axis up to this long has a field for each entry.
        const SHORT: usize = 16;
        integrator.fields().unwrap_or_else(|| {
            let shape = integrator.shape();
            let total: usize = shape.iter().product();
            let each = match shape[..] {
                _ if total <= SHORT => 1,
                [first, _, ..] if first <= SHORT => total / first,
                _ => total,
            };
            Self::new(integrator.layout().indices().map(|index| index / each))
        })
    }
}

/// Whether instances of an integrator may work side by side in one process.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ThreadSafety {
    /// They may.
    Safe,
    /// All instances must stay on one thread. The text tells the user why, and what to do.
    OneThread(String),
}

/// Where a rank's values lie in the whole state: runs of consecutive indices, in the order in
/// which the rank holds them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout(Vec<std::ops::Range<usize>>);

impl Layout {
    /// The rank holds all `size` values.
    pub fn whole(size: usize) -> Self {
        Self::from_runs(std::iter::once(0..size))
    }

    /// The rank holds these runs of the flattened whole state.
    pub fn from_runs(runs: impl IntoIterator<Item = std::ops::Range<usize>>) -> Self {
        Self(runs.into_iter().collect())
    }

    /// The runs.
    pub fn runs(&self) -> &[std::ops::Range<usize>] {
        &self.0
    }

    /// The index in the whole state of each of the rank's values.
    pub fn indices(&self) -> impl Iterator<Item = usize> + '_ {
        self.0.iter().cloned().flatten()
    }
}
