//! Gray-Scott: the paper's full size, PETSc's options, and ranks in space.

use std::path::PathBuf;

use crate::harness::{Ranks, Sandbox, finish, peak_memory, shared_library};

/// Parareal with coarsening 64 (Table 1 of the paper). PyMGRIT and XBraid both give this history.
const HISTORY: [f64; 7] = [
    0.0041826, 0.00022911, 2.36147e-5, 4.39769e-6, 9.31885e-7, 2.08826e-7, 4.85494e-8,
];

const PAPER: &str = r#"
problem = { plugin = "gray-scott" }
time = { stop = 256.0, points = 16384 }
solver = { coarsening = [64], cf_sweeps = 0 }
"#;

/// A grid that two ranks in space cannot share evenly, with short, quick and long steps.
const SMALL: &str = r#"
problem = { plugin = "gray-scott", points = 45 }
time = { stop = 16.0, steps = 128 }
solver = { coarsening = [8, 4], window = 3, tolerance = 1e-9 }
output = { states = "c-points" }
"#;

const SOLVERS: &[&str] = &[
    "problem.newton=builtin",
    #[cfg(feature = "petsc")]
    "problem.newton=snes",
];

fn small() -> (Sandbox, PathBuf) {
    let sandbox = Sandbox::new();
    let file = sandbox.write("small.toml", SMALL);
    (sandbox, file)
}

fn largest_difference(a: &[Vec<f64>], b: &[Vec<f64>]) -> f64 {
    let (a, b) = (a.concat(), b.concat());
    assert!(!a.is_empty() && a.len() == b.len() && a.iter().chain(&b).all(|x| x.is_finite()));
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}

fn the_papers_size(newton: &str) {
    let sandbox = Sandbox::new();
    let file = sandbox.write("paper.toml", PAPER);
    let peak = |out, settings: &[&str]| {
        let run = sandbox.run(&file, Ranks::Threads(1), out, settings);
        peak_memory(&sandbox, &run)
    };
    let memory = peak("out", &[newton]);
    let solved = sandbox.results("out");
    let ours = solved.residuals();
    let close = |(ours, theirs): (&f64, f64)| (ours - theirs).abs() <= 0.01 * theirs + 5e-9;
    assert!(
        ours.len() == HISTORY.len() && ours.iter().zip(HISTORY).all(close),
        "{ours:?}"
    );
    let sum: f64 = solved.states()[0][128 * 128..].iter().sum();
    assert!((sum - 132.4477).abs() < 5e-5, "v sums to {sum}");

    // What the program and its libraries take depends on the build; `ci/bench memory` counts it too.
    let four_intervals = peak("short", &[newton, "time.stop=4", "time.points=256"]);
    let sets = (memory - four_intervals) / ((256 - 4) * 2 * 128 * 128 * 8) as f64;
    assert!((2.0..3.1).contains(&sets), "{sets} sets of C-points");
}

#[test]
fn the_papers_size_with_builtin() {
    the_papers_size("problem.newton=builtin");
}

#[test]
fn the_bits_depend_neither_on_the_ranks_in_time_nor_on_linking() {
    let (sandbox, file) = small();
    let library = format!("problem.plugin={:?}", shared_library("gray-scott"));
    for &newton in SOLVERS {
        let bits = sandbox.solve(&file, Ranks::Threads(1), &[newton]).bits();
        let loaded = sandbox.solve(&file, Ranks::Threads(1), &[newton, &library]);
        assert!(loaded.bits() == bits, "{newton}: other bits when loaded");
        for ranks in Ranks::each(3)
            .into_iter()
            .skip(usize::from(newton.ends_with("snes")))
        {
            assert!(
                sandbox.solve(&file, ranks, &[newton]).bits() == bits,
                "{newton}: other bits on {ranks:?}"
            );
        }
    }
}

#[test]
fn a_coarser_grid_in_space_leads_to_the_solution_of_time_stepping() {
    let (sandbox, file) = small();
    let solve = |setting| {
        let settings = ["problem.points=64", "output.states=final", setting];
        sandbox.solve(&file, Ranks::Threads(1), &settings).states()
    };
    let stepped = solve("solver={ coarsening = [] }");
    assert!(largest_difference(&solve("level.2.problem.points=32"), &stepped) < 1e-8);
}

#[cfg(not(feature = "petsc"))]
#[test]
fn snes_is_refused_without_petsc() {
    finish(&mut Sandbox::new().run(
        "gray-scott",
        Ranks::Threads(1),
        "out",
        &["problem.newton=snes"],
    ))
    .expect(2)
    .saying(&["needs PETSc", "--features petsc"]);
}

#[cfg(feature = "petsc")]
mod petsc {
    use super::*;
    use crate::harness::Ended;

    /// The small problem on one thread or on `time × space` MPI ranks, into the folder `out`.
    fn run(
        sandbox: &Sandbox,
        (time, space): (usize, usize),
        settings: &[&str],
        options: &str,
    ) -> Ended {
        let ranks = match time * space {
            1 => Ranks::Threads(1),
            ranks => Ranks::Mpi(ranks),
        };
        let mut command = sandbox.run("small.toml", ranks, "out", settings);
        // Other tests run meanwhile, and a rank that spins for its neighbour would cost a time slice
        // for every message.
        command.env("OMPI_MCA_mpi_yield_when_idle", "1");
        command.args(["--force", &format!("--space-ranks={space}"), "--"]);
        finish(command.args(options.split_whitespace()))
    }

    #[test]
    fn the_papers_size_with_snes() {
        the_papers_size("problem.newton=snes");
    }

    #[test]
    fn snes_is_the_default_and_refuses_threads() {
        let (sandbox, file) = small();
        finish(&mut sandbox.run(file, Ranks::Threads(2), "out", &[]))
            .expect(2)
            .saying(&["mpirun", "builtin"]);
    }

    #[test]
    fn options_reach_petsc() {
        let (sandbox, file) = small();
        let builtin = sandbox
            .solve(file, Ranks::Threads(1), &["problem.newton=builtin"])
            .states();
        for (options, printed) in [
            (
                "-snes_monitor",
                &["0 SNES Function norm", "1 SNES Function norm"][..],
            ),
            ("-snes_view", &["type: preonly", "type: shell"]),
            ("-pc_type ilu -snes_view", &["type: ilu", "type: seqaij"]),
        ] {
            let ended = run(&sandbox, (1, 1), &[], options).expect(0);
            assert!(
                printed.iter().all(|part| ended.stdout.contains(part)),
                "{options}"
            );
            assert!(!ended.stderr.contains("not used"), "{}", ended.stderr);
            assert!(
                largest_difference(&sandbox.results("out").states(), &builtin) < 1e-8,
                "{options}"
            );
        }
    }

    #[test]
    fn a_bad_option_is_named() {
        let (sandbox, _) = small();
        for (options, code, cause) in [
            ("-pc_type ilo", 2, "ilo"),
            ("-snes_rtol small", 2, "small has no numeric value"),
            ("pc_type ilu", 2, "neither a PETSc option nor its value"),
            ("-snes_monitr", 0, "not used the option -snes_monitr"),
            // One linear solve does not meet `newton_tolerance`, though PETSc calls it converged.
            ("-snes_type ksponly", 1, "-snes_type ksponly"),
        ] {
            run(&sandbox, (1, 1), &[], options)
                .expect(code)
                .saying(&[cause]);
        }
        run(
            &sandbox,
            (1, 1),
            &["problem.newton=builtin"],
            "-snes_monitor",
        )
        .expect(0)
        .saying(&["has no effect"]);
    }

    #[test]
    fn the_assembled_jacobian_is_exact_on_ranks_in_space() {
        let (sandbox, _) = small();
        let settings = [
            "problem.points=11",
            "problem.du=1e-2",
            "time.stop=2",
            "time.steps=2",
            "solver={ coarsening = [] }",
        ];
        let ended = run(
            &sandbox,
            (1, 3),
            &settings,
            "-pc_type bjacobi -snes_test_jacobian",
        )
        .expect(0);
        let errors = ended.stdout.split("||J - Jfd||_F/||J||_F = ").skip(1);
        let errors: Vec<f64> = errors
            .map(|rest| rest.split(',').next().unwrap().parse().unwrap())
            .collect();
        assert!(
            errors.len() > 1 && errors.iter().all(|&error| error < 1e-5),
            "{errors:?}"
        );
    }

    #[test]
    fn ranks_in_space_agree_with_one_rank() {
        let (sandbox, file) = small();
        let alone = sandbox.solve(file, Ranks::Threads(1), &[]);
        for (ranks, options) in [
            ((1, 2), ""),
            ((2, 2), ""),
            ((3, 2), ""),
            ((1, 4), ""),
            ((1, 2), "-pc_type bjacobi"),
        ] {
            run(&sandbox, ranks, &[], options).expect(0);
            let difference = largest_difference(&sandbox.results("out").states(), &alone.states());
            assert!(difference < 1e-8, "{ranks:?} {options}: {difference}");
        }
    }

    #[test]
    fn ranks_in_space_halve_a_failed_step_together() {
        let (sandbox, file) = small();
        let long = [
            "time.stop=64",
            "time.steps=32",
            "solver={ coarsening = [16] }",
        ];
        let alone = sandbox.solve(file, Ranks::Threads(1), &long);
        run(&sandbox, (1, 2), &long, "").expect(0);
        let spread = sandbox.results("out");
        assert!(spread.summary["levels"][1]["retries"].as_u64() > Some(0));
        assert!(largest_difference(&spread.states(), &alone.states()) < 1e-8);
    }

    #[test]
    fn what_cannot_run_on_ranks_in_space_is_refused() {
        let (sandbox, _) = small();
        for (settings, options, cause) in [
            (&["problem.newton=builtin"][..], "", "use \"snes\""),
            (&["problem.points=1"], "", "too few"),
            (
                &["problem.points=64", "level.2.problem.points=32"],
                "",
                "ranks in space",
            ),
            (&[], "-pc_type ilu", "-pc_type ilu"),
        ] {
            run(&sandbox, (1, 2), settings, options)
                .expect(2)
                .saying(&[cause]);
        }
    }
}
