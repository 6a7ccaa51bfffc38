//! The examples of the model problems, and the script in the page on the `process` plugin.

use std::fs;

use crate::harness::{Ranks, Sandbox, data, finish};

fn assert_converges_to_time_stepping(sandbox: &Sandbox, file: &str) {
    finish(&mut sandbox.atmgrit(&["check", file])).expect(0);
    let solved = sandbox.solve(file, Ranks::Threads(2), &[]);
    let plain = ["solver.coarsening=[]", "output.states=final"];
    let stepped = sandbox.solve(file, Ranks::Threads(1), &plain).states();
    for (found, expected) in solved.states().last().unwrap().iter().zip(&stepped[0]) {
        assert!(
            (found - expected).abs() < 1e-6,
            "{file}: {found}, not {expected}"
        );
    }
}

#[test]
fn each_further_model_passes_the_check_and_its_example_converges() {
    for example in [
        "arenstorf",
        "heat-1d-bdf2",
        "heat-2d",
        "advection",
        "allen-cahn",
    ] {
        assert_converges_to_time_stepping(&Sandbox::new(), example);
    }
}

#[test]
fn the_documented_script_runs() {
    let page = fs::read_to_string(data("../docs/process.md")).unwrap();
    let block = |language| {
        page.split("```")
            .find_map(|text| text.strip_prefix(language))
            .unwrap()
    };
    // The system's Python is the one that has NumPy from `ci/setup`.
    let problem = block("toml").replace("python3", "/usr/bin/python3");
    let sandbox = Sandbox::new();
    sandbox.write("atmgrit.py", atmgrit_process::PYTHON_HELPER);
    sandbox.write("step.py", block("python"));
    sandbox.write(
        "run.toml",
        problem + "[time]\nstop = 1\nsteps = 64\n[solver]\ncoarsening = [8]",
    );
    assert_converges_to_time_stepping(&sandbox, "run.toml");
}

#[test]
fn a_step_that_asks_for_its_end_time_stays_inside_its_table() {
    let sandbox = Sandbox::new();
    sandbox.write("atmgrit.py", atmgrit_process::PYTHON_HELPER);
    let script = "import atmgrit, numpy\n\
        def step(u, t, dt, stop):\n    \
            load = numpy.interp(stop, [0, 20, 60], [0, 2, 1], right=numpy.nan)\n    \
            return (u + dt * load) / (1 + dt)\n\
        atmgrit.connect().serve([0.0], step)";
    sandbox.write("step.py", script);
    let file = sandbox.write(
        "run.toml",
        "[problem]\nplugin = 'process'\ncommand = ['/usr/bin/python3', 'step.py']\n\
         [time]\nstop = 60\nsteps = 600\n[solver]\ncoarsening = [10]",
    );
    let states = sandbox.solve(file, Ranks::Threads(1), &[]).states();
    assert!((states.last().unwrap()[0] - 1.025).abs() < 1e-6);
}
