//! Problems in ordinary units end with the right value, or say that they have not.

use crate::harness::{Ranks, Sandbox, Solved, data, finish};

/// A run file for a Python step, which is given as the arguments of `serve`.
fn scripted(sandbox: &Sandbox, serve: &str, (stop, steps): (f64, usize), solver: &str) {
    let module = data("../plugins/process/python");
    let imports = format!("import sys; sys.path.append({module:?})\nimport atmgrit, numpy as np");
    sandbox.write(
        "step.py",
        format!("{imports}\natmgrit.connect().serve({serve})\n"),
    );
    let problem = "plugin = 'process'\ncommand = ['/usr/bin/python3', '-B', 'step.py']";
    file(sandbox, problem, (stop, steps), solver);
}

fn file(sandbox: &Sandbox, problem: &str, (stop, steps): (f64, usize), solver: &str) {
    let time = format!("stop = {stop:?}\nsteps = {steps}");
    sandbox.write(
        "run.toml",
        format!("[problem]\n{problem}\n[time]\n{time}\n[solver]\n{solver}\n"),
    );
}

/// Solves, and checks each value of the last state against plain time stepping's.
#[track_caller]
fn right(sandbox: &Sandbox, within: f64) -> Solved {
    let plain = sandbox.solve("run.toml", Ranks::Threads(1), &["solver.coarsening=[]"]);
    let solved = sandbox.solve("run.toml", Ranks::Threads(2), &[]);
    for (value, right) in solved.states()[0].iter().zip(&plain.states()[0]) {
        assert!(
            (value - right).abs() <= within * right.abs() + 1e-20,
            "{value} for {right}"
        );
    }
    assert!(solved.summary["error_estimate"].as_f64().unwrap() <= 1e-3);
    assert!(plain.summary["error_estimate"].is_null());
    solved
}

#[test]
fn a_tiny_state_is_solved_for() {
    let sandbox = Sandbox::new();
    let serve = "[2e-10], lambda u, t, dt: (u + 2e-10 * dt * np.sin(2 * t)) / (1 + dt)";
    scripted(&sandbox, serve, (12.0, 384), "coarsening = [8]\nwindow = 2");
    right(&sandbox, 5e-3);
    let ended = finish(&mut sandbox.run("run.toml", Ranks::Threads(2), "out", &[])).expect(0);
    assert!(
        ended.stdout.contains("estimated relative error"),
        "{}",
        ended.stdout
    );
    ended.saying(&["not yet convergence", "stop = \"error\""]);

    let unguarded = sandbox.solve("run.toml", Ranks::Threads(2), &["solver.max_error=inf"]);
    assert_eq!(unguarded.summary["iterations"], 1);
    assert!(
        unguarded.summary["warnings"][0]
            .as_str()
            .unwrap()
            .contains("lets pass")
    );
    assert!(unguarded.summary["error_estimate"].as_f64().unwrap() > 0.1);
    let again = sandbox.solve(unguarded.folder.join("run.toml"), Ranks::Threads(1), &[]);
    assert_eq!(again.bits(), unguarded.bits());
}

#[test]
fn a_small_component_beside_a_large_one_is_solved_for() {
    let sandbox = Sandbox::new();
    let serve =
        "[1e5, 1e-9], lambda u, t, dt: [u[0], (u[1] + 1e-8 * dt * np.cos(15 * t)) / (1 + dt)]";
    scripted(&sandbox, serve, (8.0, 512), "coarsening = [16]");
    right(&sandbox, 5e-3);
}

#[test]
fn an_observable_that_is_still_zero_passes_no_test() {
    let sandbox = Sandbox::new();
    let serve = "[1e-3], lambda u, t, dt: u + dt * u * (1 - u), observables={'over': lambda u, s, t: max(u[0] - 0.6, 0)}";
    let solver = "coarsening = [8]\nwindow = 4\nstop = 'observable'\nobservable = 'over'";
    scripted(&sandbox, serve, (10.0, 256), solver);
    right(&sandbox, 5e-3);
}

#[test]
fn a_residual_relative_to_a_blow_up_passes_no_test() {
    let sandbox = Sandbox::new();
    let serve = "[1.0, 0.0], lambda u, t, dt: np.linalg.solve([[1, -dt / 2], [450 * dt, 1]], [u[0] + dt / 2 * u[1], u[1] - 450 * dt * u[0]])";
    scripted(
        &sandbox,
        serve,
        (4.0, 400),
        "coarsening = [4, 4]\nstop = 'relative-residual'\ntolerance = 1e-4",
    );
    right(&sandbox, 5e-3);
}

#[test]
fn a_slow_decay_behind_a_short_window_is_not_converged_until_it_is_right() {
    let sandbox = Sandbox::new();
    let solver = "coarsening = [16]\nwindow = 4\nnorm = 'max'\ntolerance = 1e-3";
    file(
        &sandbox,
        "plugin = 'dahlquist'\nlambda = -0.02",
        (40.0, 16384),
        solver,
    );
    for ranks in Ranks::each(3) {
        let mut run = sandbox.run("run.toml", ranks, "out", &[]);
        let ended = finish(run.arg("--force"))
            .expect(3)
            .saying(&["a longer window, or none"]);
        assert!(
            ended.stdout.contains("above solver.max_error"),
            "{}",
            ended.stdout
        );
        let more = ["solver.max_iterations=400"];
        finish(sandbox.run("run.toml", ranks, "out", &more).arg("--resume")).expect(0);
        let (resumed, unbroken) = (
            sandbox.results("out"),
            sandbox.solve("run.toml", Ranks::Threads(1), &more),
        );
        assert!((resumed.states()[0][0] - 0.449_34).abs() < 2e-3);
        assert_eq!(resumed.bits(), unbroken.bits());
        assert_eq!(
            resumed.summary["error_estimate"],
            unbroken.summary["error_estimate"]
        );
    }
}

#[test]
fn a_result_that_is_right_to_rounding_ends_the_run() {
    let sandbox = Sandbox::new();
    let check = |most: u64| {
        let summary = right(&sandbox, 1e-11).summary;
        assert!(
            summary["stopped_by"] == "rounding" && summary["converged"] == true,
            "{summary}"
        );
        assert!(summary["iterations"].as_u64().unwrap() <= most, "{summary}");
    };
    let serve = "np.full(20, 1e12), lambda u, t, dt: (u + 1e12 * dt * (2 + np.cos(3 * t + np.arange(20)))) / (1 + dt)";
    scripted(&sandbox, serve, (8.0, 512), "coarsening = [4]");
    check(15);
    file(
        &sandbox,
        "plugin = 'heat-1d'\npoints = 33",
        (1.0, 16384),
        "coarsening = [4]\nstop = 'relative-residual'",
    );
    check(8);
    let serve =
        "[1.0], lambda u, t, dt: u / (1 + 30 * dt), observables={'u': lambda u, s, t: u[0]}";
    scripted(
        &sandbox,
        serve,
        (10.0, 2048),
        "coarsening = [16]\nstop = 'observable'\nobservable = 'u'",
    );
    check(15);
}

#[test]
fn the_error_test_gives_the_digits_that_it_is_asked_for() {
    let sandbox = Sandbox::new();
    for (solver, tolerance) in [
        ("[8]\ncf_sweeps = 0", 1e-5),
        ("[8]", 1e-9),
        ("[4, 4]\nwindow = 8", 1e-7),
    ] {
        let solver = format!("coarsening = {solver}\nstop = 'error'\ntolerance = {tolerance}");
        file(
            &sandbox,
            "plugin = 'dahlquist'\nlambda = -0.2",
            (5.0, 512),
            &solver,
        );
        let alone = right(&sandbox, 5.0 * tolerance);
        assert_eq!(alone.summary["stop"], "error");
        for ranks in Ranks::each(3) {
            let solved = sandbox.solve("run.toml", ranks, &[]);
            assert_eq!(
                (solved.bits(), solved.residuals()),
                (alone.bits(), alone.residuals())
            );
        }
    }
}

#[test]
fn an_adaptive_coarse_solver_is_named_by_the_run_and_by_the_check() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "adaptive.py",
        "import numpy as np
def slope(u):
    return np.array([1 + u[0] ** 2 * u[1] - 4 * u[0], 3 * u[0] - u[0] ** 2 * u[1]])
def step(u, t, dt):
    left, h = dt, dt
    while left > 0:
        h = min(h, left)
        euler = u + h * slope(u)
        heun = u + h / 2 * (slope(u) + slope(euler))
        if abs(heun - euler).max() > 1e-3 and dt > 0.05:
            h *= 0.3 + 0.2 * np.sin(1e9 * u[0]) ** 2
        else:
            u, left, h = euler, left - h, 2 * h
    return u
",
    );
    scripted(
        &sandbox,
        "[0.0, 1.0], __import__('adaptive').step",
        (8.0, 256),
        "coarsening = [4]\nmax_iterations = 7",
    );
    finish(&mut sandbox.run("run.toml", Ranks::Threads(2), "out", &[]))
        .expect(3)
        .saying(&["stalls", "adaptive solver", "one fixed step"]);
    let checked = finish(&mut sandbox.atmgrit(&["check", "run.toml"])).expect(0);
    assert!(
        checked.stdout.contains("is not smooth in its input"),
        "{}",
        checked.stdout
    );
}

#[test]
fn a_step_with_random_numbers_is_refused_unless_the_user_insists() {
    let sandbox = Sandbox::new();
    let serve = "[1.0], lambda u, t, dt: u * (1 - dt) + 0.1 * dt ** 0.5 * np.random.randn()";
    scripted(
        &sandbox,
        serve,
        (1.0, 64),
        "coarsening = [8]\nmax_iterations = 2",
    );
    for ranks in Ranks::each(2) {
        finish(&mut sandbox.run("run.toml", ranks, "out", &[]))
            .expect(2)
            .saying(&["not a pure function", "solver.check_purity = false"]);
    }
    finish(&mut sandbox.run(
        "run.toml",
        Ranks::Threads(2),
        "out",
        &["solver.check_purity=false"],
    ))
    .expect(3);
    sandbox.solve("run.toml", Ranks::Threads(1), &["solver.coarsening=[]"]);
}

#[test]
fn a_limit_that_is_no_positive_number_is_refused() {
    let sandbox = Sandbox::new();
    file(
        &sandbox,
        "plugin = 'dahlquist'",
        (1.0, 64),
        "coarsening = [8]",
    );
    for limit in ["0", "-1", "nan", "-inf", "none"] {
        let setting = format!("solver.max_error={limit}");
        finish(&mut sandbox.run("run.toml", Ranks::Threads(1), "out", &[&setting]))
            .expect(2)
            .saying(&["max_error", "inf"]);
    }
}
