//! What the C ABI adds to a step of a scalar ODE, against a bare call through a function pointer.

use std::cell::Cell;
use std::hint::black_box;
use std::process::ExitCode;

use atmgrit_bench::{Targets, seconds};
use atmgrit_plugin::{Error, Integrator, Plugin, Problem, Setup, Step, Steps, Table};

const STEPS: usize = 1 << 20;
const INTERVAL: usize = 16;
const DT: f64 = 1e-7;

fn backward_euler(dt: f64, from: &[f64], to: &mut [f64]) {
    to[0] = from[0] / (1.0 + dt);
}

struct Decay;

impl Integrator for Decay {
    fn size(&self) -> usize {
        1
    }
    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        state[0] = 1.0;
        Ok(())
    }
    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        backward_euler(step.dt, from, to);
        Ok(())
    }
}

impl Problem for Decay {
    const NAME: &str = "decay";
    const ABOUT: &str = "";
    fn create(_setup: &Setup) -> Result<Self, Error> {
        Ok(Self)
    }
}

static PLUGIN: Table = atmgrit_plugin::table![Decay];

/// The least nanoseconds a step, where each `call` makes `count` steps from the last one's state.
fn nanoseconds(count: usize, mut call: impl FnMut(&[f64], &mut [f64])) -> f64 {
    let (mut a, mut b) = (vec![1.0], vec![1.0]);
    let times = (0..31).map(|_| {
        seconds(|| {
            for _ in 0..STEPS / count / 2 {
                call(&a, &mut b);
                call(&b, &mut a);
            }
        })
    });
    times.fold(f64::INFINITY, f64::min) * 1e9 / STEPS as f64
}

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let mut decay = Plugin::linked(&PLUGIN)?.problems()[0].create(&Setup::default())?;
    // The solver's own question is a countdown too.
    let asked = Cell::new(0_u64);
    let cancelled = || asked.replace(asked.get() + 1) == u64::MAX;

    let pointer = black_box(backward_euler as fn(f64, &[f64], &mut [f64]));
    let bare = nanoseconds(1, |from, to| pointer(DT, from, to));
    let single = nanoseconds(1, |from, to| {
        let mut step = Step::new(0.0, DT, DT).cancelled_by(&cancelled);
        decay.step(&mut step, from, to).expect("a step");
    });
    let (times, dts, mut scratch) = ([0.0; INTERVAL + 1], [DT; INTERVAL], [0.0]);
    let many = nanoseconds(INTERVAL, |from, to| {
        let mut steps = Steps::new(&times, &dts, &mut scratch).cancelled_by(&cancelled);
        decay.steps(&mut steps, from, to).expect("steps");
    });

    let mut targets = Targets::default();
    targets.note("a bare call, ns", bare);
    targets.at_most("a single step through the ABI, ns more", single - bare, 5.0);
    targets.at_most(
        "a step among 16 in one call / a bare call",
        many / bare,
        1.25,
    );
    Ok(targets.finish())
}
