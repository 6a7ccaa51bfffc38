//! A small nonlinear integrator, and a way to solve with it on threads.

use std::time::Duration;

use atmgrit_comm::{Alone, Communicator, Jitter, threads};
use atmgrit_cycles::{Error, Group, Hooks, Method, Outcome, PerLevel, Rank, Saved};
use atmgrit_grid::{Hierarchy, TimeGrid};
use atmgrit_problem::{self as problem, Integrator, Step};

/// Sees each step with its level before it is made, and may delay or fail it.
pub type Spy<'a> = dyn Fn(usize, &Step, &[f64]) -> Result<(), problem::Error> + Sync + 'a;

/// A forced, nonlinear decay whose values are coupled. Level `narrow_from` and those below it have
/// one value instead of two.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    pub level: usize,
    pub narrow_from: usize,
    /// Added to the initial value for each level, so that the levels can disagree on it.
    pub offset: f64,
    pub spy: &'a Spy<'a>,
}

impl Default for Model<'_> {
    fn default() -> Self {
        Self {
            level: 0,
            narrow_from: usize::MAX,
            offset: 0.0,
            spy: &|_, _, _| Ok(()),
        }
    }
}

impl Integrator for Model<'_> {
    fn size(&self) -> usize {
        if self.level >= self.narrow_from { 1 } else { 2 }
    }

    fn initial(&mut self, _: f64, state: &mut [f64]) -> Result<(), problem::Error> {
        state
            .iter_mut()
            .zip([1.0, -0.5])
            .for_each(|(value, initial)| *value = initial + self.offset * self.level as f64);
        Ok(())
    }

    fn step(
        &mut self,
        step: &mut Step,
        from: &[f64],
        to: &mut [f64],
    ) -> Result<(), problem::Error> {
        (self.spy)(self.level, step, from)?;
        for (i, value) in to.iter_mut().enumerate() {
            let source = 0.4 * from[from.len() - 1 - i].sin() + step.stop.cos() + 0.1 * step.start;
            *value = (from[i] + step.dt * source) / (1.0 + step.dt);
        }
        if let [power] = step.observables {
            *power = 1.0 + ((to[0] - from[0]) / step.dt).powi(2);
        }
        Ok(())
    }

    fn observables(&self) -> Vec<String> {
        vec!["power".into()]
    }

    fn restrict(
        &mut self,
        fine: &[f64],
        _: &[usize],
        coarse: &mut [f64],
    ) -> Result<(), problem::Error> {
        coarse[0] = 0.5 * (fine[0] + fine[1]);
        Ok(())
    }

    fn interpolate(
        &mut self,
        coarse: &[f64],
        _: &[usize],
        fine: &mut [f64],
    ) -> Result<(), problem::Error> {
        fine.fill(coarse[0]);
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub struct Case {
    pub hierarchy: Hierarchy,
    pub method: Method,
    pub narrow_from: usize,
    pub offset: f64,
}

/// Every point's state and observable.
#[derive(Debug)]
pub struct Solved {
    pub outcome: Outcome,
    pub states: Vec<Vec<f64>>,
    pub observables: Vec<f64>,
}

impl Solved {
    pub fn distance(&self, states: &[Vec<f64>]) -> f64 {
        assert_eq!(self.states.len(), states.len());
        self.states
            .iter()
            .flatten()
            .zip(states.iter().flatten())
            .map(|(a, b)| (a - b).abs())
            .fold(0.0, f64::max)
    }

    #[track_caller]
    pub fn assert_same_bits(&self, other: &Self) {
        assert_eq!(self.outcome.history, other.outcome.history);
        assert_eq!(
            (&self.states, &self.observables),
            (&other.states, &other.observables)
        );
    }
}

impl Case {
    /// Parareal, or its multilevel form, on `[0, 2]`.
    pub fn uniform(steps: usize, factors: &[usize]) -> Self {
        let coarsening = factors.iter().map(|&factor| factor.into()).collect();
        let hierarchy =
            Hierarchy::new(TimeGrid::uniform(0.0, 2.0, steps).unwrap(), coarsening).unwrap();
        Self {
            hierarchy,
            method: Method::default(),
            narrow_from: usize::MAX,
            offset: 0.0,
        }
        // The test of purity would show its steps to a spy.
        .with(|method| (method.cf_sweeps, method.check_purity) = (PerLevel::All(0), false))
    }

    pub fn with(&self, change: impl FnOnce(&mut Method)) -> Self {
        let mut case = self.clone();
        change(&mut case.method);
        case
    }

    pub fn model<'a>(&self, level: usize) -> Model<'a> {
        Model {
            level,
            narrow_from: self.narrow_from,
            offset: self.offset,
            ..Model::default()
        }
    }

    /// The same problem, by plain time stepping.
    pub fn plain(&self) -> Self {
        let hierarchy = Hierarchy::new(self.hierarchy.times().clone(), Vec::new()).unwrap();
        Self {
            hierarchy,
            ..self.with(|method| {
                *method = method.without_acceleration();
                method.substeps.truncate(1);
            })
        }
    }

    pub fn solve(&self, ranks: usize) -> Solved {
        self.spied(ranks, Model::default().spy).unwrap()
    }

    pub fn spied(&self, ranks: usize, spy: &Spy) -> Result<Solved, Error> {
        join(threads(ranks, |comm| self.solve_rank(comm, spy, Hooks::default())).unwrap())
    }

    /// With messages held back at random.
    pub fn jittered(&self, ranks: usize, seed: u64, spy: &Spy) -> Solved {
        let longest = Duration::from_micros(300);
        join(
            threads(ranks, |comm| {
                self.solve_rank(&Jitter::new(comm, seed, longest), spy, Hooks::default())
            })
            .unwrap(),
        )
        .unwrap()
    }

    pub fn solve_rank(
        &self,
        time: &dyn Communicator,
        spy: &Spy,
        hooks: Hooks,
    ) -> Result<Solved, Error> {
        let group = Group {
            time,
            space: &Alone::new(),
        };
        let create = |level| Model {
            spy,
            ..self.model(level)
        };
        self.solve_with(group, create, hooks)
    }

    pub fn solve_with<I: Integrator>(
        &self,
        group: Group,
        create: impl Fn(usize) -> I,
        hooks: Hooks,
    ) -> Result<Solved, Error> {
        let mut rank = Rank::new(group, &self.hierarchy, &self.method, |level| {
            Ok(Box::new(create(level)))
        })?;
        let solution = rank.solve(Saved::All, hooks)?;
        let mut states = Vec::new();
        if solution.is_whole() {
            rank.visit(&solution, Saved::All, &mut |_, state| {
                states.push(state.values.to_vec());
                Ok(())
            })?;
        }
        Ok(Solved {
            outcome: solution.outcome().clone(),
            states,
            observables: solution.observables().into(),
        })
    }
}

/// Joins the ranks' parts, after checking that all have one outcome or one message.
pub fn join(parts: Vec<Result<Solved, Error>>) -> Result<Solved, Error> {
    let said = |part: &Result<Solved, Error>| {
        part.as_ref()
            .map(|part| part.outcome.clone())
            .map_err(Error::to_string)
    };
    assert!(
        parts.iter().all(|part| said(part) == said(&parts[0])),
        "{parts:?}"
    );
    let mut parts = parts.into_iter();
    let mut whole = parts.next().unwrap()?;
    for part in parts.flatten() {
        whole.states.extend(part.states);
        whole.observables.extend(part.observables);
    }
    Ok(whole)
}
