//! What a run starts from, where that is not left to the integrators and the method.

use atmgrit_cycles::Trajectory;
use atmgrit_problem::Integrator;

use crate::error::Error;
use crate::solver::{Given, Solver};

/// One rank's part of the first state of a solve.
#[derive(Clone, Default)]
pub(crate) struct First {
    pub state: Vec<f64>,
    /// Those of the step that led to it; empty if they are not known.
    pub observables: Vec<f64>,
}

impl First {
    pub fn of(state: &[f64]) -> Self {
        Self {
            state: state.into(),
            observables: Vec::new(),
        }
    }
}

/// One rank's part of what a run starts from.
#[derive(Default)]
pub(crate) struct Start<'a> {
    pub first: Option<First>,
    pub guess: Option<Box<Trajectory<'a>>>,
}

impl<'a> Start<'a> {
    /// What the program has given in memory.
    pub fn given(solver: &'a Solver, fine: &dyn Integrator) -> Result<Self, Error> {
        let mut start = Self::default();
        if let Given::Memory(write) = &solver.guess {
            start.guess = Some(Box::new(write));
        }
        if let Given::Memory(whole) = &solver.initial {
            let refuse = |cause| Error::bad_input(format!("the initial state {cause}"));
            let (size, shape) = (whole.len(), fine.shape());
            if size != shape.iter().product::<usize>() {
                return Err(refuse(format!(
                    "has {size} values, but this problem's has the shape {shape:?}"
                )));
            }
            let layout = fine.layout();
            let own = layout.indices().filter_map(|index| whole.get(index));
            let state: Vec<f64> = own.copied().collect();
            finite(&state, layout.indices()).map_err(refuse)?;
            let observables = Vec::new();
            start.first = Some(First { state, observables });
        }
        Ok(start)
    }
}

/// Names the first of a rank's values that is not finite, by its index in the whole state.
pub(crate) fn finite(state: &[f64], indices: impl Iterator<Item = usize>) -> Result<(), String> {
    match indices.zip(state).find(|(_, value)| !value.is_finite()) {
        Some((index, value)) => Err(format!("is not finite: value {index} is {value}")),
        None => Ok(()),
    }
}
