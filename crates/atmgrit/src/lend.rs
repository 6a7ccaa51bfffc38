//! Lends a rank's integrators to one solve, so that they are made once for a whole run.

use std::ops::DerefMut;
use std::path::Path;

use atmgrit_cycles::{Group, Method, Rank};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{Components, Error, Fields, Integrator, Layout, Step, Steps, ThreadSafety};

use crate::start::First;

/// A rank of a solve, from an integrator for each level. It checks that they fit together.
pub(crate) fn lend<'a>(
    group: Group<'a>,
    hierarchy: &'a Hierarchy,
    method: &'a Method,
    integrators: &'a mut [impl Integrator],
    first: Option<First>,
) -> Result<Rank<'a>, atmgrit_cycles::Error> {
    let mut all = lent(integrators, first).into_iter();
    Rank::new(group, hierarchy, method, |_| {
        Ok(all.next().expect("an integrator for each level"))
    })
}

/// Each integrator with its first state.
pub(crate) fn lent<'a>(
    integrators: &'a mut [impl Integrator],
    first: Option<First>,
) -> Vec<Box<dyn Integrator + 'a>> {
    let mut firsts = on_each_level(first, integrators).into_iter();
    let lent = |inner| {
        let first = firsts.next();
        Box::new(Lent { inner, first }) as _
    };
    integrators.iter_mut().map(lent).collect()
}

/// The first state of level 0 and its restrictions to the other levels, or nothing.
pub(crate) fn on_each_level(first: Option<First>, all: &mut [impl Integrator]) -> Vec<First> {
    let mut firsts = Vec::from_iter(first);
    while let (Some(first), level) = (firsts.last(), firsts.len())
        && level < all.len()
    {
        let (mut state, shape) = (first.state.clone(), all[level].shape());
        state.resize(all[level].size(), 0.0);
        if shape != all[level - 1].shape() {
            // The check of the transfers makes this call again, and explains a failure.
            let restricted = all[level - 1].restrict(&first.state, &shape, &mut state);
            restricted.unwrap_or_else(|_| state.fill(0.0));
        }
        let observables = Vec::new();
        firsts.push(First { state, observables });
    }
    firsts
}

/// The integrator behind a pointer, with `first` in the place of its initial value.
pub(crate) struct Lent<P> {
    pub inner: P,
    pub first: Option<First>,
}

macro_rules! forward {
    ($($name:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {$(
        fn $name(&mut self, $($argument: $kind),*) -> $result {
            self.inner.$name($($argument),*)
        }
    )*};
    ($(&$name:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($argument: $kind),*) -> $result {
            self.inner.$name($($argument),*)
        }
    )*};
}

// An ability that was not forwarded would quietly get its default.
#[deny(clippy::missing_trait_methods)]
impl<P: DerefMut<Target: Integrator>> Integrator for Lent<P> {
    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        let Some(first) = &self.first else {
            return self.inner.initial(time, state);
        };
        state.copy_from_slice(&first.state);
        Ok(())
    }

    fn initial_observables(
        &mut self,
        time: f64,
        state: &[f64],
        row: &mut [f64],
    ) -> Result<(), Error> {
        self.inner.initial_observables(time, state, row)?;
        // Many integrators know their observables only from a step, and leave the zeros.
        if let Some(first) = &self.first
            && first.observables.len() == row.len()
            && row.iter().all(|&value| value == 0.0)
        {
            row.copy_from_slice(&first.observables);
        }
        Ok(())
    }

    forward! {
        &size() -> usize;
        &shape() -> Vec<usize>;
        &layout() -> Layout;
        &fields() -> Option<Fields>;
        &observables() -> Vec<String>;
        &thread_safety() -> ThreadSafety;
        &step_seconds(dt: f64) -> Option<f64>;
    }
    forward! {
        step(step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error>;
        steps(steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error>;
        components() -> Result<Option<Components>, Error>;
        norm(difference: &[f64]) -> Option<f64>;
        restrict(fine: &[f64], shape: &[usize], coarse: &mut [f64]) -> Result<(), Error>;
        interpolate(coarse: &[f64], shape: &[usize], fine: &mut [f64]) -> Result<(), Error>;
        wrap(last: &[f64], first: &mut [f64]) -> Result<(), Error>;
        export(time: f64, state: &[f64], stem: &Path) -> Result<(), Error>;
    }
}
