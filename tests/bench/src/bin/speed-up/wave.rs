//! A plucked string without damping, over the whole time and in chunks, on 32 ranks. A chunk's coarse
//! steps resolve every frequency of the grid; those of the whole time resolve few.

use atmgrit::{Solution, Solver};
use atmgrit_bench::{Meter, Pace, Padded, Targets, seconds};
use atmgrit_problem::{Error, Integrator, Step};

const POINTS: usize = 31;
const STEPS: usize = 16384;
const STOP: f64 = 4.0;
const RANKS: usize = 32;
const STEP_SECONDS: f64 = 2e-3;
const TOLERANCE: f64 = 1e-5;

/// `u_tt = u_xx` on `[0, 1]` with fixed ends, by the trapezoidal rule. The state is `u`, then `u_t`.
struct Wave;

impl Integrator for Wave {
    fn size(&self) -> usize {
        2 * POINTS
    }

    fn shape(&self) -> Vec<usize> {
        vec![2, POINTS]
    }

    fn initial(&mut self, _: f64, state: &mut [f64]) -> Result<(), Error> {
        state.fill(0.0);
        for (i, u) in state[..POINTS].iter_mut().enumerate() {
            let x = (i + 1) as f64 / (POINTS + 1) as f64;
            *u = (-100.0 * (x - 0.4).powi(2)).exp();
        }
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let ((u, v), (middle, ratios)) = (from.split_at(POINTS), to.split_at_mut(POINTS));
        let side = (step.dt / 2.0 * (POINTS + 1) as f64).powi(2);
        let (mut value, mut ratio) = (0.0, 0.0);
        for i in 0..POINTS {
            let pivot = 1.0 + 2.0 * side - side * ratio;
            (value, ratio) = (
                (u[i] + step.dt / 2.0 * v[i] + side * value) / pivot,
                side / pivot,
            );
            (middle[i], ratios[i]) = (value, ratio);
        }
        (0..POINTS - 1)
            .rev()
            .for_each(|i| middle[i] += ratios[i] * middle[i + 1]);
        for i in 0..POINTS {
            let half = to[i] - u[i];
            (to[i], to[POINTS + i]) = (u[i] + 2.0 * half, 4.0 * half / step.dt - v[i]);
        }
        Ok(())
    }
}

fn solve(solver: Solver, step_seconds: f64) -> (Solution, f64) {
    let (meter, mut solution) = (Meter::default(), None);
    let create = |_| Ok(Padded::new(Wave, Pace::Each(step_seconds), &meter));
    let seconds = seconds(|| solution = Some(solver.solve(create).expect("it converges")));
    (solution.expect("it has ended"), seconds)
}

pub fn compare(targets: &mut Targets) {
    let plain = || Solver::new(0.0, STOP, STEPS).threads(1);
    let parareal = |chunks: usize| {
        let solver = plain().threads(RANKS).coarsening([STEPS / chunks / RANKS]);
        solver.chunks(chunks).cf_sweeps(0).until_error(TOLERANCE)
    };
    let iterations = solve(parareal(1), 0.0).0.outcome().history.len();
    targets.at_least(
        "a wave: iterations for 32 intervals over the whole time",
        iterations as f64,
        28.0,
    );
    let (stepped, stepping) = solve(plain(), STEP_SECONDS);
    let (solution, seconds) = solve(parareal(16), STEP_SECONDS);
    let [stepped, solved] = [&stepped, &solution].map(|it| it.last().expect("a final state"));
    let error =
        (stepped.iter().zip(solved).take(POINTS)).fold(0.0, |most, (a, b)| (a - b).abs().max(most));
    let outcome = solution.outcome();
    targets.note(
        "  in 16 chunks: iterations of each",
        outcome.history.len() as f64 / 16.0,
    );
    targets.at_most("  final error over the tolerance", error / TOLERANCE, 1.0);
    targets.at_least("  speed-up on 32 ranks", stepping / seconds, 2.0);
    let auto = plain().threads(RANKS).auto_coarsening();
    let seconds = solve(auto.until_error(TOLERANCE), STEP_SECONDS).1;
    targets.at_least("  by \"auto\", choosing included", stepping / seconds, 2.0);
}
