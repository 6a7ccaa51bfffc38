//! One Gray-Scott step against `gray_scott_petsc.c`, which is PETSc as its manual teaches it.
//!
//! Both start from the same eight states along the paper's trajectory and make the same steps, and
//! they must end at the same sum of `v`. A time is the best of three, averaged over the states.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use atmgrit_bench::{Targets, folder, seconds};
use atmgrit_gray_scott::GrayScott;
use atmgrit_problem::{Integrator, Problem, Setup, Step, Value, Values};

const FINE: f64 = 256.0 / 16383.0;
const STATES: usize = 8;
const SOLVERS: [&str; 2] = ["builtin", "snes"];

/// Each case's name, step length, consecutive steps from a state, and the solvers' targets.
const CASES: [(&str, f64, usize, [f64; 2]); 3] = [
    ("fine step", FINE, 32, [350.0, 50.0]),
    ("step of length 1", 1.0, 8, [160.0, 50.0]),
    ("step of length 8", 8.0, 2, [100.0, 50.0]),
];

fn main() -> ExitCode {
    let folder = folder("step");
    let baseline = build_baseline(&folder);
    let mut problems = SOLVERS.map(create);
    let states = trajectory(&mut problems[0]);
    let mut targets = Targets::default();
    for (name, dt, steps, goals) in CASES {
        let (mut theirs, mut ours) = (0.0, [0.0; 2]);
        for state in &states {
            let file = folder.join("state");
            let bytes: Vec<u8> = state.iter().flat_map(|value| value.to_ne_bytes()).collect();
            std::fs::write(&file, bytes).expect("a writable folder");
            let (time, expected) = best_of_three(|| run_baseline(&baseline, &file, dt, steps));
            theirs += time / STATES as f64;
            for (problem, ours) in problems.iter_mut().zip(&mut ours) {
                let (time, sum) = best_of_three(|| run(problem, state, dt, steps));
                assert!(
                    (sum - expected).abs() < 1e-6,
                    "{name}: v sums to {sum}, not {expected}"
                );
                *ours += time / STATES as f64;
            }
        }
        targets.note(&format!("{name}: baseline, ms"), 1e3 * theirs);
        for (i, solver) in SOLVERS.into_iter().enumerate() {
            targets.note(&format!("{name}: {solver}, ms"), 1e3 * ours[i]);
            let (name, ratio) = (format!("{name}: baseline / {solver}"), theirs / ours[i]);
            targets.at_least(&name, ratio, goals[i]);
        }
    }
    drop(problems);
    GrayScott::shut_down();
    targets.finish()
}

fn create(newton: &str) -> GrayScott {
    let values = Values::defaults(&GrayScott::keys()).with("newton", Value::Text(newton.into()));
    GrayScott::create(&Setup::new(values)).unwrap_or_else(|error| panic!("{error}"))
}

/// The states at the times 0, 32, ..., 224.
fn trajectory(problem: &mut GrayScott) -> Vec<Vec<f64>> {
    let (mut state, mut spare) = (vec![0.0; problem.size()], vec![0.0; problem.size()]);
    problem.initial(0.0, &mut state).expect("an initial value");
    let next = || {
        let saved = state.clone();
        march(problem, &mut state, &mut spare, FINE, 16384 / STATES);
        saved
    };
    std::iter::repeat_with(next).take(STATES).collect()
}

fn march(
    problem: &mut GrayScott,
    state: &mut Vec<f64>,
    spare: &mut Vec<f64>,
    dt: f64,
    steps: usize,
) {
    for _ in 0..steps {
        let made = problem.step(&mut Step::new(0.0, dt, dt), state, spare);
        made.expect("a step");
        std::mem::swap(state, spare);
    }
}

/// The seconds for a step, and the sum of `v` after the last.
fn run(problem: &mut GrayScott, from: &[f64], dt: f64, steps: usize) -> (f64, f64) {
    let (mut state, mut spare) = (from.to_vec(), from.to_vec());
    let time = seconds(|| march(problem, &mut state, &mut spare, dt, steps));
    (time / steps as f64, state[state.len() / 2..].iter().sum())
}

fn best_of_three(mut run: impl FnMut() -> (f64, f64)) -> (f64, f64) {
    let runs = [run(), run(), run()].into_iter();
    runs.min_by(|a, b| a.0.total_cmp(&b.0)).expect("three runs")
}

fn build_baseline(folder: &Path) -> PathBuf {
    let (source, program) = (
        folder.join("gray_scott_petsc.c"),
        folder.join("gray_scott_petsc"),
    );
    std::fs::write(&source, include_str!("../../gray_scott_petsc.c")).expect("a writable folder");
    let flags = output(Command::new("pkg-config").args(["--cflags", "--libs", "PETSc"]));
    let mut compile = Command::new("mpicc");
    compile
        .args(["-O3", "-march=native", "-o"])
        .args([&program, &source]);
    output(compile.args(flags.split_whitespace()).arg("-lm"));
    program
}

/// As [`run`].
fn run_baseline(program: &Path, state: &Path, dt: f64, steps: usize) -> (f64, f64) {
    let mut command = Command::new(program);
    // Starting MPI here has left variables that would make the baseline take this process's place.
    command
        .env_clear()
        .envs(std::env::vars_os().filter(|(name, _)| {
            let name = name.to_string_lossy();
            !["OMPI_", "PMIX_", "ORTE_"]
                .iter()
                .any(|prefix| name.starts_with(prefix))
        }));
    command
        .env("OPENBLAS_NUM_THREADS", "1")
        .env("OMPI_MCA_ess_singleton_isolated", "1");
    command.args([
        "-dt",
        &dt.to_string(),
        "-steps",
        &steps.to_string(),
        "-state",
    ]);
    let text = output(command.arg(state));
    let mut numbers = text.split_whitespace().filter_map(|word| word.parse().ok());
    numbers
        .next()
        .zip(numbers.next())
        .expect("a time and a sum")
}

fn output(command: &mut Command) -> String {
    let output = command.output().expect("the program starts");
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).into()
}
