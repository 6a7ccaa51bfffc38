//! Lends a rank's integrators to one solve, so that they are made once for a whole run.

use std::path::Path;

use atmgrit_cycles::{Group, Method, Rank};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{Error, Fields, Integrator, Layout, Step, Steps, ThreadSafety};

/// A rank of a solve, from an integrator for each level. It checks that they fit together.
pub(crate) fn lend<'a>(
    group: Group<'a>,
    hierarchy: &'a Hierarchy,
    method: &'a Method,
    integrators: &'a mut [impl Integrator],
) -> Result<Rank<'a>, atmgrit_cycles::Error> {
    let mut integrators = integrators.iter_mut();
    Rank::new(group, hierarchy, method, |_| {
        let inner = integrators.next().expect("an integrator for each level");
        Ok(Box::new(Lent { inner }))
    })
}

struct Lent<'a, I> {
    inner: &'a mut I,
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
impl<I: Integrator> Integrator for Lent<'_, I> {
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
        initial(time: f64, state: &mut [f64]) -> Result<(), Error>;
        initial_observables(time: f64, state: &[f64], row: &mut [f64]) -> Result<(), Error>;
        step(step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error>;
        steps(steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error>;
        norm(difference: &[f64]) -> Option<f64>;
        restrict(fine: &[f64], shape: &[usize], coarse: &mut [f64]) -> Result<(), Error>;
        interpolate(coarse: &[f64], shape: &[usize], fine: &mut [f64]) -> Result<(), Error>;
        export(time: f64, state: &[f64], stem: &Path) -> Result<(), Error>;
    }
}
