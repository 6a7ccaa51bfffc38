//! `run`, `list` and `init`: their outputs and exit codes.

use serde_json::Value;

use crate::harness::{Ranks, Sandbox, data, finish, shared_library};

#[test]
fn json_is_all_that_standard_output_holds() {
    for ranks in Ranks::each(2) {
        let sandbox = Sandbox::new();
        let ended = finish(sandbox.run("dahlquist", ranks, "out", &[]).arg("--json")).expect(0);
        let summary: Value = serde_json::from_str(&ended.stdout).unwrap();
        assert_eq!(summary, sandbox.results("out").summary);
        assert_eq!(
            (
                &summary["converged"],
                &summary["iterations"],
                &summary["ranks"]
            ),
            (&true.into(), &5.into(), &2.into())
        );
        let seconds = |name: &str| summary["seconds"][name].as_f64().unwrap();
        assert_eq!(seconds("total"), seconds("setup") + seconds("solve"));
        // The opening sweep, and two more in each of five iterations with FCF-relaxation.
        assert_eq!(summary["levels"][0]["steps"], 11 * 100);
        assert!(summary["levels"][0]["seconds"]["f-relax"].as_f64().unwrap() > 0.0);
    }
}

#[test]
fn the_summary_has_timings_and_admits_being_slower() {
    let ended = finish(&mut Sandbox::new().atmgrit(&["run", "dahlquist", "--threads", "1"]))
        .expect(0)
        .saying(&["iteration   5"]);
    for part in [
        "f-relax",
        "coarsest",
        "Converged in 5 iterations",
        "× slower",
        "results/dahlquist",
    ] {
        assert!(
            ended.stdout.contains(part),
            "no {part:?} in:\n{}",
            ended.stdout
        );
    }
}

#[test]
fn results_are_replaced_only_by_force() {
    let sandbox = Sandbox::new();
    let run = |settings| sandbox.run("dahlquist", Ranks::Threads(1), "out", settings);
    finish(&mut run(&[])).expect(0);
    let before = sandbox.results("out").bits();
    finish(&mut run(&["problem.lambda=-2"]))
        .expect(2)
        .saying(&["--force"]);
    assert_eq!(sandbox.results("out").bits(), before);
    finish(run(&["problem.lambda=-2"]).arg("--force")).expect(0);
    assert_ne!(sandbox.results("out").bits(), before);
}

#[test]
fn a_run_that_does_not_converge_exits_with_3_and_keeps_its_results() {
    for ranks in Ranks::each(2) {
        let sandbox = Sandbox::new();
        let ended =
            finish(&mut sandbox.run("dahlquist", ranks, "out", &["solver.max_iterations=2"]))
                .expect(3);
        assert!(ended.stdout.contains("NOT converged"));
        let results = sandbox.results("out");
        assert_eq!(
            (
                &results.summary["converged"],
                results.residuals().len(),
                results.times()
            ),
            (&false.into(), 2, vec![5.0])
        );
    }
}

#[test]
fn bad_input_exits_with_2_and_one_message() {
    for ranks in Ranks::each(3) {
        for (setting, cause) in [
            ("solver.windw=3", "window"),
            ("problem.lamda=1", "lambda"),
            ("solver.coarsening=[300]", "at most 100"),
        ] {
            let sandbox = Sandbox::new();
            let ended = finish(&mut sandbox.run("dahlquist", ranks, "out", &[setting]))
                .expect(2)
                .saying(&[cause]);
            assert_eq!(
                ended.stderr.matches("error:").count(),
                1,
                "{}",
                ended.stderr
            );
            assert!(!sandbox.path("out").exists());
        }
    }
}

#[test]
fn a_run_that_cannot_fit_is_refused() {
    let sandbox = Sandbox::new();
    let run =
        |settings| finish(&mut sandbox.run("delay", Ranks::Threads(1), "out", settings)).expect(2);
    run(&["problem.size=1e7", "time.points=1e9"]).saying(&["memory"]);
    run(&[
        "problem.size=1e6",
        "time.points=1e9",
        "solver.coarsening=[1e8]",
        "output.states=all",
    ])
    .saying(&["free"]);
}

#[test]
fn saved_states_are_those_of_the_whole_solution() {
    let (sandbox, file) = (
        Sandbox::new(),
        data("reference/small/heat-parareal-trailing-points.toml"),
    );
    for coarsening in ["solver.coarsening=[16]", "solver.coarsening=[]"] {
        let all = sandbox.solve(&file, Ranks::Threads(1), &[coarsening, "output.states=all"]);
        let (times, states) = (all.times(), all.states());
        assert_eq!(
            (times.len(), times[0], times[499], states[0].len()),
            (500, 0.0, 3.0, 127)
        );
        let c_points = if coarsening.contains("16") { 16 } else { 1 };
        for (saved, first, stride) in [
            ("final", 499, 1),
            ("c-points", 0, c_points),
            ("7", 0, 7),
            ("40", 0, 40),
        ] {
            let some = sandbox.solve(
                &file,
                Ranks::Threads(3),
                &[coarsening, &format!("output.states={saved}")],
            );
            assert!(
                some.times()
                    .iter()
                    .eq(times[first..].iter().step_by(stride)),
                "{saved}"
            );
            assert!(
                some.states()
                    .iter()
                    .eq(states[first..].iter().step_by(stride)),
                "{saved}"
            );
        }
    }
}

#[test]
fn auto_blocks_are_recorded_as_their_number() {
    let (sandbox, file) = (
        Sandbox::new(),
        data("reference/small/heat-window-blocks.toml"),
    );
    let auto = sandbox.solve(file, Ranks::Threads(4), &["solver.window_block=auto"]);
    let recorded = auto.folder.join("run.toml");
    assert!(
        std::fs::read_to_string(&recorded)
            .unwrap()
            .contains("window_block = 16\n")
    );
    assert_eq!(
        sandbox.solve(recorded, Ranks::Threads(1), &[]).bits(),
        auto.bits()
    );
}

#[test]
fn a_stalled_residual_under_a_small_jump_is_warned_of_and_no_convergence() {
    let (sandbox, file) = (
        Sandbox::new(),
        data("reference/small/heat-space-coarsening.toml"),
    );
    let settings = ["solver.cf_sweeps=0", "solver.stop=jump"];
    let ended = finish(&mut sandbox.run(file, Ranks::Threads(2), "out", &settings)).expect(3);
    assert_eq!(
        ended.stderr.matches("stalls").count(),
        1,
        "{}",
        ended.stderr
    );
}

#[test]
fn every_listed_example_can_be_written_out_but_never_over_a_file() {
    let sandbox = Sandbox::new();
    let list = finish(&mut sandbox.atmgrit(&["list"])).expect(0).stdout;
    let examples = list.split("Examples").nth(1).unwrap().lines().skip(1);
    for name in examples.map(|line| line.split_whitespace().next().unwrap()) {
        finish(&mut sandbox.atmgrit(&["init", name])).expect(0);
        assert!(sandbox.path(&format!("{name}.toml")).exists());
    }
    assert!(
        finish(&mut sandbox.atmgrit(&["init", "heat-1d", "-"]))
            .expect(0)
            .stdout
            .contains("\"heat-1d\"")
    );
    finish(&mut sandbox.atmgrit(&["init", "heat"]))
        .expect(2)
        .saying(&["--force"]);
    finish(&mut sandbox.atmgrit(&["run", "gray-scot"]))
        .expect(2)
        .saying(&["gray-scott"]);
    assert_eq!(
        sandbox
            .solve("brusselator.toml", Ranks::Threads(1), &[])
            .bits(),
        sandbox.solve("brusselator", Ranks::Threads(1), &[]).bits()
    );
    assert!(
        finish(&mut sandbox.atmgrit(&["list", "heat-1d"]))
            .expect(0)
            .stdout
            .contains("points = 1025")
    );
}

#[test]
fn the_version_names_the_features_and_completions_the_commands() {
    let sandbox = Sandbox::new();
    let version = finish(&mut sandbox.atmgrit(&["--version"]))
        .expect(0)
        .stdout;
    assert!(version.starts_with(concat!("atmgrit ", env!("CARGO_PKG_VERSION"))));
    assert_eq!(
        version.contains("MPI: not built in"),
        cfg!(not(feature = "mpi")),
        "{version}"
    );
    assert_eq!(
        version.contains("PETSc: 3."),
        cfg!(feature = "petsc"),
        "{version}"
    );
    assert!(
        finish(&mut sandbox.atmgrit(&["completions", "bash"]))
            .expect(0)
            .stdout
            .contains("--space-ranks")
    );
}

#[test]
fn ranks_in_space_are_refused_by_a_plugin_without_them() {
    for ranks in Ranks::each(2) {
        let sandbox = Sandbox::new();
        finish(
            sandbox
                .run("heat", ranks, "out", &[])
                .args(["--space-ranks", "2"]),
        )
        .expect(2)
        .saying(&["heat-1d cannot spread"]);
    }
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_a_launcher() {
    let launcher = [("OMPI_COMM_WORLD_RANK", "0"), ("OMPI_COMM_WORLD_SIZE", "2")];
    finish(Sandbox::new().atmgrit(&["run", "dahlquist"]).envs(launcher))
        .expect(2)
        .saying(&["--features mpi"]);
}

#[test]
fn rust_log_shows_the_events_of_a_loaded_library() {
    let (sandbox, plugin) = (
        Sandbox::new(),
        format!("problem.plugin={:?}", shared_library("models")),
    );
    let mut command = sandbox.run(
        "dahlquist",
        Ranks::Threads(1),
        "out",
        &[&plugin, "problem.name=dahlquist"],
    );
    finish(command.env("RUST_LOG", "debug"))
        .expect(0)
        .saying(&["made an instance", "level=1"]);
}

#[test]
fn a_level_halved_in_space_may_be_followed_by_a_full_one() {
    let sandbox = Sandbox::new();
    let small = [
        "problem.points=65",
        "time.points=1025",
        "solver.cf_sweeps=1",
        "solver.tolerance=1e-10",
    ];
    let mixed = [
        &small[..],
        &["solver.coarsening=[16,4]", "level.1.problem.points=33"],
    ]
    .concat();
    let plain = [&small[..], &["solver.coarsening=[]"]].concat();
    let [mixed, plain] = [mixed, plain].map(|settings| {
        sandbox
            .solve("heat", Ranks::Threads(2), &settings)
            .states()
            .remove(0)
    });
    assert!(mixed.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-9));
}
