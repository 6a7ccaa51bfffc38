//! `--trace`, `--log-format json` and `RUST_LOG`.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::harness::{Ranks, Sandbox, finish, shared_library};

const PARAREAL: &str = r#"
problem = { plugin = "delay", step_seconds = 0.002 }
time = { stop = 1.0, steps = 24 }
solver = { coarsening = [8], cf_sweeps = 0, stop = "iterations", max_iterations = 2 }
"#;

struct Slice {
    track: u64,
    category: String,
    start: f64,
    end: f64,
    about: Value,
}

impl Slice {
    /// To within the nanosecond that times are rounded to.
    fn holds(&self, inner: &Self) -> bool {
        self.track == inner.track && self.start <= inner.start && inner.end <= self.end + 1e-3
    }
}

fn slices(sandbox: &Sandbox, out: &str) -> Vec<Slice> {
    let json = std::fs::read(sandbox.path(out).join("trace.json")).unwrap();
    let trace: Value = serde_json::from_slice(&json).unwrap();
    let events = trace["traceEvents"].as_array().unwrap().iter();
    let slice = |event: &Value| Slice {
        track: event["tid"].as_u64().unwrap(),
        category: event["cat"].as_str().unwrap().to_owned(),
        start: event["ts"].as_f64().unwrap(),
        end: event["ts"].as_f64().unwrap() + event["dur"].as_f64().unwrap(),
        about: event["args"].clone(),
    };
    events
        .filter(|event| event["ph"] == "X")
        .map(slice)
        .collect()
}

fn of<'a>(slices: &'a [Slice], category: &'a str) -> impl Iterator<Item = &'a Slice> {
    slices
        .iter()
        .filter(move |slice| slice.category == category)
}

#[test]
fn a_trace_has_every_step_on_a_track_for_each_rank() {
    for ranks in Ranks::each(3) {
        let sandbox = Sandbox::new();
        let file = sandbox.write("run.toml", PARAREAL);
        finish(
            sandbox
                .run(file, ranks, "out", &[])
                .arg("--trace")
                .env("RUST_LOG", "off"),
        )
        .expect(0);
        let slices = slices(&sandbox, "out");
        let tracks: BTreeSet<_> = slices.iter().map(|slice| slice.track).collect();
        assert_eq!(tracks, [1, 2, 3].into());
        // The first rank waits for the last verdict. A later one that is slow may never wait.
        assert!(of(&slices, "wait").any(|wait| wait.track == 1));
        assert!(of(&slices, "work").all(|work| of(&slices, "iteration").any(|it| it.holds(work))));
        for (earlier, later) in slices
            .iter()
            .flat_map(|a| slices.iter().map(move |b| (a, b)))
        {
            let meet = earlier.track == later.track
                && earlier.start < later.start
                && later.start < earlier.end - 1e-3;
            assert!(
                !meet || earlier.holds(later),
                "spans overlap without nesting"
            );
        }

        let summary = sandbox.results("out").summary;
        for level in 0..2 {
            let work = of(&slices, "work").filter(|work| work.about["level"] == level);
            let steps: u64 = work.map(|work| work.about["steps"].as_u64().unwrap()).sum();
            assert_eq!(summary["levels"][level]["steps"], steps, "{ranks:?}");
        }
    }
}

#[test]
fn a_plugins_spans_lie_inside_the_work_linked_or_loaded() {
    let loaded = format!("problem.plugin={}", shared_library("gray-scott").display());
    for plugin in ["problem.plugin=gray-scott", &loaded] {
        let sandbox = Sandbox::new();
        let settings = [
            plugin,
            "problem.points=16",
            "problem.newton=builtin",
            "time.points=17",
            "time.stop=1",
            "solver.coarsening=[4]",
        ];
        finish(
            sandbox
                .run("gray-scott", Ranks::Threads(2), "out", &settings)
                .arg("--trace"),
        )
        .expect(0);
        let slices = slices(&sandbox, "out");
        assert!(of(&slices, "plugin").count() >= 16, "{plugin}");
        assert!(of(&slices, "plugin").all(|span| of(&slices, "work").any(|work| work.holds(span))));
    }
}

#[test]
fn json_logs_are_all_that_standard_error_holds() {
    let sandbox = Sandbox::new();
    let file = sandbox.write("run.toml", PARAREAL);
    let events = |out: &str, settings: &[&str], code: i32| -> Vec<Value> {
        let mut command = sandbox.run(&file, Ranks::Threads(2), out, settings);
        let ended = finish(command.args(["--log-format", "json"])).expect(code);
        ended
            .stderr
            .lines()
            .map(|line| serde_json::from_str(line).expect(line))
            .collect()
    };
    let logged = events("out", &[], 0);
    let iterations = logged
        .iter()
        .filter_map(|event| event["fields"]["iteration"].as_u64());
    assert_eq!(iterations.collect::<Vec<_>>(), [1, 2]);
    assert!(!sandbox.path("out/trace.json").exists() && sandbox.path("out/timeline.json").exists());

    let refused = events("refused", &["solver.windw=2"], 2);
    assert_eq!(refused[0]["level"], "ERROR");
    assert!(
        refused[0]["fields"]["message"]
            .as_str()
            .unwrap()
            .contains("windw")
    );
}
