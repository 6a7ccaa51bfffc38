//! Scripts that take long to start, and lists among their parameters.

use std::fs;
use std::time::Duration;

use rustix::process::Signal;

use crate::harness::{Ranks, Sandbox, finish, start, wait_until};

/// It notes its start, and goes on only once `together` scripts have started.
const SCRIPT: &str = "import atmgrit, os, time
with open('starts.log', 'a') as log:
    print(os.getpid(), file=log)
host = atmgrit.connect({'together': 0, 'rates': [1.0], 'rows': (), 'gain': 1.0})
while len(open('starts.log').readlines()) < host.parameters['together']:
    time.sleep(0.02)
rates = host.parameters['rates']
assert all(type(rate) is float for rate in rates) and type(host.parameters['rows']) is tuple
host.serve([1.0] * len(rates), lambda u, t, dt: u / [1 + rate * dt for rate in rates])";

fn model(parameters: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("atmgrit.py", atmgrit_process::PYTHON_HELPER);
    sandbox.write("step.py", SCRIPT);
    let problem = "plugin = 'process'\ncommand = ['/usr/bin/python3', 'step.py']";
    let rest = "[time]\nstop = 1\nsteps = 64\n[solver]\ncoarsening = [8]";
    let text = format!("[problem]\n{problem}\nparameters = {{ {parameters} }}\n{rest}");
    sandbox.write("run.toml", text);
    sandbox
}

fn started(sandbox: &Sandbox) -> Vec<String> {
    let log = fs::read_to_string(sandbox.path("starts.log")).unwrap_or_default();
    log.lines().map(Into::into).collect()
}

#[test]
fn a_run_starts_one_script_for_each_rank_and_level_and_all_at_once() {
    for ranks in Ranks::each(2) {
        let sandbox = model("together = 4");
        sandbox.solve("run.toml", ranks, &[]);
        assert_eq!(started(&sandbox).len(), 4, "{ranks:?}");
    }
}

#[test]
fn a_check_starts_its_scripts_at_once_but_for_the_two_fingerprints() {
    let sandbox = model("together = 9");
    finish(&mut sandbox.atmgrit(&["check", "run.toml"])).expect(0);
    assert_eq!(started(&sandbox).len(), 9 + 2 + 2);
}

#[test]
fn the_wait_is_shown_and_a_signal_ends_it() {
    for ranks in Ranks::each(2) {
        let sandbox = model("together = 99");
        let run = start(&mut sandbox.run("run.toml", ranks, "out", &[]));
        wait_until(|| started(&sandbox).len() == 4 && run.stderr().contains("Waiting for process"));
        match ranks {
            Ranks::Threads(_) => run.signal(Signal::INT),
            #[cfg(feature = "mpi")]
            Ranks::Mpi(_) => run.signal_ranks(Signal::INT),
        }
        let ended = run.wait(Duration::from_secs(60)).expect(3);
        ended.saying(&["interrupted while the plugin was starting"]);
        let is_gone = |id: &String| !fs::exists(format!("/proc/{id}")).unwrap();
        wait_until(|| started(&sandbox).iter().all(is_gone));
    }
}

#[test]
fn lists_reach_the_script_and_the_recorded_run_file() {
    let sandbox = model("rates = [1, 2.5], rows = [[1, 'a'], [], [true]]");
    let solved = sandbox.solve("run.toml", Ranks::Threads(1), &[]);
    let last = solved.states().pop().unwrap();
    for (value, rate) in last.iter().zip([1.0f64, 2.5]) {
        assert!((value - (1.0 + rate / 64.0).powi(-64)).abs() < 1e-7);
    }
    let again = ["problem.parameters.rates=[3]"];
    finish(&mut sandbox.run("run.toml", Ranks::Threads(1), "set", &again)).expect(0);
    let recorded = fs::read_to_string(sandbox.path("set/run.toml")).unwrap();
    assert!(recorded.contains(r#"rates = [3], rows = [[1, "a"], [], [true]]"#));

    let refused = |setting: &str, cause: &str| {
        let mut run = sandbox.run("run.toml", Ranks::Threads(1), "refused", &[setting]);
        finish(&mut run).expect(2).saying(&[cause]);
    };
    refused(
        "problem.parameters.rates=[1, 'x']",
        "`rates[1]` must be a number",
    );
    refused("problem.parameters.gain=[1]", "`gain` must be a number");
    refused("problem.parameters.rates=[{a=1}]", "rates[0]");
}

#[test]
fn what_cannot_read_a_list_refuses_it() {
    let sandbox = model("rates = [2.0]");
    sandbox.write(
        "atmgrit.py",
        include_str!("../../released/python/atmgrit.py"),
    );
    let mut run = sandbox.run("run.toml", Ranks::Threads(1), "out", &[]);
    finish(&mut run).expect(1).saying(&["replace it"]);
    let problem = "[problem]\nplugin = 'getdp'\nparameters = { Freq = [50] }";
    sandbox.write(
        "run.toml",
        format!("{problem}\n[time]\nstop = 1\nsteps = 4"),
    );
    finish(&mut run)
        .expect(2)
        .saying(&["line 3", "`Freq`", "takes no list"]);
}
