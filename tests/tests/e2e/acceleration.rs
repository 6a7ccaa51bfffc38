//! Extrapolated coarse steps and secants, through the command.

use std::fs;

use crate::harness::{Ranks, Sandbox, finish};

const ONE: Ranks = Ranks::Threads(1);

/// With F-points after the last C-point.
const BRUSSELATOR: &str = r#"
problem = { plugin = "brusselator" }
time = { stop = 12.0, points = 643 }
solver = { coarsening = [20], cf_sweeps = 0, stop = "error", tolerance = 1e-12, secants = 3 }
output = { states = "c-points" }
"#;

const HEAT: &str = r#"
problem = { plugin = "heat-1d", points = 33 }
time = { stop = 3.0, points = 203 }
solver = { coarsening = [4, 3], tolerance = 1e-11, initial_guess = "random", secants = 2 }
output = { states = "all" }
"#;

/// The paper's coarse steps, on a quarter of its time and a coarser grid.
const GRAY_SCOTT: &str = r#"
problem = { plugin = "gray-scott", points = 45, newton = "builtin" }
time = { stop = 64.0, steps = 1024 }
solver = { coarsening = [64], cf_sweeps = 0 }
"#;

#[test]
fn a_run_with_secants_goes_on_over_any_ranks() {
    let relay = [Ranks::each(3), vec![Ranks::Threads(40)], Ranks::each(2)].concat();
    Sandbox::with(BRUSSELATOR).resumed_in_turn(&relay[..relay.len().min(4)], &[]);
    let methods: [&[&str]; 5] = [
        &[],
        &["solver.window=3", "solver.cf_sweeps=0"],
        &["solver.cycle=F", "solver.stop=jump", "solver.cf_sweeps=0"],
        &["level.1.problem.points=17", "level.2.problem.points=9"],
        &[
            "level.1.extrapolate=1,2",
            "level.2.extrapolate=2,3,4",
            "solver.cf_sweeps=0",
        ],
    ];
    for method in methods {
        Sandbox::with(HEAT).resumed_in_turn(&[7, 2, 60].map(Ranks::Threads), method);
    }
}

#[test]
fn the_measured_order_is_recorded_and_gives_the_same_bits() {
    let sandbox = Sandbox::with(BRUSSELATOR);
    let solved = sandbox.solve("run.toml", Ranks::Threads(3), &["level.1.extrapolate=1,2"]);
    let recorded = solved.folder.join("run.toml");
    assert!(
        fs::read_to_string(&recorded)
            .unwrap()
            .contains("order = 4\n")
    );
    assert!(sandbox.solve(recorded, ONE, &[]).bits() == solved.bits());
}

#[test]
fn gray_scott_needs_far_fewer_iterations() {
    let sandbox = Sandbox::with(GRAY_SCOTT);
    let stepped = sandbox.solve("run.toml", ONE, &["solver.coarsening=[]"]);
    let ways = [
        "solver.secants=0",
        "solver.secants=4",
        "level.1.extrapolate=1,2,3",
    ];
    let counts = ways.map(|way| {
        let solved = sandbox.solve("run.toml", Ranks::Threads(2), &[way]);
        assert!(solved.distance(&stepped) < 1e-7, "{way}");
        solved.residuals().len()
    });
    assert_eq!(counts, [8, 8, 2]);
}

#[test]
fn bad_counts_are_refused_before_any_work() {
    let sandbox = Sandbox::with(HEAT);
    for settings in [
        &["level.1.extrapolate=2,1"][..],
        &["level.1.extrapolate=1,2", "level.1.substeps=2"],
    ] {
        let refused = finish(&mut sandbox.run("run.toml", ONE, "out", settings)).expect(2);
        refused.saying(&["level.1.extrapolate"]);
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn a_run_that_fell_back_says_so_and_resumes_without() {
    // The trapezoidal rule turns a stiff value's sign, so the sum gives 5/3 of it.
    let sandbox = Sandbox::with(
        r#"
problem = { plugin = "dahlquist", lambda = -3e3, method = "trapezoidal" }
time = { stop = 4.0, steps = 256 }
solver = { coarsening = [8], cf_sweeps = 0 }
level.1 = { extrapolate = [1, 2], order = 2 }
"#,
    );
    let mut cut = sandbox.run(
        "run.toml",
        Ranks::Threads(3),
        "out",
        &["solver.max_iterations=4"],
    );
    finish(&mut cut).expect(3).saying(&["fell back"]);
    let mut resumed = sandbox.run("run.toml", Ranks::Threads(2), "out", &[]);
    finish(resumed.arg("--resume")).expect(0);
    let plain = ["level.1={ substeps = 2 }"];
    let (resumed, plain) = (
        sandbox.results("out"),
        sandbox.solve("run.toml", ONE, &plain),
    );
    assert_eq!(resumed.summary["resumed_from"], 4);
    assert!(
        resumed.summary["warnings"]
            .to_string()
            .contains("fell back")
    );
    assert!(resumed.bits() == plain.bits() && resumed.residuals() == plain.residuals());
}

#[cfg(feature = "petsc")]
#[test]
fn ranks_in_space_share_the_secants_and_resume_on_others() {
    let sandbox = Sandbox::with(GRAY_SCOTT);
    let both = [
        "problem.newton=snes",
        "time.steps=256",
        "solver.coarsening=[16]",
        "solver.secants=2",
        "level.1.extrapolate=1,2",
        "solver.tolerance=1e-8",
    ];
    let alone = sandbox.solve("run.toml", ONE, &both);
    for (ranks, space, limit, code) in [(4, "2", 2, 3), (3, "3", 100, 0)] {
        let limit = format!("solver.max_iterations={limit}");
        let mut run = sandbox.run(
            "run.toml",
            Ranks::Mpi(ranks),
            "out",
            &[&both[..], &[&limit]].concat(),
        );
        finish(run.args(["--resume", "--space-ranks", space])).expect(code);
    }
    let spread = sandbox.results("out");
    assert_eq!(spread.summary["resumed_from"], 2);
    assert_eq!(spread.residuals().len(), alone.residuals().len());
    assert!(spread.distance(&alone) < 1e-8);
}
