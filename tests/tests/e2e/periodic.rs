//! Periodic runs, through the command.

use atmgrit_results::Results;

use crate::harness::{Ranks, Sandbox, Solved, finish};

const ONE: Ranks = Ranks::Threads(1);

/// Its source has the period 2π. The factor does not divide the steps.
const HEAT: &str = r#"
problem = { plugin = "heat-1d", points = 33, length = 30.5 }
time = { stop = 6.283185307179586, steps = 100, periodic = true }
solver = { coarsening = [8], cf_sweeps = 0, stop = "error", tolerance = 1e-11 }
output = { states = "all" }
"#;

#[test]
fn the_result_is_where_long_stepping_ends_and_resumes_on_any_ranks() {
    let sandbox = Sandbox::with(HEAT);
    let long = [
        "time={ stop = 3141.592653589793, steps = 50000 }",
        "solver.coarsening=[]",
        "output.states=final",
    ];
    let steady = &sandbox.solve("run.toml", ONE, &long).states()[0];
    let methods: [&[&str]; 4] = [
        &[],
        &["solver.coarsening=[]"],
        &[
            "solver.coarsening=[5,4]",
            "solver.cf_sweeps=1",
            "solver.stop=jump",
        ],
        &[
            "solver.coarsening=[4]",
            "solver.cf_sweeps=1",
            "level.1.problem.points=17",
            "solver.tolerance=1e-10",
        ],
    ];
    for (method, relay) in methods.into_iter().zip([
        Ranks::each(3),
        Ranks::each(2),
        vec![Ranks::Threads(30), ONE],
        vec![Ranks::Threads(4)],
    ]) {
        sandbox.resumed_in_turn(&relay, method);
        let states = sandbox.results("out").states();
        for state in [&states[0], &states[100]] {
            assert!(
                state.iter().zip(steady).all(|(a, b)| (a - b).abs() < 1e-9),
                "{method:?}"
            );
        }
    }
}

#[test]
fn another_period_ends_with_3_and_what_makes_no_sense_with_2() {
    let sandbox = Sandbox::with(HEAT);
    finish(&mut sandbox.job(ONE, &["time.stop=6"]))
        .expect(3)
        .saying(&["another period than 6"]);
    assert_eq!(
        sandbox.results("out").summary["stopped_by"],
        "no-steady-state"
    );
    for setting in ["solver.window=4", "solver.secants=4"] {
        finish(&mut sandbox.run("run.toml", ONE, "refused", &[setting]))
            .expect(2)
            .saying(&["time.periodic"]);
    }
}

#[test]
fn a_script_with_half_wave_symmetry_needs_half_a_period() {
    let sandbox = Sandbox::with(
        r#"
problem = { plugin = "process", command = ["/usr/bin/python3", "coil.py"] }
time = { stop = 0.02, steps = 64, periodic = true }
solver = { coarsening = [8], tolerance = 1e-9 }
"#,
    );
    sandbox.write("atmgrit.py", atmgrit_process::PYTHON_HELPER);
    let script = "import atmgrit, math\n\
        def step(i, t, dt):\n    return (i + dt * 3e4 * math.cos(100 * math.pi * (t + dt))) / (1 + dt)\n\
        atmgrit.connect().serve([0.0], step";
    sandbox.write("coil.py", format!("{script})"));
    let whole = sandbox.solve("run.toml", ONE, &[]).states()[0][0];
    let half = ["time.stop=0.01", "time.steps=32"];
    finish(&mut sandbox.run("run.toml", ONE, "wrong", &half))
        .expect(3)
        .saying(&["another period"]);
    sandbox.write("coil.py", format!("{script}, wrap=lambda i: -i)"));
    let found = sandbox.solve("run.toml", Ranks::Threads(2), &half).states()[0][0];
    assert!(
        (found + whole).abs() < 1e-6 && whole.abs() > 1.0,
        "{found} {whole}"
    );
}

#[cfg(feature = "petsc")]
#[test]
fn ranks_in_space_find_the_same_steady_state() {
    let sandbox = Sandbox::with(
        r#"
problem = { plugin = "gray-scott", points = 21, newton = "snes", feed = 0.3, kill = 0.3 }
time = { stop = 4.0, steps = 16, periodic = true }
solver = { coarsening = [4], cf_sweeps = 0, tolerance = 1e-8, max_error = 0.05 }
"#,
    );
    for (out, method) in [
        ("iterated", "solver.cf_sweeps=0"),
        ("stepped", "solver.coarsening=[]"),
    ] {
        for (ranks, space, limit, code) in [(4, "2", 1, 3), (3, "3", 100, 0)] {
            let limit = format!("solver.max_iterations={limit}");
            let mut run = sandbox.run("run.toml", Ranks::Mpi(ranks), out, &[method, &limit]);
            finish(run.args(["--resume", "--space-ranks", space])).expect(code);
        }
        let state = &sandbox.results(out).states()[0];
        let (u, v) = state.split_at(21 * 21);
        assert!(u.iter().all(|u| (u - 1.0).abs() < 1e-7) && v.iter().all(|v| v.abs() < 1e-7));
    }
}

/// The last period's losses and currents, point by point.
fn waveforms(solved: &Solved, steps: usize) -> Vec<Vec<f64>> {
    let mut columns = Results::open(&solved.folder)
        .unwrap()
        .observables()
        .unwrap()
        .unwrap()
        .columns;
    columns.remove(1);
    columns
        .iter()
        .map(|column| column[column.len() - steps - 1..].to_vec())
        .collect()
}

#[test]
fn the_machine_without_load_needs_few_periods() {
    let (sandbox, example) = (Sandbox::new(), "induction-machine-periodic");
    let small = ["problem.mesh_size=4", "problem.linear_iron=true"];
    let solved = sandbox.solve(example, ONE, &[&small[..], &["time.steps=20"]].concat());
    let long = [
        "time={ stop = 0.5, steps = 500 }",
        "solver={ coarsening = [] }",
    ];
    let stepped = sandbox.solve(example, ONE, &[small, long].concat());
    for (ours, theirs) in waveforms(&solved, 20).iter().zip(waveforms(&stepped, 20)) {
        let largest = theirs.iter().fold(0.0, |most, it| it.abs().max(most));
        assert!(
            ours.iter()
                .zip(theirs)
                .all(|(a, b)| (a - b).abs() < 1e-3 * largest)
        );
    }
    assert!(solved.residuals().len() <= 8, "{:?}", solved.residuals());
}
