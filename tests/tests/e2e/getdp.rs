//! The `getdp` and `induction-machine` plugins, with the real GetDP and Gmsh.

use std::fs;

use atmgrit_results::Results;

use crate::harness::{Ranks, Sandbox, Solved, data, finish, shared_library};

/// Three intervals of four steps, to a tight tolerance.
const SHORT: [&str; 6] = [
    "problem.mesh_size=4",
    "time.stop=0.004",
    "time.steps=12",
    "solver.coarsening=[4]",
    "solver.window=2",
    "solver.tolerance=1e-5",
];

fn observables(solved: &Solved) -> Vec<Vec<f64>> {
    let results = Results::open(&solved.folder).unwrap();
    results.observables().unwrap().unwrap().columns
}

fn assert_close(ours: &Solved, reference: &Solved, tolerance: f64) {
    for (ours, reference) in observables(ours).iter().zip(observables(reference)) {
        let largest = reference
            .iter()
            .fold(0.0, |most, value| value.abs().max(most));
        assert!(largest > 0.0 && ours.len() == reference.len());
        let close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * largest;
        assert!(
            ours.iter().zip(&reference).all(close),
            "{ours:?}\n{reference:?}"
        );
    }
}

#[test]
fn the_machine_has_one_answer_on_threads_and_mpi_and_it_is_that_of_time_stepping() {
    let sandbox = Sandbox::new();
    let solve = |ranks, more: &[&str]| {
        sandbox.solve("induction-machine-short", ranks, &[&SHORT, more].concat())
    };
    let alone = solve(Ranks::Threads(1), &[]);
    for ranks in Ranks::each(2) {
        let spread = solve(ranks, &[]);
        assert_eq!(spread.bits(), alone.bits(), "{ranks:?}");
        assert_eq!(observables(&spread), observables(&alone), "{ranks:?}");
        assert!(spread.folder.join("fields/field-0.pos").exists());
    }
    assert_close(
        &alone,
        &solve(Ranks::Threads(1), &["solver.coarsening=[]"]),
        1e-5,
    );
}

#[test]
fn the_example_of_an_own_model_converges_through_the_shared_library() {
    let sandbox = Sandbox::new();
    let file = data("../plugins/getdp/example/rod.toml");
    let library = format!("problem.plugin={}", shared_library("getdp").display());
    let short = [
        &library,
        "problem.name=getdp",
        "time.steps=40",
        "solver.coarsening=[10]",
    ];
    let parareal = sandbox.solve(&file, Ranks::Threads(2), &short);
    let plain = sandbox.solve(
        &file,
        Ranks::Threads(1),
        &["time.steps=40", "solver.coarsening=[]"],
    );
    assert_close(&parareal, &plain, 1e-5);
}

#[test]
fn the_rod_is_right_in_a_field_of_50_microtesla() {
    let sandbox = Sandbox::new();
    let solve = |more: &[&str]| {
        let weak = [
            "problem.parameters.amplitude=50e-6",
            "time.steps=40",
            "output.fields=false",
            "output.states=all",
            "problem.check_restart=false",
        ];
        let file = data("../plugins/getdp/example/rod.toml");
        sandbox.solve(file, Ranks::Threads(2), &[&weak, more].concat())
    };
    let plain = solve(&["solver.coarsening=[]"]);
    assert_close(&solve(&["solver.coarsening=[5]"]), &plain, 1e-5);
    // The first residual is below the absolute tolerance, so only the guard keeps the run going.
    let by_residual = ["solver.coarsening=[5]", "solver.stop=residual"];
    let [guarded, plain] = [solve(&by_residual), plain].map(|solved| solved.states().concat());
    let largest = plain.iter().fold(0.0, |most, value| value.abs().max(most));
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-3 * largest;
    assert!(guarded.len() == plain.len() && guarded.iter().zip(&plain).all(is_close));
}

#[test]
fn a_newton_failure_ends_every_rank_in_getdps_words_and_leaves_no_scratch() {
    for ranks in Ranks::each(2) {
        let sandbox = Sandbox::new();
        let scratch = sandbox.path("scratch");
        fs::create_dir(&scratch).unwrap();
        let only_fine = [
            "problem.newton_iterations=1",
            "level.1.problem.newton_iterations=60",
        ];
        let mut run = sandbox.run(
            "induction-machine-short",
            ranks,
            "out",
            &[&SHORT[..], &only_fine].concat(),
        );
        finish(run.env("TMPDIR", &scratch))
            .expect(1)
            .saying(&["level 0", "did NOT converge"]);
        // After an abort, the folders go a moment later than the ranks.
        let is_empty = |_| {
            std::thread::sleep(std::time::Duration::from_millis(20));
            fs::read_dir(&scratch).unwrap().next().is_none()
        };
        assert!((0..500).any(is_empty), "{ranks:?}");
    }
}

#[test]
fn without_getdp_the_command_says_how_to_install_it() {
    let sandbox = Sandbox::new();
    let mut run = sandbox.run("induction-machine", Ranks::Threads(2), "out", &[]);
    finish(run.env("PATH", ""))
        .expect(2)
        .saying(&["apt install getdp"]);
}
