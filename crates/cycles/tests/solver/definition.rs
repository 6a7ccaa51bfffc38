//! The method as `docs/method.md` defines it: every point stored, every step made, on one rank.

use atmgrit_cycles::{Block, Cycle, Guess, Norm, Stop};
use atmgrit_problem::{Integrator, Step};

use crate::model::Case;
use crate::transcribed::{Sample, predictor, weights};

type State = Vec<f64>;

fn combine(a: f64, x: &[f64], b: f64, y: &[f64]) -> State {
    x.iter().zip(y).map(|(x, y)| a * x + b * y).collect()
}

fn add(x: &[f64], y: &[f64]) -> State {
    combine(1.0, x, 1.0, y)
}

fn minus(x: &[f64], y: &[f64]) -> State {
    combine(1.0, x, -1.0, y)
}

pub struct Definition<'a> {
    case: &'a Case,
    pub u: Vec<Vec<State>>,
    g: Vec<Vec<State>>,
    /// Of the coarsest solves after the initial guess.
    samples: Vec<Sample>,
}

impl<'a> Definition<'a> {
    /// With the initial guess made, which must not be a random one.
    pub fn new(case: &'a Case) -> Self {
        let hierarchy = &case.hierarchy;
        let (mut u, mut g) = (Vec::new(), Vec::new());
        for level in 0..hierarchy.levels() {
            let mut state = vec![0.0; case.model(level).size()];
            g.push(vec![state.clone(); hierarchy.points(level)]);
            case.model(level).initial(0.0, &mut state).unwrap();
            u.push(vec![state; hierarchy.points(level)]);
        }
        let samples = Vec::new();
        let mut this = Self {
            case,
            u,
            g,
            samples,
        };
        match case.method.initial_guess {
            Guess::Constant => {}
            Guess::Zero => this.u[0][1..].iter_mut().for_each(|state| state.fill(0.0)),
            guess => {
                let starts = this.u[hierarchy.coarsest()].clone();
                this.solve_coarsest(
                    &starts,
                    case.method.window.filter(|_| guess == Guess::Nested),
                );
                for level in (0..hierarchy.coarsest()).rev() {
                    for (j, i) in this.c_points(level).into_iter().enumerate().skip(1) {
                        this.u[level][i] = this.interpolate(level, &this.u[level + 1][j]);
                    }
                    if level > 0 {
                        this.samples.clear();
                        this.cycle(level, Cycle::V);
                    }
                }
            }
        }
        this.f_relax(0);
        this.samples.clear();
        this
    }

    /// Makes an iteration, and returns its residual and the change that the stopping test watches.
    pub fn iterate(&mut self) -> (f64, f64) {
        let (before, c_points) = (self.u[0].clone(), self.c_points(0).split_off(1));
        self.cycle(0, self.case.method.cycle);
        let norm = |differences: Vec<State>| {
            let norms = differences
                .into_iter()
                .map(|state| state.iter().map(|x| x * x).sum::<f64>().sqrt());
            match self.case.method.norm {
                Norm::One => norms.sum(),
                Norm::Two => norms.map(|norm| norm * norm).sum::<f64>().sqrt(),
                _ => norms.fold(0.0, f64::max),
            }
        };
        let change = match self.case.method.stop {
            Stop::Observable(_) => {
                let power = |u: &[State], i: usize| self.step(0, i, &u[i - 1]).1;
                c_points
                    .iter()
                    .map(|&i| (1.0 - power(&before, i) / power(&self.u[0], i)).abs())
                    .fold(0.0, f64::max)
            }
            _ => norm(
                c_points
                    .iter()
                    .map(|&i| minus(&self.u[0][i], &before[i]))
                    .collect(),
            ),
        };
        (
            norm(
                c_points
                    .iter()
                    .map(|&i| minus(&self.equation(0, i), &self.u[0][i]))
                    .collect(),
            ),
            change,
        )
    }

    /// The step to point `i`, and its observable.
    fn step(&self, level: usize, i: usize, from: &[f64]) -> (State, f64) {
        let (hierarchy, method) = (&self.case.hierarchy, &self.case.method);
        let counts = method.extrapolate(level);
        if counts.is_empty() {
            return self.march(level, i, method.substeps(level), from);
        }
        let fine = hierarchy.fine_point(level, i - 1) + 1..=hierarchy.fine_point(level, i);
        let fine = fine.map(|point| hierarchy.dt(0, point) / hierarchy.dt(level, i));
        let parts = method.substeps(0);
        // A narrow level's step is another method than the fine one.
        let fine = fine.filter(|_| level < self.case.narrow_from);
        let fine: Vec<f64> = fine.flat_map(|dt| vec![dt / parts as f64; parts]).collect();
        let terms = weights(counts, method.order(level).unwrap(), &fine)
            .into_iter()
            .zip(counts);
        let sum = terms.fold(vec![0.0; from.len()], |sum, (weight, &count)| {
            combine(1.0, &sum, weight, &self.march(level, i, count, from).0)
        });
        (sum, f64::NAN)
    }

    fn march(&self, level: usize, i: usize, substeps: usize, from: &[f64]) -> (State, f64) {
        let start = self.case.hierarchy.time(level, i - 1);
        let dt = (self.case.hierarchy.time(level, i) - start) / substeps as f64;
        let (mut state, mut power) = (from.to_vec(), [0.0]);
        for time in (0..substeps).map(|k| start + k as f64 * dt) {
            self.case
                .model(level)
                .step(
                    &mut Step::new(time, time + dt, dt).observing(&mut power),
                    &state.clone(),
                    &mut state,
                )
                .unwrap();
        }
        (state, power[0])
    }

    fn equation(&self, level: usize, i: usize) -> State {
        add(
            &self.step(level, i, &self.u[level][i - 1]).0,
            &self.g[level][i],
        )
    }

    fn c_points(&self, level: usize) -> Vec<usize> {
        (0..self.u[level + 1].len())
            .map(|j| self.case.hierarchy.c_point(level, j))
            .collect()
    }

    fn restrict(&self, level: usize, fine: &[f64]) -> State {
        if level + 1 == self.case.narrow_from {
            vec![0.5 * (fine[0] + fine[1])]
        } else {
            fine.into()
        }
    }

    fn interpolate(&self, level: usize, coarse: &[f64]) -> State {
        if level + 1 == self.case.narrow_from {
            vec![coarse[0]; 2]
        } else {
            coarse.into()
        }
    }

    fn f_relax(&mut self, level: usize) {
        let c_points = self.c_points(level);
        for i in (1..self.u[level].len()).filter(|i| !c_points.contains(i)) {
            self.u[level][i] = self.equation(level, i);
        }
    }

    fn cycle(&mut self, level: usize, kind: Cycle) {
        let (method, c_points) = (&self.case.method, self.c_points(level));
        self.f_relax(level);
        for _ in 0..method.cf_sweeps.on(level) {
            let (weight, mut new) = (method.weight.on(level), self.u[level].clone());
            for &i in &c_points[1..] {
                new[i] = combine(weight, &self.equation(level, i), 1.0 - weight, &new[i]);
            }
            self.u[level] = new;
            self.f_relax(level);
        }
        let v: Vec<State> = c_points
            .iter()
            .map(|&i| self.restrict(level, &self.u[level][i]))
            .collect();
        let mut starts = v.clone();
        for (j, &i) in c_points.iter().enumerate().skip(1) {
            starts[j] = add(
                &v[j],
                &self.restrict(level, &minus(&self.equation(level, i), &self.u[level][i])),
            );
            self.g[level + 1][j] = minus(&starts[j], &self.step(level + 1, j, &v[j - 1]).0);
        }
        self.u[level + 1] = v.clone();
        if level + 1 == self.case.hierarchy.coarsest() {
            self.samples.push((v.clone(), self.g[level + 1].clone()));
            self.solve_coarsest(&starts, method.window);
        } else {
            self.cycle(level + 1, kind);
        }
        for (j, &i) in c_points.iter().enumerate() {
            self.u[level][i] = add(
                &self.u[level][i],
                &self.interpolate(level, &minus(&self.u[level + 1][j], &v[j])),
            );
        }
        self.f_relax(level);
        if kind == Cycle::F && level > 0 {
            self.cycle(level, Cycle::V);
        }
    }

    fn solve_coarsest(&mut self, starts: &[State], window: Option<usize>) {
        let (level, Block::Points(block)) = (
            self.case.hierarchy.coarsest(),
            self.case.method.window_block,
        ) else {
            panic!("a number")
        };
        let kept = self
            .samples
            .len()
            .saturating_sub(self.case.method.secants + 1);
        let samples = &self.samples[kept..];
        let predict: Vec<_> = (1..starts.len()).map(|i| predictor(samples, i)).collect();
        for p in 1..starts.len() {
            let first = window.map_or(0, |k| (p / block * block + 1).saturating_sub(k));
            self.u[level][p] = (first + 1..=p).fold(starts[first].clone(), |state, i| {
                let plain = add(&self.step(level, i, &state).0, &self.g[level][i]);
                add(&plain, &predict[i - 1](&state))
            });
        }
    }
}
