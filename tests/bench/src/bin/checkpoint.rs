//! What a checkpoint at every iteration adds to the paper's Gray-Scott problem: 67 MB each time.

use std::process::ExitCode;

use atmgrit_bench::{Ranks, Targets, median, parareal, run};
use serde_json::Value;

fn solve(threads: usize, every_seconds: &str) -> Value {
    let every = format!("checkpoint.every_seconds={every_seconds}");
    let settings = parareal(&["problem.newton=builtin", &every]);
    run("gray-scott", Ranks::Threads(threads), &settings)
}

fn number(value: &Value) -> f64 {
    value.as_f64().expect("a time")
}

/// With the output, which includes the wait for the last checkpoint to reach the disk.
fn seconds(summary: &Value) -> f64 {
    number(&summary["seconds"]["total"]) + number(&summary["seconds"]["output"])
}

fn main() -> ExitCode {
    let mut targets = Targets::default();
    for threads in [1, 2] {
        let (mut last_shares, mut waits) = (Vec::new(), Vec::new());
        let ratio = median(5, || {
            let (rarely, always) = (solve(threads, "300"), solve(threads, "0"));
            // Every run saves its last iterate. Leave that out, to compare with no checkpoint at all.
            let last = number(&rarely["levels"][0]["seconds_max"]["checkpoint"])
                + number(&rarely["seconds"]["output"]);
            let bare = seconds(&rarely) - last;
            last_shares.push(seconds(&rarely) / bare);
            // Within one run, which no drift in the machine's speed can touch.
            let waited = number(&always["levels"][0]["seconds_max"]["checkpoint"])
                + number(&always["seconds"]["output"]);
            waits.push(seconds(&always) / (seconds(&always) - waited));
            seconds(&always) / bare
        });
        let name = format!("{threads} thread(s): a checkpoint every iteration / the bare solve");
        targets.at_most(&name, ratio, 1.1);
        let waited = median(5, || waits.pop().expect("five runs"));
        targets.at_most("  counting only the solver's own waits", waited, 1.1);
        let name = format!("{threads} thread(s): only the last, and the output / the bare solve");
        targets.note(&name, median(5, || last_shares.pop().expect("five runs")));
    }
    targets.finish()
}
