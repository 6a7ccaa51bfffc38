//! A fine step of the induction machine, against the usual way of driving the same model: two GetDP
//! processes for each step, halved Newton updates, and GetDP's default solver and MPI start-up.
//!
//! Both start from one saturated state. The usual way keeps the savings that are in the model's own
//! files, so the ratio understates the gain over other models of the machine.

use std::fs;
use std::path::Path;
use std::process::{Command, ExitCode};

use atmgrit_bench::{Targets, seconds};
use atmgrit_getdp::InductionMachine;
use atmgrit_problem::{Integrator, Problem, Setup, Steps, Value, Values};

const FINE: f64 = 0.2 / 16384.0;
/// The paper's interval.
const INTERVAL: usize = 256;
const USUAL_STEPS: usize = 16;
/// After the ramp.
const START: f64 = 0.05;

fn advance(
    machine: &mut InductionMachine,
    from: &[f64],
    start: f64,
    dt: f64,
    count: usize,
) -> Vec<f64> {
    let times: Vec<f64> = (0..=count).map(|step| start + step as f64 * dt).collect();
    let (dts, mut rows) = (vec![dt; count], vec![0.0; 5 * count]);
    let (mut to, mut scratch) = (from.to_vec(), from.to_vec());
    let mut steps = Steps::new(&times, &dts, &mut scratch).observing(&mut rows);
    machine.steps(&mut steps, from, &mut to).expect("the steps");
    to
}

fn run(folder: &Path, program: &str, arguments: &str) {
    let mut command = Command::new(program);
    command.args(arguments.split(' ')).current_dir(folder);
    let output = command.output().expect("the program starts");
    assert!(output.status.success(), "{command:?}: {output:?}");
}

fn usual_step(folder: &Path, from: &[f64], time: f64) -> Vec<f64> {
    let stop = time + FINE / 2.0;
    let model = format!(
        "machine.pro -setnumber timemax {stop} -setnumber dtime {FINE} -setnumber damping 0.5"
    );
    run(folder, "getdp", &format!("{model} -pre Analysis"));
    let values: String = from.iter().map(|value| format!("{value:e}\n")).collect();
    let start = format!(
        "$ResFormat\n1.1 0\n$EndResFormat\n$Solution\n0 {time} 0 0\n{values}$EndSolution\n"
    );
    fs::write(folder.join("machine.res"), start).expect("a writable folder");
    run(folder, "getdp", &format!("{model} -restart"));
    let result = fs::read_to_string(folder.join("machine.res")).expect("a result");
    let (_, last) = result.rsplit_once("$Solution").expect("a solution");
    let lines = last.lines().skip(2).take(from.len());
    lines
        .map(|line| line.parse().expect("a real build's number"))
        .collect()
}

fn main() -> ExitCode {
    let setup = Setup::new(Values::defaults(&InductionMachine::keys()));
    let mut machine = InductionMachine::create(&setup).expect("GetDP and Gmsh");
    let rest = vec![0.0; machine.size()];
    let from = advance(&mut machine, &rest, 0.0, START / 64.0, 64);

    let folder = tempfile::tempdir().expect("a temporary folder");
    let folder = folder.path();
    let model = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../plugins/getdp/model");
    for name in ["machine.geo", "machine.pro"] {
        fs::copy(model.join(name), folder.join(name)).expect("the model's files");
    }
    run(folder, "gmsh", "-2 -format msh22 machine.geo");

    let mut theirs = from.clone();
    let usual = seconds(|| {
        for step in 0..USUAL_STEPS {
            theirs = usual_step(folder, &theirs, START + step as f64 * FINE);
        }
    }) / USUAL_STEPS as f64;
    let time = |machine: &mut InductionMachine| {
        seconds(|| drop(advance(machine, &from, START, FINE, INTERVAL))) / INTERVAL as f64
    };
    let ours = time(&mut machine);
    let cholmod = (setup.values).with("linear_solver", Value::Text("cholmod".into()));
    let symmetric = time(&mut InductionMachine::create(&Setup::new(cholmod)).expect("GetDP"));

    let same = advance(&mut machine, &from, START, FINE, USUAL_STEPS);
    let squares: f64 = same.iter().zip(&theirs).map(|(a, b)| (a - b).powi(2)).sum();
    let difference = (squares / same.iter().map(|a| a * a).sum::<f64>()).sqrt();

    let mut targets = Targets::default();
    targets.note("unknowns", machine.size() as f64);
    targets.note("seconds a step, the usual way", usual);
    targets.note("seconds a step, in an interval of 256", ours);
    targets.at_most(
        "difference of the two states after 16 steps, in millionths",
        1e6 * difference,
        100.0,
    );
    targets.at_least("speed against the usual way", usual / ours, 20.0);
    targets.note("the same with CHOLMOD", usual / symmetric);
    targets.finish()
}
