//! Small problems of many kinds, and their true error after a solve.

use std::collections::BTreeMap;
use std::sync::Arc;

use atmgrit_comm::{Alone, threads};
use atmgrit_cycles::{Chunks, Error, Group, Hooks, Method, Outcome, Rank, Saved, Solution};
use atmgrit_grid::{Hierarchy, TimeGrid};
use atmgrit_problem::{self as problem, Fields, Integrator, Step};

/// A step on a level: `(level, step, from, to)`.
type Stepper = dyn Fn(usize, &Step, &[f64], &mut [f64]) + Send + Sync;

#[derive(Clone)]
pub struct Problem {
    pub name: &'static str,
    pub initial: Vec<f64>,
    pub stop: f64,
    pub steps: usize,
    /// Each value is multiplied by its unit outside the step.
    pub units: Vec<f64>,
    pub fields: Option<Fields>,
    /// Whether a state's norm is its largest magnitude.
    pub max_norm: bool,
    /// What a period multiplies the state by.
    pub sign: f64,
    step: Arc<Stepper>,
    level: usize,
    /// The state that a chunk starts from.
    first: Option<Vec<f64>>,
}

impl std::fmt::Debug for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            f,
            "{} in units of {:?}",
            self.name,
            &self.units[..self.units.len().min(3)]
        )
    }
}

impl Integrator for Problem {
    fn size(&self) -> usize {
        self.initial.len()
    }

    fn initial(&mut self, _: f64, state: &mut [f64]) -> Result<(), problem::Error> {
        (0..state.len()).for_each(|i| state[i] = self.initial[i] * self.units[i]);
        self.first
            .iter()
            .for_each(|first| state.copy_from_slice(first));
        Ok(())
    }

    fn step(
        &mut self,
        step: &mut Step,
        from: &[f64],
        to: &mut [f64],
    ) -> Result<(), problem::Error> {
        let from: Vec<f64> = from
            .iter()
            .zip(&self.units)
            .map(|(value, unit)| value / unit)
            .collect();
        self.apply(step, &from, to);
        step.observables.fill(to[0]);
        to.iter_mut()
            .zip(&self.units)
            .for_each(|(value, unit)| *value *= unit);
        Ok(())
    }

    fn observables(&self) -> Vec<String> {
        vec!["first".into()]
    }

    fn norm(&mut self, state: &[f64]) -> Option<f64> {
        let largest = || state.iter().fold(0.0, |most, value| value.abs().max(most));
        self.max_norm.then(largest)
    }

    fn wrap(&mut self, last: &[f64], first: &mut [f64]) -> Result<(), problem::Error> {
        (first.iter_mut().zip(last)).for_each(|(first, last)| *first = self.sign * last);
        Ok(())
    }

    fn fields(&self) -> Option<Fields> {
        self.fields.clone()
    }
}

#[derive(Debug)]
pub struct Solved {
    pub outcome: Outcome,
    /// The C-points.
    pub states: Vec<Vec<f64>>,
}

pub fn method(change: impl FnOnce(&mut Method)) -> Method {
    let mut method = Method::default();
    change(&mut method);
    method
}

impl Problem {
    pub fn new(
        name: &'static str,
        initial: &[f64],
        stop: f64,
        step: impl Fn(usize, &Step, &[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self {
            units: vec![1.0; initial.len()],
            initial: initial.into(),
            step: Arc::new(step),
            steps: 512,
            fields: None,
            max_norm: false,
            sign: 1.0,
            level: 0,
            first: None,
            name,
            stop,
        }
    }

    pub fn apply(&self, step: &Step, from: &[f64], to: &mut [f64]) {
        (self.step)(self.level, step, from, to);
    }

    /// A state of more than 16 values is one field, and has one unit.
    pub fn in_units(&self, units: &[f64]) -> Self {
        let unit = |i| {
            units[if self.initial.len() > 16 {
                0
            } else {
                i % units.len()
            }]
        };
        Self {
            units: (0..self.initial.len()).map(unit).collect(),
            ..self.clone()
        }
    }

    pub fn solve(&self, factors: &[usize], method: &Method, ranks: usize) -> Result<Solved, Error> {
        let times = TimeGrid::uniform(0.0, self.stop, self.steps).unwrap();
        let hierarchy = Hierarchy::new(times, factors.iter().map(|&m| m.into()).collect()).unwrap();
        let parts = threads(ranks, |time| {
            let group = Group {
                time,
                space: &Alone::new(),
            };
            let mut states = Vec::new();
            let outcome =
                self.solve_on(group, (&method.fit(hierarchy.clone()), method), &mut states)?;
            Ok::<_, Error>((outcome, states))
        });
        let parts = parts.unwrap().into_iter().collect::<Result<Vec<_>, _>>()?;
        let outcome = parts[0].0.clone();
        let states: BTreeMap<_, _> = parts.into_iter().flat_map(|part| part.1).collect();
        let states = states.into_values().collect();
        Ok(Solved { outcome, states })
    }

    /// Adds the rank's C-points to `states`, each with its number.
    fn solve_on(
        &self,
        group: Group,
        (hierarchy, method): (&Hierarchy, &Method),
        states: &mut Vec<(usize, Vec<f64>)>,
    ) -> Result<Outcome, Error> {
        let create = |level, first: Option<&[f64]>| {
            let first = first.map(Into::into);
            Ok(Box::new(Self {
                level,
                first,
                ..self.clone()
            }) as _)
        };
        let mut take = |rank: &mut Rank, solution: &Solution| {
            rank.visit(solution, Saved::CPoints, &mut |_, state| {
                states.push((state.index, state.values.to_vec()));
                Ok(())
            })
        };
        if method.chunks == 1 {
            let mut rank = Rank::new(group, hierarchy, method, |level| create(level, None))?;
            let solution = rank.solve(Saved::CPoints, Hooks::default())?;
            take(&mut rank, &solution)?;
            return rank.review(&solution, None);
        }
        let mut chunks = Chunks::new(hierarchy, method);
        while let Some((hierarchy, method)) = chunks.next() {
            let mut rank = Rank::new(group, &hierarchy, &method, |level| {
                create(level, chunks.last_state().map(|it| it.values))
            })?;
            if let Some(solution) = chunks.solve(&mut rank, Saved::CPoints, Hooks::default())? {
                take(&mut rank, &solution)?;
            }
        }
        Ok(chunks.into_outcome())
    }

    /// The distance of each value from plain time stepping, relative to its field's magnitude.
    pub fn errors(&self, solved: &Solved) -> Vec<f64> {
        let (mut plain, size) = (self.clone(), self.initial.len());
        let (times, every) = (
            TimeGrid::uniform(0.0, self.stop, self.steps).unwrap(),
            self.steps / (solved.states.len() - 1),
        );
        let (mut state, mut errors, mut sizes) =
            (vec![0.0; size], vec![0.0f64; size], vec![0.0f64; size]);
        Integrator::initial(&mut plain, 0.0, &mut state).unwrap();
        for point in 0..=self.steps {
            if point > 0 {
                let mut step = Step::new(
                    times.time(point - 1),
                    times.time(point),
                    times.dt(point - 1, point),
                );
                plain.step(&mut step, &state.clone(), &mut state).unwrap();
            }
            for i in (0..size).filter(|_| point % every == 0) {
                errors[i] = errors[i].max((state[i] - solved.states[point / every][i]).abs());
                sizes[i] = sizes[i].max(state[i].abs());
            }
        }
        if size > 16 && self.fields.is_none() {
            let largest = sizes.iter().copied().fold(0.0, f64::max);
            sizes.fill(largest);
        }
        errors
            .iter()
            .zip(sizes)
            .map(|(error, size)| error / size)
            .collect()
    }

    pub fn error(&self, solved: &Solved) -> f64 {
        self.errors(solved).into_iter().fold(0.0, f64::max)
    }
}

/// The θ-method for `x'' = −ω²(x − mean) + force · cos ωt`.
pub fn oscillator(
    name: &'static str,
    omega: f64,
    theta: f64,
    (mean, force): (f64, f64),
    stop: f64,
) -> Problem {
    let start = mean + f64::from(force == 0.0);
    Problem::new(name, &[start, mean], stop, move |_, step, u, next| {
        let (x, v, a, b) = (
            u[0] - mean,
            u[1] - mean,
            theta * step.dt * omega,
            (1.0 - theta) * step.dt * omega,
        );
        let (p, q) = (
            x + b * v,
            v - b * x + step.dt * force * (omega * step.stop).cos(),
        );
        next[0] = mean + (p + a * q) / (1.0 + a * a);
        next[1] = mean + (q - a * p) / (1.0 + a * a);
    })
}

pub fn runge_kutta<const N: usize>(
    name: &'static str,
    initial: [f64; N],
    stop: f64,
    f: fn([f64; N]) -> [f64; N],
) -> Problem {
    Problem::new(name, &initial, stop, move |_, step, u, next| {
        let at = |slope: [f64; N], part: f64| {
            f(std::array::from_fn(|i| u[i] + part * step.dt * slope[i]))
        };
        let a = at([0.0; N], 0.0);
        let b = at(a, 0.5);
        let c = at(b, 0.5);
        let d = at(c, 1.0);
        (0..N).for_each(|i| next[i] = u[i] + step.dt / 6.0 * (a[i] + 2.0 * (b[i] + c[i]) + d[i]));
    })
}

/// Backward Euler for `u' = diffusion · u_xx − speed · u_x + source`, by upwind differences.
pub fn transport(name: &'static str, n: usize, diffusion: f64, speed: f64, stop: f64) -> Problem {
    let h = 1.0 / n as f64;
    let pulse: Vec<f64> = (0..n)
        .map(|i| (-50.0 * (i as f64 * h - 0.3).powi(2)).exp())
        .collect();
    Problem::new(name, &pulse, stop, move |_, step, u, next| {
        let (right, mut ratios) = (step.dt * diffusion / (h * h), vec![0.0; n]);
        let left = right + step.dt * speed / h;
        let (mut ratio, mut value) = (0.0, 0.0);
        for i in 0..n {
            let pivot = 1.0 + left + right - left * ratio;
            value =
                (u[i] + step.dt * (5.0 * step.stop).cos() * (1.0 - i as f64 * h) + left * value)
                    / pivot;
            ratio = right / pivot;
            (ratios[i], next[i]) = (ratio, value);
        }
        (0..n - 1)
            .rev()
            .for_each(|i| next[i] += ratios[i] * next[i + 1]);
    })
}

pub fn decay(name: &'static str, rate: f64, force: f64, stop: f64) -> Problem {
    Problem::new(name, &[1.0], stop, move |_, step, u, next| {
        next[0] = (u[0] + step.dt * force * (3.0 * step.stop).cos()) / (1.0 + rate * step.dt);
    })
}

pub fn all() -> Vec<Problem> {
    vec![
        transport("heat", 20, 0.1, 0.0, 3.0),
        transport("advection", 20, 0.0, 1.0, 2.0),
        decay("slow decay", 0.02, 0.0, 40.0),
        decay("forced decay", 1.0, 1.0, 16.0),
        Problem::new("stiff pair", &[1.0, 0.1], 5.0, |_, step, u, next| {
            let (a, b) = (1e4 * step.dt, step.dt);
            next[1] = (u[1] + b * u[0] / (1.0 + a)) / (1.0 + 2.0 * b - b * a / (1.0 + a));
            next[0] = (u[0] + a * next[1]) / (1.0 + a);
        }),
        oscillator("damped oscillator", 3.0, 1.0, (0.0, 0.0), 10.0),
        oscillator("oscillator", 3.0, 0.5, (0.0, 0.0), 10.0),
        Problem::new("logistic growth", &[1e-3], 10.0, |_, step, u, next| {
            next[0] = u[0] + step.dt * u[0] * (1.0 - u[0])
        }),
        runge_kutta("Brusselator", [0.0, 1.0], 6.0, |[x, y]| {
            [1.0 + x * x * y - 4.0 * x, 3.0 * x - x * x * y]
        }),
        runge_kutta("van der Pol", [2.0, 0.0], 8.0, |[x, v]| {
            [v, (1.0 - x * x) * v - x]
        }),
        runge_kutta("Lorenz", [20.0, 5.0, -5.0], 1.5, |[x, y, z]| {
            [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z]
        }),
    ]
}
