//! The plugin with real Python scripts on the helper.

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use atmgrit_child::{Program, Scratch, Watch};
use atmgrit_problem::{
    Components, Error, ErrorKind, Fields, Integrator, Mesh, Problem, Setup, Step, Steps, Times,
    Value, Values,
};
use atmgrit_process::{PYTHON_HELPER, Process};

/// The system's Python has NumPy from `ci/setup`, but need not be the first on PATH.
static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| {
    let has_numpy = |name| {
        let python = Program::find(name, ".").ok()?.args(["-c", "import numpy"]);
        python.run(&mut Watch::new()).ok()?;
        Some(python.path().to_owned())
    };
    let python = ["/usr/bin/python3", "python3"]
        .into_iter()
        .find_map(has_numpy);
    python.expect("a Python with NumPy: run ci/setup")
});

struct Script {
    folder: Scratch,
    setup: Setup,
}

impl Script {
    fn new(text: &str) -> Self {
        let folder = Scratch::new().unwrap();
        fs::write(folder.path().join("atmgrit.py"), PYTHON_HELPER).unwrap();
        fs::write(folder.path().join("my step.py"), text).unwrap();
        let command = vec![PYTHON.display().to_string(), "my step.py".into()];
        let values = Values::defaults(&Process::keys())
            .with("command", Value::List(command))
            .with("folder", Value::Path(folder.path().into()));
        let setup = Setup::new(values);
        Self { folder, setup }
    }

    /// A script whose state is two ones, and whose step has this body.
    fn stepping(body: &str) -> Self {
        Self::new(&format!(
            "import atmgrit, ctypes, os, time, numpy as np\ndef step(u, t, dt):\n    {}\n\
             atmgrit.connect().serve([1, 1], step)",
            body.replace('\n', "\n    ")
        ))
    }

    fn with(mut self, key: &str, value: Value) -> Self {
        self.setup.values.set(key, value);
        self
    }

    fn given(self, parameters: &[(&str, Value)]) -> Self {
        let owned = |(name, value): &(&str, Value)| (name.to_string(), value.clone());
        self.with(
            "parameters",
            Value::Table(parameters.iter().map(owned).collect()),
        )
    }

    fn start(&self) -> Result<Process, Error> {
        Process::create(&self.setup)
    }
}

/// `count` steps of length 1 from a state of ones at time `start`.
fn march(process: &mut Process, start: usize, count: usize) -> Result<Vec<f64>, Error> {
    let times: Vec<f64> = (start..=start + count).map(|i| i as f64).collect();
    let (from, dts) = (vec![1.0; process.size()], vec![1.0; count]);
    let (mut to, mut scratch) = (from.clone(), from.clone());
    process.steps(&mut Steps::new(&times, &dts, &mut scratch), &from, &mut to)?;
    Ok(to)
}

#[track_caller]
fn assert_says(error: &Error, kind: ErrorKind, parts: &[&str]) {
    let text = error.to_string();
    assert_eq!(error.kind(), kind, "{text}");
    assert!(parts.iter().all(|part| text.contains(part)), "{text}");
}

#[test]
fn shape_level_parameters_observables_and_transfers_reach_their_ends() {
    let mut script = Script::new(
        r#"
import atmgrit, numpy as np
host = atmgrit.connect({"rate": 0.5, "rows": 1, "on": False, "name": "", "kept": 7})
assert host.level == 2
assert repr(host.parameters) == "{'rate': 3.0, 'rows': 2, 'on': True, 'name': 'é $x', 'kept': 7}"
def step(u, t, dt):
    u *= host.parameters["rate"] * dt
    u[1, 0] += t
    return np.asfortranarray(u)
host.serve(
    np.arange(4).reshape(2, 2),
    step,
    observables={"clock": lambda u, slope, t: t + u[1, 1], "slope": lambda u, slope, t: slope[0, 1]},
    restrict=lambda u: u.sum(axis=1),
    interpolate=lambda u: np.array([u, -u]),
)"#,
    )
    .given(&[
        ("rate", Value::Integer(3)),
        ("rows", Value::Float(2.0)),
        ("on", Value::Bool(true)),
        ("name", Value::Text("é $x".into())),
    ]);
    script.setup.level = 2;
    let mut process = script.start().unwrap();
    assert_eq!(process.shape(), [2, 2]);
    assert_eq!(process.observables(), ["clock", "slope"]);

    let (mut from, mut to, mut scratch, mut rows) = ([0.0; 4], [0.0; 4], [0.0; 4], [9.0; 4]);
    process.initial(1.0, &mut from).unwrap();
    process
        .initial_observables(1.0, &from, &mut rows[..2])
        .unwrap();
    assert_eq!((from, rows), ([0.0, 1.0, 2.0, 3.0], [4.0, 0.0, 9.0, 9.0]));
    let mut steps = Steps::new(&[1.0, 2.0, 4.0], &[1.0, 2.0], &mut scratch).observing(&mut rows);
    process.steps(&mut steps, &from, &mut to).unwrap();
    assert_eq!(
        (to, rows),
        ([0.0, 18.0, 44.0, 54.0], [11.0, 2.0, 58.0, 7.5])
    );
    let mut step = Step::new(1.0, 2.0, 1.0).observing(&mut rows[2..]);
    process.step(&mut step, &from, &mut to).unwrap();
    assert_eq!((to, rows), ([0.0, 3.0, 7.0, 9.0], [11.0, 2.0, 11.0, 2.0]));

    let mut coarse = [0.0; 2];
    process.restrict(&from, &[2], &mut coarse).unwrap();
    process.interpolate(&coarse, &[2], &mut to).unwrap();
    assert_eq!(to, [1.0, 5.0, -1.0, -5.0]);
}

#[test]
fn nothing_that_is_printed_gets_into_the_protocol() {
    let script = Script::new(
        r#"
print("before the helper", flush=True)
import atmgrit, ctypes, os, sys
def step(u, t, dt):
    print("from Python", sys.stdin.read())
    ctypes.CDLL(None).write(1, b"from C\n", 7)
    os.system("echo from a grandchild")
    return 2 * u
atmgrit.connect().serve(1, step)"#,
    );
    assert_eq!(march(&mut script.start().unwrap(), 0, 1).unwrap(), [2.0]);
}

#[test]
fn sigterm_ends_a_child_that_was_just_forked_but_not_the_script() {
    let body = "for _ in range(20):
    child = os.fork()
    if child == 0:
        time.sleep(5)
        os._exit(0)
    os.kill(child, 15)
    assert os.waitpid(child, 0)[1] == 15
os.kill(os.getpid(), 15)
return 2 * u";
    let mut process = Script::stepping(body).start().unwrap();
    assert_eq!(march(&mut process, 0, 1).unwrap(), [2.0, 2.0]);
}

#[test]
fn a_state_larger_than_the_pipes_travels() {
    let text =
        "import atmgrit\natmgrit.connect().serve([0] * 500_000, lambda u, t, dt: u.cumsum())";
    let end = march(&mut Script::new(text).start().unwrap(), 0, 1).unwrap();
    assert!(end.into_iter().eq((1..=500_000).map(f64::from)));
}

#[test]
fn a_failed_step_says_what_and_which_and_the_script_goes_on() {
    let script = Script::stepping(
        "if t == 1: raise atmgrit.StepFailed('too stiff')\n\
         if t == 3: return 1 / 0\n\
         return {5: None, 7: u[:1], 9: u * 1j}.get(t, 2 * u)",
    );
    let mut process = script.start().unwrap();
    let traceback = ["my step.py\", line 4, in step", "ZeroDivisionError"];
    for (start, kind, parts) in [
        (0, ErrorKind::StepFailed, &["too stiff"][..]),
        (2, ErrorKind::Fatal, &traceback),
        (4, ErrorKind::Fatal, &["an array of numbers, not None"]),
        (6, ErrorKind::Fatal, &["shape (2,), not (1,)"]),
        (8, ErrorKind::Fatal, &["is complex"]),
    ] {
        let error = march(&mut process, start, 2).unwrap_err();
        assert_says(&error, kind, parts);
        assert_eq!(error.step(), Some(1));
        assert!(!error.message().contains("atmgrit.py"), "{error}");
    }
    let error = process.restrict(&[1.0; 2], &[1], &mut [0.0]).unwrap_err();
    assert_says(&error, ErrorKind::Unsupported, &["`restrict`"]);
    assert_eq!(march(&mut process, 10, 3).unwrap(), [8.0; 2]);
}

#[test]
fn a_script_that_fails_before_the_helper_shows_its_traceback() {
    let error = Script::new("import no_such_module").start().unwrap_err();
    let parts = [
        "exit code 1",
        "Traceback",
        "No module named 'no_such_module'",
    ];
    assert_says(&error, ErrorKind::Fatal, &parts);
}

#[test]
fn a_crash_and_a_hang_are_named() {
    let script = Script::stepping("print('last words')\nos.kill(os.getpid(), 9)");
    let error = march(&mut script.start().unwrap(), 0, 1).unwrap_err();
    assert_says(
        &error,
        ErrorKind::Fatal,
        &["my step.py", "SIGKILL", "| last words"],
    );

    let script = Script::new("import time\ntime.sleep(60)").with("time_limit", Value::Float(0.1));
    let parts = ["time limit of 0.1 s", "`time_limit`"];
    assert_says(&script.start().unwrap_err(), ErrorKind::Fatal, &parts);
}

#[test]
fn an_idle_script_that_dies_is_missed_while_another_works() {
    let dying =
        Script::stepping("import signal\nsignal.setitimer(signal.ITIMER_REAL, 1)\nreturn u");
    let working = Script::stepping("time.sleep(60)");
    let (mut idle, mut busy) = (dying.start().unwrap(), working.start().unwrap());
    march(&mut idle, 0, 1).unwrap();
    let error = march(&mut busy, 0, 1).unwrap_err();
    assert_says(&error, ErrorKind::Fatal, &["on another level", "SIGALRM"]);
}

#[test]
fn a_cancelled_call_ends_and_the_next_one_works() {
    let script = Script::stepping("if t == 0: time.sleep(600)\nreturn 2 * u");
    let mut process = script.start().unwrap();
    let mut step = Step::new(0.0, 1.0, 1.0).cancelled_by(&|| true);
    let error = process
        .step(&mut step, &[1.0; 2], &mut [0.0; 2])
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    assert_eq!(march(&mut process, 1, 1).unwrap(), [2.0; 2]);
}

#[test]
fn the_script_goes_on_after_serve_when_the_run_ends() {
    let script = Script::new("import atmgrit\natmgrit.connect().serve(1, max)\nopen('end', 'w')");
    drop(script.start().unwrap());
    assert!(script.folder.path().join("end").exists());
}

#[test]
fn bad_input_is_refused_by_key() {
    let script = || Script::new("import atmgrit\natmgrit.connect({'points': 1})");
    let command = |words: &[&str]| {
        let words = words.iter().map(|word| word.to_string()).collect();
        script().with("command", Value::List(words))
    };
    for (script, parts) in [
        (
            script().given(&[("pionts", Value::Integer(2))]),
            ["parameters: ", "mean `points`"],
        ),
        (
            script().given(&[("points", Value::Float(2.5))]),
            ["parameters: ", "whole number"],
        ),
        (command(&[]), ["command: ", "is empty"]),
        (command(&["python3 step.py"]), ["command: ", "No shell"]),
        (
            script().with("folder", Value::Path("/no/such".into())),
            ["folder: ", "/no/such"],
        ),
    ] {
        assert_says(&script.start().unwrap_err(), ErrorKind::Invalid, &parts);
    }
}

#[test]
fn a_program_that_writes_nonsense_is_refused() {
    let text = "import os, time\nos.write(int(os.environ['ATMGRIT_REPLY_FD']), b'x' * 99)\n\
                time.sleep(60)";
    let error = Script::new(text).start().unwrap_err();
    assert_says(&error, ErrorKind::Fatal, &["does not follow the protocol"]);
}

#[test]
fn a_step_with_a_parameter_named_stop_gets_the_grids_own_end_time() {
    let (start, dt) = (599.0 * 0.1, 0.1);
    assert!(start + dt > 60.0);
    for parameters in [
        "u, t, dt, stop",
        "u, t, dt, stop, /",
        "u, t, dt, rate=1, *, stop",
        "u, t, stop, dt",
        "u, t, stop",
    ] {
        let script = Script::new(&format!(
            "import atmgrit\ndt = 0.1\ndef step({parameters}):\n    return [t, dt, stop]\n\
             atmgrit.connect().serve([0, 0, 0], step)"
        ));
        let (mut step, mut to) = (Step::new(start, 60.0, dt), [0.0; 3]);
        (script.start().unwrap())
            .step(&mut step, &[0.0; 3], &mut to)
            .unwrap();
        assert_eq!(to, [start, dt, 60.0], "{parameters}");
    }
}

#[test]
fn only_a_script_that_asks_for_distinct_times_refuses_near_equal_ones() {
    let start = |distinct: &str, times: [f64; 3]| {
        let mut script = Script::new(&format!(
            "import atmgrit\natmgrit.connect(distinct_times={distinct}).serve([0], max)"
        ));
        script.setup.times = Some(Times::listed(times));
        script.start().map(drop)
    };
    let merged = [0.0, 0.3, 0.1 + 0.2];
    assert_eq!(start("False", merged), Ok(()));
    assert_eq!(start("True", [0.0, 0.3, 0.4]), Ok(()));
    let error = start("True", merged).unwrap_err();
    assert_eq!(error.key(), Some(Times::KEY));
    assert_says(&error, ErrorKind::Invalid, &["0.3 and 0.30000000000000004"]);
}

#[test]
fn a_script_declares_its_fields_for_a_state_of_any_size() {
    let start = |declaration: &str| {
        let serve = format!("serve(numpy.ones((100_000, 2)), max, {declaration})");
        Script::new(&format!("import atmgrit, numpy\natmgrit.connect().{serve}")).start()
    };
    let fields = Fields::new((0..200_000).map(|index| index % 2)).with_scales([0.0, 1e-9]);
    let declared = start("fields=[0, 1], scales=[0, 1e-9]").unwrap().fields();
    assert!(declared == Some(fields));
    assert_eq!(start("").unwrap().fields(), None);
    for (declaration, words) in [
        ("fields=[0, 1, 2]", "must fit the state's shape"),
        ("fields=[0, -1]", "whole numbers from 0"),
        ("fields=[0, 1], scales=[1]", "each of the 2 fields"),
    ] {
        assert_says(&start(declaration).unwrap_err(), ErrorKind::Fatal, &[words]);
    }
}

#[test]
fn a_script_names_its_components_and_gives_their_mesh() {
    let described = |declaration: &str| {
        let serve = format!("serve(numpy.ones((3, 2)), max, {declaration})");
        let script = Script::new(&format!("import atmgrit, numpy\natmgrit.connect().{serve}"));
        script.start()?.components()
    };
    assert_eq!(described(""), Ok(None));
    let axes = vec![vec![0.0, 0.5], vec![1.0, 2.0, 4.0]];
    let on_grid = Components::new(["u"]).on(Mesh::Grid { axes });
    assert_eq!(described("grid=[[0, .5], [1, 2, 4]]"), Ok(Some(on_grid)));
    let two = Components::new(["é", "v"]);
    let declaration = "names=['é', 'v'], interleaved=True, fields=[0, 1]";
    assert_eq!(described(declaration), Ok(Some(two.interleaved())));
    let triangle = Mesh::Cells {
        dimensions: 2,
        points: vec![0.0, 0.0, 1.0, 0.0, 0.0, 1.5],
        corners: 3,
        cells: vec![2, 1, 0],
    };
    let declaration =
        "names='heat', indices=[5, 3, 1], mesh=([[0, 0], [1, 0], [0, 1.5]], [[2, 1, 0]])";
    let listed = Components::new(["heat"]).with_indices([5, 3, 1]);
    assert_eq!(described(declaration), Ok(Some(listed.on(triangle))));
    for (declaration, words) in [
        ("names=[1, 2]", "must be texts"),
        ("grid=numpy.ones((2, 3, 2))", "[x, y]"),
        (
            "mesh=(numpy.ones((2, 6)), [[0, 1]])",
            "a row for each point",
        ),
        ("indices=[0, -1]", "-1 is no index"),
    ] {
        let error = described(declaration).unwrap_err();
        assert_says(&error, ErrorKind::Fatal, &[words]);
    }
}
