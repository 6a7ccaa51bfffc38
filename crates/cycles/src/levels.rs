//! One rank's integrators, checked to fit each other and the method.

use atmgrit_comm::{Communicator, all_reduce};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{self as problem, ErrorKind, Integrator, Layout};

use crate::error::agree;
use crate::fields::{Field, fields};
use crate::method::refuse;
use crate::schedule::Spaces;
use crate::secants::Metric;
use crate::stepper::Stepper;
use crate::{Error, Method, Stop, Work, vector};

/// A periodic solve's first guess is no part of its result. But a field whose steady state is 0 needs
/// something to be measured against: this fraction of the guess.
const OF_A_GUESS: f64 = 1e-6;

pub(crate) struct Levels<'a> {
    pub space: &'a dyn Communicator,
    pub steppers: Vec<Stepper<'a>>,
    pub shapes: Vec<Vec<usize>>,
    pub initial: Vec<Vec<f64>>,
    /// Of the coarsest level, if there are secants.
    pub coarsest_fields: Vec<Field>,
    /// Of level 0, like the rest.
    pub fields: Vec<Field>,
    pub layout: Layout,
    pub observables: Vec<String>,
    pub initial_observables: Vec<f64>,
}

fn unfit<T>(level: usize, fault: impl Into<String>) -> Result<T, Error> {
    Err(Error::Unfit {
        level,
        fault: fault.into(),
    })
}

/// Checks that an integrator's size, shape and layout agree, over all ranks in space.
fn check_shape(
    level: usize,
    integrator: &dyn Integrator,
    space: &dyn Communicator,
) -> Result<(), Error> {
    let (size, shape, layout) = (integrator.size(), integrator.shape(), integrator.layout());
    let total = all_reduce(space, vec![size as f64], |a, b| a + b)?[0] as usize;
    if total == 0 {
        return unfit(level, "has a state of size 0");
    }
    if shape
        .iter()
        .try_fold(1usize, |product, &extent| product.checked_mul(extent))
        != Some(total)
    {
        return unfit(
            level,
            format!("has a state of {total} values, which does not fill its shape {shape:?}"),
        );
    }
    let runs = layout.runs();
    if runs.iter().map(|run| run.len()).sum::<usize>() != size
        || runs.iter().any(|run| run.end > total)
    {
        return unfit(
            level,
            format!("has a layout that does not place its {size} values among {total}"),
        );
    }
    Ok(())
}

impl<'a> Levels<'a> {
    /// Collective over `space`.
    pub fn new(
        integrators: Vec<Box<dyn Integrator + 'a>>,
        hierarchy: &'a Hierarchy,
        method: &Method,
        rank: usize,
        space: &'a dyn Communicator,
    ) -> Result<Self, Error> {
        let mut levels = Self {
            space,
            steppers: Vec::new(),
            shapes: integrators
                .iter()
                .map(|integrator| integrator.shape())
                .collect(),
            initial: Vec::new(),
            coarsest_fields: Vec::new(),
            fields: Vec::new(),
            layout: integrators[0].layout(),
            observables: integrators[0].observables(),
            initial_observables: Vec::new(),
        };
        let start = hierarchy.time(0, 0);
        for (level, integrator) in integrators.into_iter().enumerate() {
            agree(space, check_shape(level, &*integrator, space))?;
            let mut stepper = Stepper::new(
                integrator,
                hierarchy,
                space,
                (rank, level),
                method.step_rule(level),
            );
            let mut initial = vec![0.0; stepper.size];
            stepper.ask("the initial value", |integrator| {
                integrator.initial(start, &mut initial)?;
                finite(&initial)
            })?;
            levels.steppers.push(stepper);
            levels.initial.push(initial);
        }
        levels.fields = fields(0, &*levels.steppers[0].integrator, space)?;
        for field in &mut levels.fields {
            let initial = field.size(&levels.initial[0], &levels.initial[0]);
            field.least = field
                .scale
                .max(initial * if method.periodic { OF_A_GUESS } else { 1.0 });
        }
        if method.secants > 0 {
            let like_it = |shape: &Vec<usize>| *shape == levels.shapes[hierarchy.coarsest()];
            let level = levels.shapes.iter().position(like_it).unwrap_or(0);
            levels.coarsest_fields = fields(level, &*levels.steppers[level].integrator, space)?;
        }
        let mut row = vec![0.0; levels.observables.len()];
        levels.steppers[0].ask("the first observables", |integrator| {
            integrator.initial_observables(start, &levels.initial[0], &mut row)
        })?;
        levels.initial_observables = row;
        levels.watched(method)?;
        for level in 0..hierarchy.coarsest() {
            levels.check_transfer(level)?;
        }
        Ok(levels)
    }

    fn transfers(&self, level: usize) -> bool {
        self.shapes[level] != self.shapes[level + 1]
    }

    /// Tries both transfers, so that a missing one is found before the solve.
    fn check_transfer(&mut self, level: usize) -> Result<(), Error> {
        let (mut fine, mut coarse) = (self.initial[level].clone(), self.initial[level + 1].clone());
        if !self.transfers(level) {
            let alike = self.steppers[level].integrator.layout()
                == self.steppers[level + 1].integrator.layout();
            let fault = "has the shape of the next level, but spreads it differently over the ranks in space";
            return agree(self.space, if alike { Ok(()) } else { unfit(level, fault) });
        }
        match self
            .restrict(level, &fine, &mut coarse)
            .and_then(|()| self.interpolate(level, &coarse, &mut fine))
        {
            Err(Error::Integrator { cause, .. })
                if matches!(cause.kind(), ErrorKind::Unsupported | ErrorKind::Invalid) =>
            {
                let (fine, coarse) = (&self.shapes[level], &self.shapes[level + 1]);
                unfit(
                    level,
                    format!(
                        "cannot transfer its state of shape {fine:?} to and from the next level's {coarse:?}: {cause}"
                    ),
                )
            }
            outcome => outcome,
        }
    }

    /// Collective over `space`.
    pub fn spaces(&self) -> Result<Spaces, Error> {
        let bits = |level: usize| self.initial[level].iter().map(|value| value.to_bits());
        let differ = self.initial.len() > 1 && !bits(0).eq(bits(1));
        Ok(Spaces {
            transfers: (0..self.shapes.len() - 1)
                .filter(|&level| self.transfers(level))
                .collect(),
            initial_values_differ: all_reduce(self.space, vec![differ.into()], f64::max)?[0] > 0.0,
        })
    }

    /// The column of the observable that the stopping test watches, if it does.
    pub fn watched(&self, method: &Method) -> Result<Option<usize>, Error> {
        let Stop::Observable(name) = &method.stop else {
            return Ok(None);
        };
        match self.observables.iter().position(|known| known == name) {
            Some(column) => Ok(Some(column)),
            None if self.observables.is_empty() => Ok(refuse(
                "solver.observable",
                format!("is {name:?}, but this problem has no observables"),
            )?),
            None => Ok(refuse(
                "solver.observable",
                format!(
                    "is {name:?}, but this problem has: {}",
                    self.observables.join(", ")
                ),
            )?),
        }
    }

    pub fn metric(&self) -> Metric<'_> {
        Metric {
            fields: &self.coarsest_fields,
            space: self.space,
        }
    }

    pub fn fine_metric(&self) -> Metric<'_> {
        Metric {
            fields: &self.fields,
            space: self.space,
        }
    }

    /// Whether a state is finite on all ranks in space.
    pub fn is_finite(&self, state: &[f64]) -> Result<bool, Error> {
        let lost = vec![(!vector::is_finite(state)).into()];
        Ok(all_reduce(self.space, lost, f64::max)?[0] == 0.0)
    }

    /// The start of the period after the one that ends in `last`, which may have failed.
    pub fn wrapped(&mut self, last: &[f64]) -> Result<Vec<f64>, Error> {
        let mut first = last.to_vec();
        if self.is_finite(last)? {
            self.steppers[0].ask("mapping the last state to the first", |integrator| {
                integrator.wrap(last, &mut first)?;
                finite(&first)
            })?;
        }
        Ok(first)
    }

    /// This rank's part of a state of the coarsest level.
    pub fn coarsest_layout(&self) -> Layout {
        self.steppers[self.steppers.len() - 1].integrator.layout()
    }

    pub fn work(&self) -> Vec<Work> {
        self.steppers.iter().map(|stepper| stepper.work).collect()
    }

    /// Sets the counts of work back, to leave out steps that the iterates did not need.
    pub fn set_work(&mut self, work: &[Work]) {
        (self.steppers.iter_mut().zip(work)).for_each(|(stepper, &work)| stepper.work = work);
    }

    /// From `level` to the next.
    pub fn restrict(
        &mut self,
        level: usize,
        fine: &[f64],
        coarse: &mut [f64],
    ) -> Result<(), Error> {
        if !self.transfers(level) {
            vector::copy(coarse, fine);
            return Ok(());
        }
        self.steppers[level].ask("restriction", |integrator| {
            integrator.restrict(fine, &self.shapes[level + 1], coarse)
        })
    }

    /// From the next level to `level`.
    pub fn interpolate(
        &mut self,
        level: usize,
        coarse: &[f64],
        fine: &mut [f64],
    ) -> Result<(), Error> {
        if !self.transfers(level) {
            vector::copy(fine, coarse);
            return Ok(());
        }
        self.steppers[level].ask("interpolation", |integrator| {
            integrator.interpolate(coarse, &self.shapes[level + 1], fine)
        })
    }
}

fn finite(state: &[f64]) -> Result<(), problem::Error> {
    match state.iter().position(|value| !value.is_finite()) {
        Some(index) => Err(problem::Error::fatal(format!(
            "value {index} is {}",
            state[index]
        ))),
        None => Ok(()),
    }
}
