//! `atmgrit check` on the bundled plugins, and on the faults that only foreign code can have.

use crate::harness::{Sandbox, finish};
use crate::templates::{LEVELS, edit, template};

#[test]
fn the_bundled_models_pass() {
    let sandbox = Sandbox::new();
    let coarser = "level.1.problem.points=513";
    for arguments in [
        &["heat", "--set", coarser][..],
        &["dahlquist"],
        &["brusselator"],
        &["gray-scott", "--set", "problem.points=16"],
    ] {
        let ended = finish(sandbox.atmgrit(&["check"]).args(arguments)).expect(0);
        assert!(ended.stdout.contains("The plugin passes"));
        assert_eq!(
            ended.stdout.contains("spatial transfer"),
            arguments.contains(&coarser)
        );
    }
}

#[test]
fn a_c_plugin_that_is_broken_in_one_way_fails_that_test() {
    let end = "  for (size_t i = n - 1; i > 0; i--)";
    let cases = [
        ("to[n] = 0;", "output written", "outside the 31 values"),
        (
            "((double *)from)[3] = 0;",
            "output written",
            "value 3 of its input",
        ),
        (
            "static int calls; to[0] += calls++;",
            "repeated step",
            "counter",
        ),
        (
            "if (step->dt > 0.1) to[0] = NAN;",
            "finite values",
            "[level.1]",
        ),
        (
            "static double dt; if (!dt) dt = step->dt; to[0] += dt;",
            "another process",
            "for the first dt",
        ),
    ];
    for (fault, test, advice) in cases {
        let sandbox = Sandbox::new();
        template(&sandbox, ".", "c");
        edit(&sandbox, ".", "model.c", end, &format!("{fault}\n{end}"));
        let ended = finish(&mut sandbox.atmgrit(&["check", "run.toml", "--set", LEVELS]));
        let report = ended.expect(1).saying(&[test]).stdout;
        let line = report.lines().find(|line| line.contains("FAILED")).unwrap();
        assert!(line.contains(test) && line.contains(advice), "{report}");
    }
}

#[test]
fn levels_of_different_sizes_need_a_transfer() {
    let sandbox = Sandbox::new();
    template(&sandbox, ".", "c");
    let arguments = ["check", "run.toml", "--set", "level.1.problem.points=15"];
    let ended = finish(&mut sandbox.atmgrit(&arguments));
    ended.expect(1).saying(&["\"spatial transfer\" on level 0"]);
}

#[test]
fn a_plugin_that_ends_the_process_does_not_pass() {
    for ending in ["exit(0);", "abort();"] {
        let sandbox = Sandbox::new();
        template(&sandbox, ".", "c");
        let line = "size_t n = heat->points;";
        edit(&sandbox, ".", "model.c", line, &format!("{line} {ending}"));
        let ended = finish(&mut sandbox.atmgrit(&["check", "run.toml"]));
        ended.expect(1).saying(&["a crash"]);
    }
}
