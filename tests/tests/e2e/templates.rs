//! The templates of `atmgrit new` outside the checkout, and loading what they build.

use std::fs;

use crate::harness::{Ended, Ranks, Sandbox, finish};

/// In place of `"auto"`, which chooses plain time stepping for such quick steps.
pub const LEVELS: &str = "solver.coarsening=[16]";

/// Writes and builds a template in `folder`.
pub fn template(sandbox: &Sandbox, folder: &str, language: &str) {
    finish(&mut sandbox.atmgrit(&["new", folder, "--lang", language])).expect(0);
    make(sandbox, folder);
}

fn make(sandbox: &Sandbox, folder: &str) -> Ended {
    let mut make = sandbox.command("make");
    finish(make.args(["-C", folder]).env_remove("CARGO_TARGET_DIR")).expect(0)
}

/// Replaces a piece of a template's file, and builds it again.
pub fn edit(sandbox: &Sandbox, folder: &str, file: &str, old: &str, new: &str) {
    let path = sandbox.path(folder).join(file);
    let text = fs::read_to_string(&path).unwrap();
    assert!(text.contains(old), "no {old:?} in {file}");
    fs::write(path, text.replacen(old, new, 1)).unwrap();
    // File times may be too coarse for make to see the change.
    let _ = fs::remove_file(sandbox.path(folder).join("libmodel.so"));
    make(sandbox, folder);
}

/// The templates' heat equation, stepped mode by mode in the sine basis.
fn by_sine_modes() -> Vec<f64> {
    let (n, dt) = (32, 4.0 / 256.0);
    let x = |i: i32| f64::from(i) / f64::from(n);
    let wave = |k: i32, i: i32| (std::f64::consts::PI * f64::from(k) * x(i)).sin();
    let amplitude = |k: i32| {
        let share = |f: &dyn Fn(f64) -> f64| {
            (1..n).map(|i| f(x(i)) * wave(k, i)).sum::<f64>() * 2.0 / f64::from(n)
        };
        let rate = 0.1 * f64::from(2 * n * n) * (1.0 - (std::f64::consts::PI * x(k)).cos());
        (1..=256).fold(share(&|x| 4.0 * x * (1.0 - x)), |a, step| {
            (a + dt * (f64::from(step) * dt).sin() * share(&|_| 1.0)) / (1.0 + dt * rate)
        })
    };
    let amplitudes: Vec<_> = (1..n).map(|k| (k, amplitude(k))).collect();
    let value = |i| amplitudes.iter().map(|&(k, a)| a * wave(k, i)).sum();
    (1..n).map(value).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum()
}

#[test]
fn all_four_build_pass_the_check_and_give_the_same_answer_on_any_ranks() {
    let (sandbox, mut answers) = (Sandbox::new(), Vec::new());
    for language in ["c", "rust", "fortran", "python"] {
        let folder = format!("my {language}");
        let file = format!("{folder}/run.toml");
        template(&sandbox, &folder, language);
        let checked = finish(&mut sandbox.atmgrit(&["check", &file])).expect(0);
        assert!(checked.stdout.ends_with("passes.\n"), "{}", checked.stdout);
        let alone = sandbox.solve(&file, Ranks::Threads(1), &[LEVELS]);
        for ranks in Ranks::each(2) {
            assert!(sandbox.solve(&file, ranks, &[LEVELS]).bits() == alone.bits());
        }
        let chosen = sandbox.solve(&file, Ranks::Threads(3), &[]);
        assert!(distance(&chosen.states()[0], &by_sine_modes()) < 1e-8);
        answers.push(alone.states().remove(0));
        assert!(distance(&answers[0], &answers[answers.len() - 1]) < 1e-12);

        if language != "python" {
            let logged = |filter: &str, out: &str| {
                let mut run =
                    sandbox.run(&file, Ranks::Threads(1), &format!("{folder}/{out}"), &[]);
                let ended = finish(run.env("RUST_LOG", filter)).expect(0);
                ended.stderr.contains("model: made an instance")
            };
            assert!(logged("model=debug", "a") && !logged("model=info,other=debug", "b"));
            let mut run = sandbox.run(&file, Ranks::Threads(1), "no", &["problem.points=0"]);
            finish(&mut run).expect(2).saying(&["points", "from 1 to"]);
        }
    }
    assert!(distance(&answers[0], &by_sine_modes()) < 1e-8);
    spans_and_panics_of_a_loaded_rust_plugin(&sandbox, "my rust");
}

/// Part of the test above, to spare a second cold build.
fn spans_and_panics_of_a_loaded_rust_plugin(sandbox: &Sandbox, folder: &str) {
    let added = r#"
        let _outer = atmgrit_plugin::span("assemble");
        let _inner = tracing::info_span!("factorise").entered();
        assert!(step.stop < 5.0, "past the data");
        let n = self.points;"#;
    edit(sandbox, folder, "src/lib.rs", "let n = self.points;", added);
    let file = format!("{folder}/run.toml");
    finish(
        sandbox
            .run(&file, Ranks::Threads(2), "traced", &[])
            .arg("--trace"),
    )
    .expect(0);
    let trace = fs::read_to_string(sandbox.path("traced/trace.json")).unwrap();
    assert!(trace.contains("\"assemble\"") && trace.contains("\"factorise\""));
    for ranks in Ranks::each(2) {
        let mut run = sandbox.run(&file, ranks, "panicked", &["time.stop=5.01"]);
        let ended = finish(&mut run)
            .expect(1)
            .saying(&["panicked at src/lib.rs:"]);
        assert_eq!(
            ended.stderr.matches("past the data").count(),
            1,
            "{}",
            ended.stderr
        );
    }
}

#[test]
fn new_overwrites_nothing_and_names_the_languages() {
    let sandbox = Sandbox::new();
    sandbox.write("run.toml", "mine");
    let refused = finish(&mut sandbox.atmgrit(&["new", ".", "--lang", "C"]));
    refused.expect(2).saying(&["run.toml already exists"]);
    assert_eq!(fs::read(sandbox.path("run.toml")).unwrap(), b"mine");
    assert!(!sandbox.path("model.c").exists());
    let refused = finish(&mut sandbox.atmgrit(&["new", "x", "--lang", "cobol"]));
    refused.expect(2).saying(&["rust, c, fortran, python"]);
}

#[test]
fn a_python_without_numpy_is_named_as_the_cause() {
    let sandbox = Sandbox::new();
    template(&sandbox, ".", "python");
    sandbox.write("numpy.py", "raise ImportError");
    let ended = finish(&mut sandbox.atmgrit(&["check", "run.toml"]));
    ended.expect(1).saying(&["NumPy is missing"]);
}

#[test]
fn loading_errors_name_the_cause_and_the_line() {
    let sandbox = Sandbox::new();
    let refused = |parts: &[&str]| {
        for command in ["check", "run"] {
            let ended = finish(&mut sandbox.atmgrit(&[command, "c/run.toml"])).expect(2);
            ended.saying(&["run.toml, line 2"]).saying(parts);
        }
    };
    finish(&mut sandbox.atmgrit(&["new", "c", "--lang", "c"])).expect(0);
    refused(&["no such file", "/c/libmodel.so"]);
    sandbox.write("c/libmodel.so", "text");
    refused(&["not a plugin"]);
    edit(&sandbox, "c", "model.c", "= ATMGRIT_ABI_VERSION", "= 7");
    refused(&["ABI version 7"]);
    let call = "extern void my_solver(void); my_solver(); return &table;";
    edit(&sandbox, "c", "model.c", "return &table;", call);
    refused(&["missing dependency", "my_solver"]);
}

#[test]
fn a_plugin_is_found_by_name_on_the_search_path() {
    let sandbox = Sandbox::new();
    template(&sandbox, "c", "c");
    let mut run = sandbox.run(
        "c/run.toml",
        Ranks::Threads(1),
        "out",
        &["problem.plugin=model"],
    );
    finish(&mut run)
        .expect(2)
        .saying(&["ATMGRIT_PLUGIN_PATH", "./libmodel.so"]);
    finish(run.env("ATMGRIT_PLUGIN_PATH", "nowhere:c")).expect(0);
    // The stored run file needs no search path.
    let again = sandbox.solve("out/run.toml", Ranks::Threads(1), &[]);
    assert!(again.bits() == sandbox.results("out").bits());
}
