//! `time.initial` and `solver.guess_from`: runs that start from an earlier one.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use crate::harness::{Ranks, Sandbox, Solved, finish};

const ONE: Ranks = Ranks::Threads(1);
const BRUSSELATOR: &str = r#"
problem = { plugin = "brusselator" }
time = { stop = 12.0, steps = 768 }
solver = { coarsening = [24], tolerance = 1e-12 }
output = { states = "all" }
"#;
const FIRST_HALF: [&str; 2] = ["time.stop=6", "time.steps=384"];
const SECOND_HALF: [&str; 3] = ["time.start=6", "time.steps=384", "time.initial=half"];
const PLAIN: &str = "solver.coarsening=[]";

fn sandbox(run_file: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("run.toml", run_file);
    sandbox
}

fn solve_into(sandbox: &Sandbox, out: &str, settings: &[&str]) -> Solved {
    finish(sandbox.run("run.toml", ONE, out, settings).arg("--force")).expect(0);
    sandbox.results(out)
}

fn numpy(sandbox: &Sandbox, script: &str) {
    let script = format!("import numpy as np\n{script}");
    finish(sandbox.command("/usr/bin/python3").args(["-c", &script])).expect(0);
}

fn iterations(solved: &Solved) -> usize {
    solved.residuals().len()
}

/// The largest difference between the states of `part` and as many last ones of `whole`.
fn distance(part: &Solved, whole: &Solved) -> f64 {
    let [part, whole] = [part, whole].map(|solved| solved.states().concat());
    assert!(!part.is_empty() && part.iter().all(|value| value.is_finite()));
    let pairs = part.iter().zip(&whole[whole.len() - part.len()..]);
    pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

/// Every file below `folder`, with its contents.
fn contents(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let paths = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    let files = paths.flat_map(|path| match fs::read(&path) {
        Ok(bytes) => vec![(path, bytes)],
        Err(_) => contents(&path),
    });
    let mut files: Vec<_> = files.collect();
    files.sort();
    files
}

#[test]
fn a_run_to_6_continued_to_12_equals_one_run_to_12() {
    let sandbox = sandbox(BRUSSELATOR);
    let whole = sandbox.solve("run.toml", ONE, &[PLAIN]);
    for (method, error) in [(PLAIN, 0.0), ("solver.coarsening=[8,4]", 1e-10)] {
        let settings = [&FIRST_HALF[..], &[method, "output.states=final"]].concat();
        solve_into(&sandbox, "half", &settings);
        let settings = [&SECOND_HALF[..], &[method]].concat();
        for ranks in Ranks::each(3) {
            let continued = sandbox.solve("run.toml", ranks, &settings);
            assert_eq!(continued.times(), whole.times()[384..]);
            assert!(distance(&continued, &whole) <= error, "{method}");
            let again = sandbox.solve(continued.folder.join("run.toml"), ONE, &[]);
            assert!(again.bits() == continued.bits());
        }
    }
}

#[test]
fn a_history_in_the_state_and_coarse_grids_in_space_are_continued() {
    for problem in [
        "problem = { plugin = 'heat-1d-bdf2', points = 17 }",
        "problem = { plugin = 'heat-2d', points = 17 }\nlevel.2.problem.points = 9",
    ] {
        let sandbox = sandbox(&format!(
            "{problem}\ntime = {{ stop = 0.9, steps = 192 }}\noutput.states = 'c-points'\n\
             solver = {{ coarsening = [4, 4], tolerance = 1e-11 }}"
        ));
        let whole = solve_into(&sandbox, "whole", &[]);
        // The earlier grid has this time only up to rounding.
        assert!(!whole.times().contains(&0.225_000_000_000_000_1));
        let settings = [
            "time.start=0.2250000000000001",
            "time.steps=144",
            "time.initial=whole",
        ];
        let continued = sandbox.solve("run.toml", Ranks::Threads(2), &settings);
        assert!(distance(&continued, &whole) < 1e-9, "{problem}");
    }
}

#[test]
fn any_array_of_real_numbers_gives_the_same_first_state() {
    let sandbox = sandbox(
        "problem = { plugin = 'heat-1d-bdf2', points = 5 }\ntime = { stop = 1, steps = 2 }\n\
         output.states = 'all'",
    );
    numpy(
        &sandbox,
        "u = np.array([[1, -2, 3], [-4, 5, 60]])
for name, a in dict(f8=u * 1.0, f4=u.astype('f4'), big=u.astype('>f8'), i8=u, i2=u.astype('>i2'),
                    i1=u.astype('i1'), fortran=np.asfortranarray(u * 1.0), one=u[None]).items():
    np.save(name, a)
np.lib.format.write_array(open('v2.npy', 'wb'), u * 1.0, version=(2, 0))",
    );
    for name in ["f8", "f4", "big", "i8", "i2", "i1", "fortran", "one", "v2"] {
        let solved = sandbox.solve("run.toml", ONE, &[&format!("time.initial={name}.npy")]);
        assert_eq!(solved.states()[0], [1., -2., 3., -4., 5., 60.], "{name}");
    }
}

#[test]
fn paths_start_from_the_run_file_or_for_set_from_the_working_directory() {
    let sandbox = sandbox(BRUSSELATOR);
    fs::create_dir(sandbox.path("case")).unwrap();
    numpy(&sandbox, "np.save('case/u', [1, 2]); np.save('v', [3, 4])");
    let text = BRUSSELATOR.replace("768", "768, initial = 'u.npy'");
    sandbox.write("case/run.toml", text);
    for (settings, first) in [
        (&[][..], [1.0, 2.0]),
        (&["time.initial=v.npy"], [3.0, 4.0]),
        (&["time.initial=none"], [0.0, 1.0]),
    ] {
        let solved = sandbox.solve("case/run.toml", ONE, &[settings, &[PLAIN]].concat());
        assert_eq!(solved.states()[0], first);
    }
}

#[test]
fn a_runs_own_c_points_as_the_guess_need_one_iteration() {
    let sandbox = sandbox(BRUSSELATOR);
    // The second has F-points after its last C-point.
    for method in ["solver.cf_sweeps=0", "solver.coarsening=[10,3]"] {
        let settings = [method, "output.states=c-points", "solver.tolerance=1e-9"];
        let first = solve_into(&sandbox, "first", &settings);
        assert!(iterations(&first) > 3);
        let settings = [&settings[..], &["solver.guess_from=first"]].concat();
        for ranks in Ranks::each(3) {
            let second = sandbox.solve("run.toml", ranks, &settings);
            assert_eq!(iterations(&second), 1);
            assert!(distance(&second, &first) < 1e-8);
        }
    }
}

#[test]
fn a_guess_from_another_grid_or_parameter_saves_iterations_and_changes_no_answer() {
    let sandbox = sandbox(
        "problem = { plugin = 'dahlquist' }\ntime = { stop = 5, steps = 512 }\n\
         solver = { coarsening = [16], cf_sweeps = 0, window = 4, tolerance = 1e-6 }\n\
         output.states = 'all'",
    );
    let cold = sandbox.solve("run.toml", ONE, &[]);
    for other in ["time.steps=500", "problem.lambda=-1.001"] {
        solve_into(&sandbox, "other", &[PLAIN, other]);
        let warm = sandbox.solve("run.toml", Ranks::Threads(3), &["solver.guess_from=other"]);
        assert!(iterations(&warm) < iterations(&cold), "{other}");
        assert!(distance(&warm, &cold) < 1e-5);
    }
    for part in ["time.stop=2", "time.start=2"] {
        solve_into(&sandbox, "part", &[PLAIN, part]);
        let mut warm = sandbox.run("run.toml", ONE, "warm", &["solver.guess_from=part"]);
        let ended = finish(warm.arg("--force")).expect(0);
        ended.saying(&["Beyond those times"]);
        assert!(distance(&sandbox.results("warm"), &cold) < 1e-5);
    }
    let mut plain = sandbox.run("run.toml", ONE, "plain", &[PLAIN, "solver.guess_from=gone"]);
    finish(&mut plain).expect(0).saying(&["needs no guess"]);
}

#[test]
fn a_resumed_run_needs_the_same_first_state_but_no_guess() {
    let sandbox = sandbox(BRUSSELATOR);
    solve_into(&sandbox, "half", &FIRST_HALF);
    solve_into(&sandbox, "rough", &[PLAIN, "time.steps=100"]);
    let settings = [&SECOND_HALF[..], &["solver.guess_from=rough"]].concat();
    let unbroken = sandbox.solve("run.toml", ONE, &settings);
    let resume = |ranks, more: &[&str]| {
        let mut command = sandbox.run("run.toml", ranks, "out", &[&settings, more].concat());
        finish(command.arg("--resume"))
    };
    resume(ONE, &["solver.max_iterations=1"]).expect(3);

    fs::remove_dir_all(sandbox.path("rough")).unwrap();
    fs::rename(sandbox.path("half"), sandbox.path("moved")).unwrap();
    let gone = resume(ONE, &[]).expect(2);
    gone.saying(&["time.initial", "does not exist"]);
    let changed = [&FIRST_HALF[..], &[PLAIN, "level.0.substeps=2"]].concat();
    solve_into(&sandbox, "half", &changed);
    for setting in ["time.initial=half", "time.initial=none"] {
        let refused = resume(ONE, &[setting]).expect(2);
        refused.saying(&["time.initial was a state with checksum"]);
    }
    resume(Ranks::each(2).pop().unwrap(), &["time.initial=moved"]).expect(0);
    let resumed = sandbox.results("out");
    assert_eq!(resumed.summary["resumed_from"], 1);
    assert_eq!(resumed.residuals(), unbroken.residuals());
    assert!(resumed.bits() == unbroken.bits());
}

#[test]
fn a_bad_source_is_refused_with_its_cause_and_nothing_is_lost() {
    let sandbox = sandbox(BRUSSELATOR);
    solve_into(&sandbox, "out", &[]);
    solve_into(&sandbox, "final", &["output.states=final"]);
    solve_into(&sandbox, "stateless", &["output.states=none"]);
    solve_into(&sandbox, "later", &["time.start=12", "time.stop=13"]);
    solve_into(&sandbox, "scalar", &["problem.plugin=dahlquist"]);
    finish(&mut sandbox.run("run.toml", ONE, "early", &["solver.max_iterations=1"])).expect(3);
    symlink("out", sandbox.path("link")).unwrap();
    numpy(
        &sandbox,
        "import os, shutil
for name in ['cut', 'nan', 'disordered', 'unfinished', 'garbled']:
    shutil.copytree('out', name)
os.truncate('cut/solution.npy', 1000)
u = np.load('out/solution.npy'); u[[0, 744], 1] = np.nan; np.save('nan/solution', u)
np.save('disordered/times', np.load('out/times.npy')[::-1])
os.remove('unfinished/summary.json')
open('garbled/summary.json', 'w').write('{')
np.save('three', np.ones(3)); np.save('inf', [1, np.inf]); np.save('complex', [1j, 1])
np.savez('zipped', np.ones(2)); np.savetxt('text.npy', np.ones(2))",
    );
    let either = [
        ("out", "own output"),
        ("link", "own output"),
        ("cut/../out/", "own output"),
        ("missing", "does not exist"),
        ("[1, 2]", "the path of saved states"),
        ("stateless", "saved no state"),
        ("scalar", "shape [1], but this problem's has the shape [2]"),
        ("cut", "1000 bytes do not hold"),
        ("nan", "value 1 is NaN"),
        ("disordered", "no increasing times"),
        ("unfinished", "finish it with --resume"),
        ("garbled", "summary.json"),
    ];
    let initial = [
        ("final", "the nearest that it saved is at time 12.0"),
        ("early", "has not converged"),
        ("link/solution.npy", "own output"),
        ("early/solution.npy", "Save one state"),
        ("three.npy", "shape [3]"),
        ("inf.npy", "value 1 is inf"),
        ("complex.npy", "<c16"),
        ("zipped.npz", "not a NumPy array"),
        ("text.npy", "not a NumPy array"),
    ];
    let guess = [
        ("final", "output.states=c-points"),
        ("later", "from 12.0 to 13.0"),
        ("three.npy", "is a file"),
    ];
    let before = contents(&sandbox.path("out"));
    for (key, own) in [
        ("time.initial", &initial[..]),
        ("solver.guess_from", &guess),
    ] {
        for &(path, cause) in either.iter().chain(own) {
            let setting = format!("{key}={path}");
            // Only one rank reads the bad value.
            let on_mpi = usize::from(path == "nan");
            for ranks in Ranks::each(3).into_iter().take(1 + on_mpi) {
                let mut run = sandbox.run("run.toml", ranks, "out", &[&setting]);
                let ended = finish(run.arg("--force")).expect(2).saying(&[key, cause]);
                assert_eq!(ended.stderr.matches("error: ").count(), 1);
                assert!(contents(&sandbox.path("out")) == before, "{setting}");
            }
        }
        let mut unborn = sandbox.run("run.toml", ONE, "new", &[&format!("{key}=new")]);
        finish(&mut unborn).expect(2).saying(&["own output"]);
        for command in [&["check"][..], &["plan", "--ranks=4"]] {
            let mut command = sandbox.atmgrit(command);
            command.args(["run.toml", "--set", &format!("{key}=cut")]);
            finish(&mut command).expect(2).saying(&[key, "do not hold"]);
        }
    }
}

#[test]
fn a_plan_keeps_both_keys_and_a_report_reads_them() {
    let sandbox = sandbox(BRUSSELATOR);
    let whole = solve_into(&sandbox, "half", &[]);
    let settings = SECOND_HALF.iter().chain(&["solver.guess_from=half"]);
    let settings: Vec<_> = settings.flat_map(|setting| ["--set", setting]).collect();
    finish(sandbox.atmgrit(&["check", "run.toml"]).args(&settings)).expect(0);
    let plan = [
        "plan",
        "run.toml",
        "--ranks=4",
        "--probe-seconds=0.1",
        "--write",
    ];
    finish(sandbox.atmgrit(&plan).args(&settings)).expect(0);
    let planned = sandbox.solve("planned.toml", ONE, &[]);
    assert!(iterations(&planned) <= 1 && distance(&planned, &whole) < 1e-10);
    finish(sandbox.atmgrit(&["report"]).arg(&planned.folder)).expect(0);
}

#[cfg(feature = "petsc")]
#[test]
fn ranks_in_space_read_their_own_parts() {
    let sandbox = sandbox(
        "problem = { plugin = 'gray-scott', points = 15 }\ntime = { stop = 8, steps = 32 }\n\
         solver = { coarsening = [4], tolerance = 1e-9 }\noutput.states = 'c-points'",
    );
    let whole = solve_into(&sandbox, "whole", &[]);
    numpy(
        &sandbox,
        "np.save('u', np.asfortranarray(np.load('whole/solution.npy')[4]))",
    );
    // The second run resumes the first, with the same state from another file.
    for (initial, space) in [("time.initial=u.npy", "2"), ("time.initial=whole", "4")] {
        let settings = [
            "time.start=4",
            "time.steps=16",
            initial,
            "solver.guess_from=whole",
        ];
        let mut run = sandbox.run("run.toml", Ranks::Mpi(4), "out", &settings);
        finish(run.args(["--resume", "--space-ranks", space])).expect(0);
        let continued = sandbox.results("out");
        assert!(iterations(&continued) == 1 && distance(&continued, &whole) < 1e-8);
    }
    assert_eq!(sandbox.results("out").summary["resumed_from"], 1);
}

#[test]
fn a_run_and_a_check_both_step_from_the_given_state() {
    let sandbox = sandbox(
        "problem = { plugin = 'process', command = ['/usr/bin/python3', 'step.py'] }\n\
         time = { stop = 1, steps = 16, initial = 'u.npy' }\nsolver.coarsening = [4]",
    );
    sandbox.write("atmgrit.py", atmgrit_process::PYTHON_HELPER);
    // From its own initial value, the step divides by zero.
    let script = "import atmgrit\natmgrit.connect().serve([0.0], lambda u, t, dt: u + dt / u)";
    sandbox.write("step.py", script);
    numpy(&sandbox, "np.save('u', 2.0)");
    let expected = (0..16).fold(2.0f64, |u, _| u + 0.0625 / u);
    let solved = sandbox.solve("run.toml", Ranks::Threads(2), &[]);
    assert!((solved.states()[0][0] - expected).abs() < 1e-7);
    finish(&mut sandbox.atmgrit(&["check", "run.toml"])).expect(0);
    let own = ["check", "run.toml", "--set", "time.initial=none"];
    finish(&mut sandbox.atmgrit(&own)).expect(1);
}
